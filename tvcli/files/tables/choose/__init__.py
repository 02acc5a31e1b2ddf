"""Which of a table's columns are signals, time axes and groups."""

"""From a file to a `Table`: its text, its delimiter, and which rows are data."""

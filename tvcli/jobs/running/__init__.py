"""From a command line to jobs, their workers, the report and the exit status."""

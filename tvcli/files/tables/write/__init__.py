"""A table written back with its solved cells changed, or a new one."""

"""The registry and the one driver; a folder a family, a file an algorithm, and `_` for a helper."""

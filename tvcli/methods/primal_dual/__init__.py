"""The first-order methods that work on the dual too."""

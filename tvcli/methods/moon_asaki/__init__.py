"""Moon and Asaki: the l1 paths of a signal."""

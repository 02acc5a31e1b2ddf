"""Yip and Park: the l2 path of a signal."""

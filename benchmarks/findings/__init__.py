"""The papers' experiments, in a file for each paper.

Each finding's verdict is computed from its measurements, never written in.
"""

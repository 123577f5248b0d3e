"""Timed trajectories: checking one, the curve through its points, and following that."""

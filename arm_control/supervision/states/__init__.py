"""Whole states of the arm, their clock, and what a gap between them means."""

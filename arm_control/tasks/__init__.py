"""Sequences of goals that fit any arm."""

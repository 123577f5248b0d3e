"""Recordings and comparisons as CSV, plots and HTML."""

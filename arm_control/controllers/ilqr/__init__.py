"""The iterative linear quadratic regulator."""

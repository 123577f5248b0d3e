"""Which processes run, with what parameters, and how they end."""

"""The node that gives RViz its markers and frames."""

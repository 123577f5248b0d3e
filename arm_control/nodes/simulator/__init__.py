"""The node that puts a plant behind the topics of a real arm."""

"""The node between the controllers and a robot that keeps its last command."""

"""The node that owns the goal, and says which controller is in charge."""

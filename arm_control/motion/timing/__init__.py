"""How quickly to move: from any state to rest, or along a given path."""

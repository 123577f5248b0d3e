"""The node that sends a task's goals."""

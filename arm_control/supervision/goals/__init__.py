"""When a goal is dropped, and when an action has succeeded or failed."""

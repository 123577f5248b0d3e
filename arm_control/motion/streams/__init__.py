"""Following goals that come faster than they can be reached."""

"""Tasks, settings, and closed-loop runs that need no ROS."""

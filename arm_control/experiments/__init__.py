"""Closed-loop runs that need no ROS, and their scores."""

"""The arm in a browser: one more ROS node, which needs the `viewer` extra."""

"""Thin ROS 2 adapters around the library: one module, and one process, for each node."""

"""ROS 2 adapters around the library: one package, and one process, for each node."""

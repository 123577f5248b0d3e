"""ROS 2 parameter files, read without ROS."""

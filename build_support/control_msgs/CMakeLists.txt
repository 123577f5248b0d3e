cmake_minimum_required(VERSION 3.16)
project(control_msgs)

# The tests load these libraries from a folder that is on no search path.
set(CMAKE_INSTALL_RPATH "$ORIGIN")

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/JointComponentTolerance.msg
  msg/JointTolerance.msg
  action/FollowJointTrajectory.action
  DEPENDENCIES builtin_interfaces std_msgs trajectory_msgs
)

ament_package()

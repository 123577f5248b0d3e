cmake_minimum_required(VERSION 3.16)
project(arm_control_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/ControllerStatus.msg
  msg/Goal.msg
  msg/Handover.msg
  srv/GetDynamics.srv
  srv/GetJacobian.srv
  srv/ListControllers.srv
  srv/SolveIk.srv
  srv/SwitchController.srv
  action/Reach.action
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# A Kinova Gen3 with 7 joints, for plant:=none. See docs/how-to/real-robot.md: ros2_kortex 0.2.5 ignores
# efforts, so this needs a driver or a simulator that passes them on.
# With 6 joints, delete joint_7. With a prefix, put it before the tip and each joint.
/**:
  ros__parameters:
    tip: end_effector_link
    rate: 1000
    send_gravity: true  # In torque mode the arm adds none, and falls without it.
    velocity_limit: 0.5  # Slow, for a first run. [rad/s]
    force_limit: 60.0  # [N]
watchdog:
  ros__parameters:
    command_topic: forward_effort_controller/commands
    command_joints: [joint_1, joint_2, joint_3, joint_4, joint_5, joint_6, joint_7]

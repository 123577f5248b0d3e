# A Franka FR3 under franka_ros2, for plant:=none. See docs/how-to/real-robot.md.
# For another robot_type or an arm_prefix, change "fr3" in the tip and each joint.
/**:
  ros__parameters:
    tip: fr3_link8  # The flange. With a Franka Hand: fr3_hand_tcp.
    state_topic: franka/joint_states  # joint_states is merged with the gripper's, at 30 Hz.
    rate: 1000
    send_gravity: false  # The robot adds it, for the end effector that it has been told of.
    effort_rate_limit: 900.0  # The driver clips at 1000. [N m/s]
    velocity_limit: 0.5  # Slow, for a first run. [rad/s]
    force_limit: 60.0  # [N]
watchdog:
  ros__parameters:
    command_topic: forward_effort_controller/commands
    command_joints:
      - fr3_joint1
      - fr3_joint2
      - fr3_joint3
      - fr3_joint4
      - fr3_joint5
      - fr3_joint6
      - fr3_joint7

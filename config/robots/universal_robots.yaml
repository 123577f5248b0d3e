# An e-Series or UR Series arm under ur_robot_driver, for plant:=none. See docs/how-to/real-robot.md.
# With a tf_prefix, put it before the tip and each joint.
/**:
  ros__parameters:
    tip: tool0
    rate: 500
    send_gravity: false  # The robot adds it, for the payload that it has been told of.
    velocity_limit: 0.5  # Slow, for a first run. [rad/s]
    force_limit: 100.0  # [N]
watchdog:
  ros__parameters:
    command_topic: forward_effort_controller/commands
    command_joints:
      - shoulder_pan_joint
      - shoulder_lift_joint
      - elbow_joint
      - wrist_1_joint
      - wrist_2_joint
      - wrist_3_joint

# How efforts reach a robot that is already running (plant:=none). The values here are the defaults.
watchdog:
  ros__parameters:
    command_topic: joint_efforts  # Where the robot takes its efforts.
    command_timeout: 0.025  # Brake and hold once the last effort is this old. [s]
    # With this, a Float64MultiArray in this order. Not set: a JointState.
    # command_joints: [joint1, joint2, joint3]
    # It holds the arm by the law of pd, and takes its parameters:
    # kp: 200.0

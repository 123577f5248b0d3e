# The arm, which every node must see alike. Copy any file of this folder, keep the lines that you
# change, and pass it as --params or params_file:=. The values here are the defaults.
/**:
  ros__parameters:
    robot: three_link  # A shipped arm, a URDF or xacro file, or a package:// URL.
    tip: ""  # The link to control. Empty: the evident one.
    base: ""  # The link that the chain starts from. Empty: the root.
    gravity: [0.0, 0.0, -9.81]  # In the URDF root's frame. [m/s^2]
    total_mass: 0.0  # To spread over the links of a URDF without inertials. 0: not set. [kg]
    joint_limits: ""  # A joint_limits.yaml, as MoveIt's. Empty: none.
    state_topic: joint_states  # A slash in front leaves the namespace out.
    frame_prefix: auto  # Before a link's name in TF. auto: the namespace, or a running robot's own.
    # Limits in place of the URDF's: one number, or a list with one for each joint.
    # effort_limit: 20.0
    # velocity_limit: 1.0
    # lower_limit: -3.0
    # upper_limit: 3.0

# Which controllers run. The values here are the defaults.
supervisor:
  ros__parameters:
    controller: pd  # The first in charge.
    # Those to start, in the order to fall back on. Not set: all that are registered.
    # controllers: [pd, lqr]
    # The default tolerances of follow_joint_trajectory, as in joint_trajectory_controller. 0: none.
    # constraints:
    #   goal_time: 0.5  # Not set: 0.3 s and a tenth of the trajectory's duration.
    #   stopped_velocity_tolerance: 0.0
    #   joint1: {trajectory: 0.0, goal: 0.005}

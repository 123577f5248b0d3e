# Each controller reads the section <name>_controller. The defaults are meant for any arm, so none
# is changed here. `ros2 param dump /pd_controller` lists a running controller's parameters.
pd_controller:
  ros__parameters:
    # kp: 200.0
osc_controller:
  ros__parameters:
    # velocity_limit: 1.0
lqr_controller:
  ros__parameters:
    # velocity_limit: 1.0
ilqr_controller:
  ros__parameters:
    # velocity_limit: 1.0
spsa_controller:
  ros__parameters:
    # velocity_limit: 1.0
fdsa_controller:
  ros__parameters:
    # velocity_limit: 1.0
gravity_compensation_controller:
  ros__parameters:
    # effort_limit: 20.0

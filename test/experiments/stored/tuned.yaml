# The gains of pd are from arm-control tune.
/**:
  ros__parameters:
    robot: arm.urdf
    tip: tip
    base: base
    controller: pd
simulator:
  ros__parameters:
    rate: 250.0
    friction: 0.1
pd_controller:
  ros__parameters:
    kv: 30.0
    disturbance_bandwidth: 40.0
    kp: 400.0

/**:
  ros__parameters: {robot: arm.urdf, tip: tip}
simulator:
  ros__parameters: {rate: 250.0, friction: 0.1}
pd_controller:
  ros__parameters: {kv: 30.0}

# The tutorial's arm, and how the real one might differ from its URDF.
/**:
  ros__parameters:
    robot: examples/desk_arm.urdf
    tip: tool
simulator:
  ros__parameters:
    mass_scale: 1.15
    friction: 0.005
    velocity_noise: 0.005
    delay: 0.002

# How the simulator keeps time. The values here are the defaults.
simulator:
  ros__parameters:
    plant: simulator  # What moves the arm: simulator or mujoco.
    rate: 1000.0  # Steps per second. The controllers are given the same. [Hz]
    seed: 0  # Of the task, the sensor noise and the controllers that sample.
    priority: 10  # Real-time priority of the simulator and the active controller, if allowed. 0: none.
    lockstep: false  # Take no step until the state has been answered.
    publish_clock: false  # Count time from zero, and publish it on /clock.
    command_timeout: 0.04  # Brake and hold once the last effort is this old. [s]
    # Examples of another start pose, and of a plant that differs from the model:
    # initial_position: [0.3, 0.8, 0.6]
    # mass_scale: 1.2
    # armature: 0.1  # Rotor inertia, on top of the URDF's. [kg m^2]
    # damping: 0.2  # Viscous friction, likewise. [N m s/rad]
    # friction: 0.05  # Coulomb friction, likewise. [N m]
    # position_noise: 0.0001
    # velocity_noise: 0.001
    # delay: 0.002

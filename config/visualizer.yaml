# Markers and TF. The values here are the defaults.
visualizer:
  ros__parameters:
    display_rate: 30.0  # How often they go out. [Hz]

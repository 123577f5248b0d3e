# Which controllers run. The values here are the defaults.
supervisor:
  ros__parameters:
    controller: pd  # The first in charge.
    # Those to start, in the order to fall back on. Not set: all that are registered.
    # controllers: [pd, lqr]

"""Settings for every test."""

import importlib.util

from support.control_msgs_stand_in import provide_control_msgs

provide_control_msgs()

if importlib.util.find_spec("hypothesis"):
    from hypothesis import HealthCheck, settings

    # The same examples on every run, and no verdict that depends on the machine's load.
    settings.register_profile(
        "repeatable",
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile("repeatable")

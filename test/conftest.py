"""Settings for every test."""

import importlib.util
import os

from support.control_msgs_stand_in import provide_control_msgs
from support.skips import SkipGuard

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


def pytest_configure(config):
    if (allowed := os.environ.get("ARM_CONTROL_TEST_MAY_SKIP")) is not None:
        config.pluginmanager.register(SkipGuard(allowed.split()))

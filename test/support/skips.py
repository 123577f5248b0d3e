"""Fail a test run in which a test skips without leave.

$ARM_CONTROL_TEST_MAY_SKIP turns this on. It names the entries of EXPECTED that hold for the run,
with spaces between them, and may be empty. `.ci/run` sets it.
"""

import re

import pytest

# For each name, a pattern for the reason that the skip gives.
EXPECTED = {
    # launch_ros and the ros2 command are not on PyPI. The Jazzy container has them.
    "launch_ros": r"could not import 'launch_ros'",
    # Arms that example-robot-data lacks, or that we do not take from it. Their files do not ship.
    "makers_robots": r"\w+\.urdf is not in \$ARM_CONTROL_TEST_ROBOTS",
    # The kernel may refuse these, as it does in most containers.
    "namespaces": r"(A private mount|Network namespaces with veth and nftables) cannot be made",
    # The rest are for installs that leave out an extra on purpose.
    "example_robots": r".*needs the package example-robot-data",
    "motion_peers": r"could not import '(ruckig|toppra)'",
    "mujoco": r"could not import 'mujoco'",
    "optuna": r"could not import 'optuna'",
    "pinocchio": r"could not import 'pinocchio'",
    "ssik": r"could not import 'ssik'",
    "viewer": r"could not import 'viser'",
}


class SkipGuard:
    """A pytest plugin. It turns an unexpected skip into a failure, which colcon also sees."""

    def __init__(self, names):
        if unknown := sorted(set(names) - set(EXPECTED)):
            raise pytest.UsageError(
                f"ARM_CONTROL_TEST_MAY_SKIP has {unknown}. Choose from {', '.join(EXPECTED)}."
            )
        self._patterns = [EXPECTED[name] for name in names]

    @pytest.hookimpl(hookwrapper=True)
    def pytest_make_collect_report(self):
        """A whole module skips while it is collected."""
        self._judge((yield).get_result())

    # The outermost wrapper, so that it sees what xfail has made of the report.
    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self):
        self._judge((yield).get_result())

    def _judge(self, report):
        if not report.skipped or hasattr(report, "wasxfail"):
            return
        file, line, reason = report.longrepr
        reason = reason.removeprefix("Skipped: ")
        if not any(re.match(pattern, reason) for pattern in self._patterns):
            report.outcome = "failed"
            report.longrepr = (
                f"Unexpected skip at {file}:{line}: {reason}\n"
                "Give the test what it needs, or list the skip in test/support/skips.py."
            )

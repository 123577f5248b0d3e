"""The loops run ahead of other work while they have the arm, and catching up is not speed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.ros import Graph
from support.ros_arm import ArmProbe

from arm_control.bringup.client import Counters

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Scheduling is left alone.")

BACKGROUND, ORDINARY = {(3, 0)}, {(0, 0)}  # SCHED_BATCH and SCHED_OTHER


def real_time_or_ordinary(priority):
    code = f"import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param({priority}))"
    refused = subprocess.run([sys.executable, "-c", code], capture_output=True).returncode
    return ORDINARY if refused else {(os.SCHED_FIFO, priority)}


def scheduling(graph, name):
    """Return the policies and priorities that are found among a node's threads."""
    found = set()
    for thread in Path(f"/proc/{graph.processes[name].pid}/task").iterdir():
        try:
            tid = int(thread.name)
            found.add((os.sched_getscheduler(tid), os.sched_getparam(tid).sched_priority))
        except ProcessLookupError:
            continue
    return found


def test_only_the_plant_and_the_controller_in_charge_run_in_real_time():
    with Graph() as graph:
        graph.start("simulator", priority=12)
        graph.start("supervisor")
        graph.start("pd_controller", priority=10)
        graph.start("gravity_compensation_controller", priority=0)
        probe = ArmProbe(graph)
        probe.switch_once_started("pd")
        assert scheduling(graph, "simulator") == real_time_or_ordinary(12)
        assert scheduling(graph, "pd_controller") == real_time_or_ordinary(10)
        assert scheduling(graph, "supervisor") == BACKGROUND

        probe.switch_once_started("gravity_compensation")
        assert scheduling(graph, "gravity_compensation_controller") == ORDINARY
        graph.wait_for(lambda: scheduling(graph, "pd_controller") == BACKGROUND, "pd to give way")


def test_catching_up_does_not_raise_the_rate():
    behind = Counters(steps=0, late=0, wall_s=1.0, behind_s=0.5)
    on_time = Counters(steps=2500, late=25, wall_s=3.0, behind_s=0.0)
    assert on_time.since(behind) == pytest.approx((1000, 0.01))


def test_falling_behind_lowers_the_rate():
    on_time = Counters(steps=0, late=0, wall_s=1.0, behind_s=0.0)
    behind = Counters(steps=1500, late=0, wall_s=3.0, behind_s=0.5)
    assert behind.since(on_time) == pytest.approx((750, 0))

"""Tasks keep within the planning limits, and allow for either way round a continuous joint."""

import warnings

import numpy as np
import pytest
from scipy.interpolate import BPoly
from support import urdf_text as urdf

from arm_control import Arm, ArmControlError, make_controller
from arm_control.errors import ArmControlWarning
from arm_control.experiments.metrics import measure
from arm_control.experiments.run import run_task
from arm_control.simulation import Plant, PlantParams
from arm_control.tasks.catalogue import make_task, task_names

DT = 0.002
START = np.array([0.3, 0.8, 0.6])
SOFT = {
    "joint1": "min_position: 0.15, max_position: 0.45",
    "joint2": "min_position: 0.5, max_position: 0.95",
}
RATES = {"acceleration": 0.2, "deceleration": 0.1, "jerk": 0.05}


@pytest.fixture
def limited(tmp_path):
    def limited(**joints):
        lines = [f"  {name}: {{{limits}}}" for name, limits in joints.items()]
        (tmp_path / "limits.yaml").write_text("\n".join(["joint_limits:", *lines]))
        return Arm.from_urdf("three_link", joint_limits=tmp_path / "limits.yaml")

    return limited


@pytest.fixture
def waypoints(tmp_path):
    def waypoints(*lines):
        (tmp_path / "w.csv").write_text("\n".join(map(str, lines)))
        return str(tmp_path / "w.csv")

    return waypoints


def play(arm, task, start, **params):
    plant = Plant(arm, DT, PlantParams(initial_position=start))
    return run_task(arm, make_controller("pd", arm, DT, **params), plant, task, DT)


def peaks(goal):
    """Return the most acceleration, deceleration and jerk along the goal's quintics."""
    knots = np.stack([goal.positions, goal.velocities, goal.accelerations], axis=1)
    path, times = BPoly.from_derivatives(goal.times, knots), np.linspace(0, goal.times[-1], 2000)
    qd, qdd, jerk = (path(times, order) for order in (1, 2, 3))
    parts = qdd * (qd * qdd > 0), qdd * (qd * qdd < 0), jerk
    return {name: np.abs(part).max() for name, part in zip(RATES, parts)}


@pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")
@pytest.mark.parametrize("name", task_names())
@pytest.mark.parametrize("start", [START, START + [0.3, 0, 0]], ids=["inside", "outside"])
def test_a_task_stays_within_the_soft_limits_and_ends_on_its_targets(limited, name, start):
    arm = limited(**SOFT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The tip cannot draw")
        task = make_task(name, arm, start)
    recording = play(arm, task, start)
    assert measure(recording).final_error_m < 1e-3
    q, slack = recording.q[recording.legs[0].stop * (start[0] > 0.45) :], 0.05 * (name == "push")
    assert np.abs(q - np.clip(q, *arm.planning_limits[:2])).max() < 2e-3 + slack


@pytest.mark.parametrize("rate", RATES)
def test_a_lap_keeps_a_limit_on_its_rates(limited, rate):
    free = Arm.from_urdf("three_link")
    assert peaks(make_task("circle", free, START).legs[0].goal)[rate] > 2 * RATES[rate]
    arm = limited(**dict.fromkeys(free.joint_names, f"max_{rate}: {RATES[rate]}"))
    assert 0.2 < peaks(make_task("circle", arm, START).legs[0].goal)[rate] / RATES[rate] < 1


def test_a_stop_has_the_time_that_slow_rates_take(limited):
    arm = limited(joint1="max_acceleration: 0.2", joint2="max_jerk: 0.5")
    task = make_task("reach", arm, START)
    assert task.duration > 1.5 * make_task("reach", Arm.from_urdf("three_link"), START).duration
    assert measure(play(arm, task, START)).final_error_m < 1e-3


def test_a_waypoint_past_a_soft_limit_stops_there(limited, waypoints):
    arm, file = limited(**SOFT), waypoints("joint1,joint2,joint3", "0.2,0.8,0", "1,0.8,0")
    with pytest.warns(ArmControlWarning, match="w.csv:3: .* soft limit"):
        leg = make_task(file, arm, START).legs[1]
    assert leg.goal.q.tolist() == [0.45, 0.8, 0]
    assert leg.target == pytest.approx(arm.pose(leg.goal.q)[:3, 3])

    x, _, z = arm.pose([-1, 0.8, 0])[:3, 3]
    with pytest.warns(ArmControlWarning, match="w.csv:2: .* soft limit"):
        task = make_task(waypoints("x,z", f"{x},{z}"), arm, START)
    assert measure(play(arm, task, START)).final_error_m < 1e-3


@pytest.mark.parametrize("rate", RATES)
def test_timed_waypoints_keep_a_limit_on_their_rates_or_are_refused(limited, waypoints, rate):
    def timed(seconds):
        rows = "0,0.3,0.8,0.6", f"{seconds},0.8,0.8,0.6", f"{2 * seconds},0.5,0.8,0.6"
        return make_task(waypoints("t,joint1,joint2,joint3", *rows), arm, START).legs[1].goal

    arm = limited(joint1=f"max_{rate}: {RATES[rate]}")
    with pytest.raises(ArmControlError, match=rf"w.csv:3: .*'joint1' needs an? {rate} of"):
        timed(1)
    goal = timed(10)
    assert peaks(goal)[rate] < RATES[rate]
    assert rate != "jerk" or np.abs(goal.accelerations[[0, -1]]).max() < 1e-12


@pytest.mark.parametrize("shortest_turn", [True, False])
def test_waypoints_on_a_continuous_joint_are_reached_either_way(tmp_path, waypoints, shortest_turn):
    limit = '<limit effort="50" velocity="2"/>'
    wheel = urdf.limb("base", "wheel", "continuous", limit=limit)
    hand = urdf.link("hand", "") + urdf.joint(
        "rim", "wheel", "hand", "fixed", '<origin xyz="0 1 0"/>', ""
    )
    (tmp_path / "wheel.urdf").write_text(urdf.robot(wheel, hand))
    arm = Arm.from_urdf(tmp_path / "wheel.urdf", "hand")
    # The short way to 6 ends a turn lower, from where 6.5, which is taken as written, is far.
    task = make_task(waypoints("wheel_joint", 6, 6.5, 0), arm, [0.0])
    recording = play(arm, task, 0.0, shortest_turn=shortest_turn)
    ends = [recording.q[rows][-1, 0] for rows in recording.legs]
    turn = 2 * np.pi * shortest_turn
    assert ends == pytest.approx([6 - turn, 6.5, turn], abs=1e-3)
    assert measure(recording).final_error_m < 1e-3


@pytest.mark.parametrize("stated_by", ["a file", "parameters"])
def test_a_continuous_joint_with_limits_is_unwrapped_and_stays_within_them(
    tmp_path, waypoints, stated_by
):
    (tmp_path / "arm.urdf").write_text(urdf.light_arm(first="continuous"))
    (tmp_path / "l.yaml").write_text("joint_limits: {joint1: {min_position: -4, max_position: 4}}")
    in_file = stated_by == "a file"
    arm = Arm.from_urdf(tmp_path / "arm.urdf", joint_limits=tmp_path / "l.yaml" if in_file else "")
    params = {} if in_file else {"lower_limit": [-4, -2, -2], "upper_limit": [4, 2, 2]}
    controller = make_controller("pd", arm, DT, **params)
    plant = Plant(arm, DT, PlantParams(initial_position=[3.0, 0.5, 0.5]))
    plant.measure = lambda: ((plant.q + np.pi) % (2 * np.pi) - np.pi, plant.qd)
    file = waypoints("joint1,joint2,joint3", "3.5,0.5,0.5", "-3,0.5,0.5")
    task = make_task(file, arm, plant.q, limits=controller.limits)
    turned = run_task(arm, controller, plant, task, DT).q[:, 0]
    assert (turned.max(), turned[-1]) == pytest.approx((3.5, -3.0), abs=0.01)

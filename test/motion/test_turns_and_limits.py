"""Continuous joints, and the limits that makers state beside a URDF's own."""

import numpy as np
import pytest
from support.loops import close_loop
from support.urdf_text import light_arm

from arm_control import (
    Arm,
    ArmControlError,
    ArmControlWarning,
    JointGoal,
    TrajectoryGoal,
    make_controller,
)
from arm_control.motion import plan_motion
from arm_control.simulation import Plant, PlantParams

TURN = 2 * np.pi
FIRST = np.eye(3)[0]


def load(folder, **options):
    (path := folder / "arm.urdf").write_text(light_arm(**options))
    return Arm.from_urdf(path)


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    return load(tmp_path_factory.mktemp("arm"), first="continuous")


def drive(arm, start, goal, duration, lowest=None, **params):
    """Return the first joint's true positions. The driver reports them from `lowest`, wrapped."""
    plant = Plant(arm, 0.002, PlantParams(initial_position=[start, 0.5, 0.5]))
    if lowest is not None:
        plant.measure = lambda: (
            np.where(arm.continuous, (plant.q - lowest) % TURN + lowest, plant.q),
            plant.qd,
        )
    controller = make_controller("pd", arm, 0.002, **params)
    controller.set_goal(goal)
    return close_loop(controller, plant, duration).q[:, 0]


@pytest.mark.parametrize("lowest", [None, -np.pi, 0.0])
@pytest.mark.parametrize(
    ("start", "goal", "end"), [(3.1, 3.2, 3.2), (3.0, -3.0, TURN - 3), (0.1, TURN - 0.1, -0.1)]
)
def test_a_joint_goal_goes_the_short_way(endless, lowest, start, goal, end):
    path = drive(endless, start, JointGoal([goal, 0.5, 0.5]), 1.0, lowest)
    assert path[-1] == pytest.approx(end, abs=1e-3)
    assert np.ptp(path) < abs(end - start) + 0.01


@pytest.mark.parametrize("lowest", [None, -np.pi])
@pytest.mark.parametrize(("goal", "params"), [(7.0, {}), (-3.0, {"shortest_turn": False})])
def test_a_goal_past_a_turn_or_with_shortest_turn_off_is_a_count(endless, lowest, goal, params):
    path = drive(endless, 1.0, JointGoal([goal, 0.5, 0.5]), 4.0, lowest, **params)
    assert path[-1] == pytest.approx(goal, abs=1e-3)


def test_limits_that_the_user_sets_make_a_goal_a_position_again(endless):
    limits = {"lower_limit": -3.1, "upper_limit": 3.1}
    path = drive(endless, 2.0, JointGoal([-2.0, 0.5, 0.5]), 3.0, **limits)
    assert path[-1] == pytest.approx(-2.0, abs=1e-3)


@pytest.mark.parametrize("shortest_turn", [True, False])
@pytest.mark.parametrize("turns", [-1, 3])
def test_a_trajectory_is_shifted_to_the_arm_and_keeps_its_own_turns(endless, turns, shortest_turn):
    first = np.array([3.0 + turns * TURN, 0.5, 0.5])
    goal = TrajectoryGoal([0, 3], [first, first + 7 * FIRST], np.zeros((2, 3)))
    path = drive(endless, 3.0, goal, 3.5, -np.pi, shortest_turn=shortest_turn)
    assert (path.min(), path[-1]) == pytest.approx((3.0, 10.0), abs=2e-3)
    assert goal.positions[0, 0] == first[0]


@pytest.mark.parametrize("kind", ["joint", "trajectory"])
def test_a_goal_between_a_soft_and_a_hard_limit_stops_at_the_soft_one(tmp_path, kind):
    soft = '<safety_controller soft_lower_limit="-1" soft_upper_limit="1.2" k_velocity="1"/>'
    arm, end = load(tmp_path, inside_joints=soft), [1.8, 0.5, 0.5]
    goal = (
        JointGoal(end)
        if kind == "joint"
        else TrajectoryGoal([0, 1], [[1.0, 0.5, 0.5], end], np.zeros((2, 3)))
    )
    with pytest.warns(
        ArmControlWarning, match="'joint1' at 1.8, past its soft limit.*stops at 1.2.*upper_limit"
    ):
        path = drive(arm, 1.0, goal, 1.5)
    assert (path.max(), path[-1]) == pytest.approx((1.2, 1.2), abs=3e-3)
    with pytest.raises(ArmControlError, match="outside its limits"):
        make_controller("pd", arm).set_goal(JointGoal([2.6, 0, 0]))
    assert drive(arm, 1.0, goal, 1.5, upper_limit=2.0)[-1] == pytest.approx(1.8, abs=1e-3)


@pytest.mark.parametrize("goal", [JointGoal([2.0, 0.0, 0.0]), None], ids=["move", "stop"])
@pytest.mark.parametrize(
    ("speeding", "braking", "jerk"), [(2, 2, 1e4), (5, 0.5, 1e4), (9, 9, 3), (0.01, 0.01, 1e4)]
)
def test_a_plan_keeps_to_stated_accelerations_and_jerk(tmp_path, goal, speeding, braking, jerk):
    stated = f'acceleration="{speeding}" deceleration="{braking}" jerk="{jerk}"'
    arm = load(tmp_path, inside_limits=stated)
    speed = 0.1 * FIRST * (goal is None)
    spline = plan_motion(arm, arm.limits, np.zeros(3), speed, np.zeros(3), goal)
    times = np.linspace(0, spline.end, 2000)
    _, qd, qdd = (part[:, 0] for part in spline.sample(times))
    shares = [qdd.max() / speeding, -qdd.min() / braking, abs(np.gradient(qdd, times)).max() / jerk]
    assert max(shares) <= 1
    assert max(shares) > 0.6 or goal is None
    assert qd[-1] == 0

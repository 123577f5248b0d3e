"""What planners write is accepted, and a curve that is far past a limit is refused."""

import re

import numpy as np
import pytest
from scipy.interpolate import BPoly

from arm_control import Arm, ArmControlError, TrajectoryGoal
from arm_control.motion import plan_motion
from arm_control.motion.spline import Spline
from arm_control.motion.trajectories.pieces import hull, pieces_between

pytestmark = pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")
ARM = Arm.from_urdf("seven_link", "tip")
LIMITS, FIRST, REST = ARM.limits, np.eye(7)[0], np.zeros(7)


def followed(goal, q):
    spline = plan_motion(ARM, LIMITS, q, REST, REST, goal)
    return spline, spline.sample(np.arange(0, spline.end + 0.002, 0.001))


def with_first_joint(values):
    return ARM.home * (1 - FIRST) + np.outer(values, FIRST)


@pytest.mark.parametrize("tables", [1, 2, 3])
def test_the_hull_holds_scipys_curve_and_is_tight(tables):
    rng = np.random.default_rng(tables)
    times, given = np.cumsum(rng.uniform(0.05, 2, 30)), rng.normal(size=(tables, 30, 7))
    pieces = pieces_between(np.diff(times), list(given))
    np.testing.assert_allclose(pieces, Spline.through(times, *given).coefficients[:-1], rtol=1e-9)
    curve = BPoly.from_derivatives(times, given.transpose(1, 0, 2))
    inside = np.linspace(times[:-1], times[1:] - 1e-12, 500)
    for order, controls in enumerate(hull(pieces, np.diff(times))):
        for sign in (1, -1):
            values = sign * curve(inside, order)
            slack = (sign * controls).max(axis=0) - values.max(axis=0)
            assert (slack > -1e-9).all() and (slack < 0.01 * np.ptp(values, axis=0) + 1e-9).all()


@pytest.mark.parametrize(("tables", "peak"), [(2, 1.5), (3, 1.875)])
@pytest.mark.parametrize("before", [0, 700], ids=["first", "late"])
def test_a_curve_that_is_too_quick_is_refused_with_the_joint_and_the_time(tables, peak, before):
    top = LIMITS.velocity[0]
    points = with_first_joint([-top / 2] * (before + 1) + [top / 2])
    goal = TrajectoryGoal(np.arange(before + 2), points, *[0 * points] * (tables - 1))
    cause = rf"At {before}.500 s, .*point {before} .*{ARM.joint_names[0]!r} at (\S+) per second"
    with pytest.raises(ArmControlError, match=cause) as refusal:
        goal.check(ARM, LIMITS)
    assert float(re.search(cause, str(refusal.value))[1]) == pytest.approx(peak * top, rel=0.01)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_curve_that_swings_past_a_stop_is_refused(side):
    near = (LIMITS.upper if side > 0 else LIMITS.lower)[0] - 0.05 * side
    goal = TrajectoryGoal([1, 4], with_first_joint([near] * 2), [side * FIRST, REST])
    with pytest.raises(ArmControlError, match=rf"At (1\.9|2\.0).*{ARM.joint_names[0]!r} to .*outs"):
        goal.check(ARM, LIMITS)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("kind", ["lines", "samples", "cubics", "waypoints"])
def test_a_start_a_hair_outside_leads_back_in(side, kind):
    limit = (LIMITS.upper if side > 0 else LIMITS.lower)[0]
    times = np.linspace(0, 1, 5 if kind == "lines" else 40)
    points = with_first_joint(limit + side * (0.02 - 0.2 * times**2 * (3 - 2 * times)))
    rates = np.outer(-side * 1.2 * times * (1 - times), FIRST) if kind == "cubics" else None
    goal = TrajectoryGoal(None if kind == "waypoints" else times, points, rates)
    for start in (points[0], np.clip(points[0], LIMITS.lower, LIMITS.upper)):
        path = followed(goal, start)[1].q
        assert (side * (path[:, 0] - start[0])).max() < 1e-3
        np.testing.assert_allclose(path[-1], points[-1])


@pytest.mark.parametrize(
    "beyond", [[0.06, -0.5], [0.01, 0.02, -0.5], [0.01, 0.01], [0.01, -0.1, 0.01, -0.5], [0.01]]
)
def test_any_other_point_outside_is_refused(beyond):
    goal = TrajectoryGoal(np.arange(len(beyond)), with_first_joint(LIMITS.upper[0] + beyond))
    with pytest.raises(ArmControlError, match="outside its limits"):
        goal.check(ARM, LIMITS)


def by_ruckig(start, end):
    ruckig = pytest.importorskip("ruckig")
    asked, plan = ruckig.InputParameter(7), ruckig.Trajectory(7)
    asked.current_position, asked.target_position = start, end
    asked.max_velocity, asked.max_acceleration = LIMITS.velocity, [15] * 7
    asked.max_jerk = [7500] * 7
    ruckig.Ruckig(7).calculate(asked, plan)
    return plan.duration, lambda times: np.array([plan.at_time(t) for t in times]).swapaxes(0, 1)


def by_toppra(start, end):
    toppra = pytest.importorskip("toppra")
    bounds = [
        toppra.constraint.JointVelocityConstraint(np.outer(LIMITS.velocity, [-1, 1])),
        toppra.constraint.JointAccelerationConstraint(np.outer([15] * 7, [-1, 1])),
    ]
    path = toppra.SplineInterpolator([0, 1, 2], [start, (start + end) / 2 + 0.1, end])
    plan = toppra.algorithm.TOPPRA(bounds, path).compute_trajectory()
    return plan.duration, lambda times: [plan(times, order) for order in range(3)]


@pytest.mark.parametrize("planner", [by_ruckig, by_toppra])
@pytest.mark.parametrize("step", [0.001, 0.02, 0.1])
@pytest.mark.parametrize("tables", [2, 3])
def test_a_plan_right_at_the_limits_is_followed_within_them(planner, step, tables):
    start, end = 0.5 * np.random.default_rng(0).uniform(LIMITS.lower, LIMITS.upper, (2, 7))
    end[0] = LIMITS.upper[0]
    duration, states = planner(start, end)
    times = np.append(np.arange(0, duration, step), duration)
    given = states(times)
    stated = np.abs(given[1] / LIMITS.velocity).max()
    assert stated > 0.99
    spline, path = followed(TrajectoryGoal(times, *given[:tables]), start)
    assert np.abs(path.qd / LIMITS.velocity).max() < 1.002
    assert path.q[:, 0].max() < LIMITS.upper[0] + 2e-5
    np.testing.assert_allclose(spline.sample(times).q, given[0], atol=0.005)
    assert spline.end < duration + 0.2

"""Moves beside the specialists': Ruckig from any state, and TOPP-RA where effort binds."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.loops import arm_named
from support.motions import READY, assert_within_bounds, each_ms
from support.reference import Reference as Pinocchio
from support.robots import TIPS, random_positions, robot_path
from support.urdf_text import light_arm

from arm_control import Arm, ArmControlWarning, JointGoal
from arm_control.motion import Reference, plan_motion

PEERS = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "motion_peers.py"))
)


def unbound(arm, speeds=None):
    far = np.full(arm.dof, 1e5)
    velocity = arm.limits.velocity if speeds is None else speeds
    return arm.limits._replace(lower=-far, upper=far, effort=far, velocity=velocity)


@pytest.mark.parametrize("state", ["at rest", "moving", "on the way to nearly the same goal"])
@pytest.mark.parametrize("speeds", [None, np.geomspace(0.5, 8, 7)], ids=["own", "unequal"])
def test_a_move_is_as_quick_as_ruckigs_and_keeps_the_same_bounds(state, speeds):
    pytest.importorskip("ruckig")
    arm, rng = arm_named("panda"), np.random.default_rng(0)
    limits = unbound(arm, speeds)
    for _ in range(40):
        start = Reference.at_rest(random_positions(arm.limits, rng))
        target = start.q + rng.normal(size=7) * 10 ** rng.uniform(-4, 0.3) * (rng.random(7) < 0.8)
        if state == "moving":
            qd, qdd = rng.uniform(-1, 1, (2, 7)) * 10 ** rng.uniform(-2, 0)
            start = Reference(start.q, qd * (0.9 * limits.velocity - 0.3), 10 * qdd)
        elif state != "at rest":
            first = plan_motion(arm, limits, *start, JointGoal(target))
            start = first.at(rng.uniform(0, first.end))
            target = target + rng.normal(size=7) * 10 ** rng.uniform(-6, -1)
        spline = plan_motion(arm, limits, *start, JointGoal(target))
        assert 0.999 < spline.end / PEERS.ruckig_duration(limits, start, target) < 1.05
        assert_within_bounds(each_ms(spline), limits)
        np.testing.assert_allclose(spline.at(0), start, atol=1e-12)
        np.testing.assert_allclose(
            spline.at(spline.end - 1e-9), Reference.at_rest(target), atol=1e-6
        )


@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_where_effort_binds_a_move_is_nearly_as_quick_as_toppras(name):
    pytest.importorskip("toppra")
    arm, model, rng = (
        arm_named(name),
        Pinocchio(robot_path(name), TIPS[name]),
        np.random.default_rng(0),
    )
    limits, rest, ratios = (
        arm.limits._replace(effort=0.45 * arm.limits.effort),
        np.zeros(arm.dof),
        [],
    )
    while len(ratios) < 4:
        ends = random_positions(limits, rng, 2)
        ends[1] = (ends[0] + ends[1]) / 2
        if (np.abs(arm.gravity_torque(np.linspace(*ends, 40))) > 0.75 * limits.effort).any():
            continue
        spline = plan_motion(arm, limits, ends[0], rest, rest, JointGoal(ends[1]))
        if (
            spline.end
            < 1.05 * plan_motion(arm, unbound(arm), ends[0], rest, rest, JointGoal(ends[1])).end
        ):
            continue
        ratios.append(spline.end / PEERS.toppra_duration(arm, limits, ends))
        assert_within_bounds(each_ms(spline), limits)
        for q, qd, qdd in zip(*spline.sample(np.linspace(0, spline.end, 60))):
            most = PEERS.most_effort(model.gravity_torque(q), limits.effort)
            assert (np.abs(model.inverse_dynamics(q, qd, qdd)) <= 1.02 * most).all()
    assert min(ratios) > 1 and max(ratios) < 1.15


def test_a_dip_in_the_speed_that_effort_allows_does_not_double_the_rise_time():
    pytest.importorskip("toppra")
    arm, rest = arm_named("panda"), np.zeros(7)
    limits = arm.limits._replace(effort=0.45 * arm.limits.effort)
    start = np.array([-0.8359, -0.2991, -0.8065, -2.1271, 0.3185, 2.4622, 1.3191])
    end = np.array([-0.1856, -0.3361, -0.1911, -1.7816, -0.2626, 2.2556, 1.1003])
    spline = plan_motion(arm, limits, start, rest, rest, JointGoal(end))
    assert_within_bounds(each_ms(spline), limits)
    least = PEERS.toppra_duration(arm, limits, np.array([start, end]))
    assert 0 < spline.end - least < 1.6 * PEERS.RISE_TIME


def test_a_move_out_of_a_pose_that_is_too_heavy_does_not_crawl():
    arm, rest = arm_named("ur5"), np.zeros(6)
    upright, durations = np.array([0, -1.3, 0, 0, 0, 0]), []
    for share in np.linspace(0.6, 0.98, 8):
        effort = arm.limits.effort.copy()
        effort[1] = share * abs(arm.gravity_torque(rest)[1])
        with pytest.warns(ArmControlWarning, match="Gravity takes"):
            limits = arm.limits._replace(effort=effort)
            durations.append(plan_motion(arm, limits, rest, rest, rest, JointGoal(upright)).end)
    assert max(durations) < 1.5 * min(durations)


def test_from_rest_the_joints_go_in_a_straight_line_and_they_stop_on_it():
    arm, start = arm_named("panda"), READY["panda"]
    way = np.array([0.9, 0.3, -0.6, 0.4, 1.0, -0.2, 0.0])
    spline = plan_motion(arm, arm.limits, start, 0 * way, 0 * way, JointGoal(start + way))
    stop = plan_motion(arm, arm.limits, *spline.at(0.15), None)
    for path in (each_ms(spline), each_ms(stop)):
        ways = path.q - start
        np.testing.assert_allclose(ways, np.outer(ways[:, 4], way), atol=1e-6)
        assert_within_bounds(path, arm.limits)
    assert stop.end < 0.3


def test_a_start_beyond_the_bounds_comes_back_within_them():
    arm, start = arm_named("panda"), READY["panda"]
    limits = unbound(arm)
    spline = plan_motion(
        arm, limits, start, np.full(7, 4.0), np.full(7, 25.0), JointGoal(start + 9)
    )
    path = each_ms(spline)
    assert_within_bounds(Reference(*(part[700:] for part in path)), limits)
    np.testing.assert_allclose(path.q[-2], start + 9)


def test_a_move_of_hours_ends_where_it_should():
    arm = arm_named("two_link")
    limits, rest, target = unbound(arm, np.full(2, 0.01)), np.zeros(2), np.array([300.0, -1e-3])
    spline = plan_motion(arm, limits, rest, rest + 1e-3, rest, JointGoal(target))
    assert spline.end == pytest.approx(300 / 0.009, rel=1e-4)
    np.testing.assert_allclose(spline.at(spline.end - 1e-6).q, target, atol=1e-4)


def test_damping_that_outweighs_inertia_sets_a_steady_speed(tmp_path):
    (path := tmp_path / "arm.urdf").write_text(light_arm().replace('friction="0.0"', 'damping="2"'))
    arm, rest = Arm.from_urdf(path, gravity=(0, 0, 0)), np.zeros(3)
    limits = arm.limits._replace(effort=np.ones(3))
    spline = plan_motion(arm, limits, rest, rest, rest, JointGoal([1.0, 0, 0]))
    assert spline.end == pytest.approx(1 / (0.6 / 2), rel=0.06)
    np.testing.assert_allclose(each_ms(spline).qd[300:-300, 0], 0.3, rtol=0.03)

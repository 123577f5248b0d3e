import numpy as np
import pytest
from support.loops import arm_named
from support.motions import READY, assert_within_bounds, driven, planned

from arm_control import ArmControlError, TwistGoal, make_controller
from arm_control.simulation import Plant, PlantParams


def twists(arm, path):
    return np.einsum("kij,kj->ki", arm.jacobian(path.q), path.qd)


def jog(twist, seconds, rate=50):
    return [(t, TwistGoal(twist)) for t in np.arange(0, seconds, 1 / rate)]


@pytest.mark.parametrize("name", ["panda", "ur5"])
@pytest.mark.parametrize(
    ("twist", "rate"),
    [([0.1, 0, 0, 0, 0, 0], 10), ([0, 0.1, -0.1, 0, 0, 0], 1000), ([0, 0, 0, 0, 0.5, 0], 60)],
)
def test_the_tip_moves_at_the_twist_and_stops_when_that_does(name, twist, rate):
    arm = arm_named(name)
    path = planned(arm, READY[name], jog(twist, 1.0, rate), 1.4)
    assert_within_bounds(path, arm.limits)
    np.testing.assert_allclose(twists(arm, path)[500:1000] - twist, 0, atol=0.02 * max(twist))
    ways = (arm.pose(path.q) - arm.pose(READY[name]))[:, :3, 3]
    assert np.abs(ways[:, np.equal(twist[:3], 0)]).max() < 1e-3
    assert not path.qd[1350:].any()


@pytest.mark.parametrize("law", ["pd", "osc", "lqr", "ilqr", "spsa", "fdsa"])
def test_every_controller_jogs(law):
    arm, twist = arm_named("panda"), [0.1, 0.1, 0, 0, 0, 0.3]
    plant = Plant(arm, 0.001, PlantParams(initial_position=READY["panda"]))
    run = driven(make_controller(law, arm), plant, jog(twist, 0.6), 1.0)
    np.testing.assert_allclose(twists(arm, run)[550], twist, atol=0.01)
    assert np.abs(run.qd[-1]).max() < 0.01


@pytest.mark.parametrize(
    "twist", [[0.4, 0, 0, 0, 0, 0], [900, 0, 0, 0, 0, 0], [-0.4, 0, 0, 0, 0, 0]]
)
def test_at_an_edge_or_a_limit_it_keeps_its_bounds_and_turns_back_at_once(twist):
    arm = arm_named("panda")
    back = [(2 + t, goal) for t, goal in jog(-0.1 * np.sign(twist), 1.0)]
    path = planned(arm, READY["panda"], jog(twist, 2.0) + back, 3.0)
    assert_within_bounds(path, arm.limits)
    assert np.abs(arm.pose(path.q) - arm.pose(path.q[0]))[:, :3, :3].max() < 0.3
    assert twists(arm, path)[2500:, 0].mean() == pytest.approx(-0.1 * np.sign(twist[0]), rel=0.3)


def test_a_twist_of_zero_holds_the_tip_still():
    arm = arm_named("panda")
    still = [(0.5 + t, goal) for t, goal in jog(np.zeros(6), 1.5)]
    path = planned(arm, READY["panda"], jog([0, 0.2, 0, 0, 0, 0], 0.5) + still, 2.0)
    poses = arm.pose(path.q[1000:])
    np.testing.assert_allclose(poses - poses[0], 0, atol=1e-4)


@pytest.mark.parametrize("event", ["new limits", "a gap", "another controller"])
def test_an_old_twist_never_sets_the_arm_off_again(event):
    arm = arm_named("panda")
    controller = make_controller("pd", arm)
    plant = Plant(arm, 0.001, PlantParams(initial_position=READY["panda"]))
    driven(controller, plant, jog([0.1, 0, 0, 0, 0, 0], 0.01), 0.8)
    t, q, rest = plant.t, plant.q, np.zeros(7)
    if event == "new limits":
        controller.set_params(velocity_limit=1.0)
    elif event == "a gap":
        t += 1.0
    else:
        controller.observe(t, q, rest, arm.gravity_torque(q))
    for k in range(1, 100):
        controller.step(t + k / 1000, q, rest)
    np.testing.assert_allclose(controller.reference(t + 0.1).q, q, atol=1e-4)


@pytest.mark.parametrize("twist", [[1, 2, 3], [0, 0, 0, 0, 0, np.nan], [1e9] * 6, "up"])
def test_a_bad_twist_is_refused(twist):
    with pytest.raises(ArmControlError, match="twist"):
        TwistGoal(twist)


@pytest.mark.parametrize("speed", [1e-160, 1e-200, 5e-324])
def test_a_stick_whose_filter_has_all_but_decayed_holds_the_arm_still(speed):
    path = planned(arm_named("panda"), READY["panda"], jog([speed, 0, 0, 0, 0, 0], 0.1), 0.1)
    np.testing.assert_allclose(path.q - READY["panda"], 0, atol=1e-9)


def test_no_joint_moves_while_the_twist_is_zero():
    arm, start = arm_named("panda"), READY["panda"]
    goals = jog([0, 0, 0, 0, 0, 1.5], 1.0) + [(1 + t, goal) for t, goal in jog(np.zeros(6), 1.0)]
    path = planned(arm, start, goals, 2.0)
    assert np.abs(path.q[-1] - start).max() > 0.5
    np.testing.assert_allclose(path.q[1700:] - path.q[-1], 0, atol=1e-4)

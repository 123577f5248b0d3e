"""A controller that takes over a stream gets its first sample late."""

import pytest
from support.loops import arm_named

from arm_control import PointGoal, make_controller
from arm_control.simulation import Plant

DT, SPEED = 0.002, 0.2


@pytest.mark.parametrize("switch", [400, 404, 408, 416])
def test_the_lag_stays_small_wherever_between_two_samples_the_switch_falls(switch):
    arm = arm_named("three_link")
    old, new, plant = (
        make_controller("lqr", arm, DT),
        make_controller("pd", arm, DT),
        Plant(arm, DT),
    )
    start, due, lags = arm.pose(plant.q)[:3, 3], 0.0, []
    for tick in range(600):
        controller = old if tick < switch else new
        if plant.t >= due:
            due, goal = due + 1 / 60, PointGoal(start - [SPEED * plant.t, 0, 0])
            controller.set_goal(goal)
        elif tick == switch:
            new.set_goal(goal)
        u = controller.step(plant.t, plant.q, plant.qd)
        if switch - 20 <= tick < switch:
            new.observe(plant.t, plant.q, plant.qd, u)
        plant.step(u)
        lags.append(plant.t - (start[0] - arm.pose(plant.q)[0, 3]) / SPEED)
    assert max(lags[390:]) < 0.06

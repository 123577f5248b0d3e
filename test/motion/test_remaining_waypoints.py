"""A controller that takes over does not go back to waypoints that the arm has passed."""

import numpy as np
import pytest
from support.loops import arm_named

from arm_control import TrajectoryGoal
from arm_control.motion.waypoints import remaining_waypoints

LAP = [[0, 0], [1, 0], [1, 1], [0, 1]]
TWO_LAPS = [*LAP, *LAP, [0, 0]]
THERE_AND_BACK = [[0, 0], [1, 0], [0, 0]]
DENSE = np.linspace([0, 0], [1, 0], 101)


@pytest.mark.parametrize(
    ("points", "q", "share", "passed"),
    [
        (TWO_LAPS, [1.01, 0.5], 0.25, 2),
        (TWO_LAPS, [1.01, 0.5], 0.65, 6),
        (TWO_LAPS, [0, 0], 1.5, 8),
        (TWO_LAPS, [-1, -1], 0.05, 0),
        (THERE_AND_BACK, [0.5, 0], 0.3, 1),
        (THERE_AND_BACK, [0.5, 0], 0.7, 2),
        (DENSE, [0.505, 0], 0.1, 51),
    ],
)
def test_it_goes_on_from_the_leg_that_the_arm_is_on(points, q, share, passed):
    goal = TrajectoryGoal(None, points)
    left = remaining_waypoints(arm_named("two_link"), goal, np.array(q, float), np.zeros(2), share)
    np.testing.assert_array_equal(left.positions, points[passed:])


@pytest.mark.parametrize(
    ("points", "q", "qd", "share", "passed"),
    [
        ([*LAP[1:], [0, 0]], [0.01, 0], [0, 0], 0.01, 0),
        ([*LAP[1:], [0, 0]], [0.1, 0], [1, 0], 0.05, 0),
        (THERE_AND_BACK[1:], [0.7, 0], [1, 0], 0.35, 0),
        (THERE_AND_BACK[1:], [0.7, 0], [-1, 0], 0.65, 1),
        (LAP, [0.99, 0.02], [0.5, 0.7], 0.35, 2),
    ],
)
def test_the_way_to_the_first_point_is_not_taken_for_a_later_leg(points, q, qd, share, passed):
    goal = TrajectoryGoal(None, points)
    left = remaining_waypoints(arm_named("two_link"), goal, *np.array([q, qd], float), share)
    np.testing.assert_array_equal(left.positions, points[passed:])

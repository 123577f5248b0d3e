"""Kernels and loops take and return NamedTuples, compiled or not."""

import gc
import sys
from typing import Any, NamedTuple

import numpy as np
import pytest

from arm_control import ArmControlError
from arm_control.codegen import Kernel, Loop, derivative, less, record

pytestmark = pytest.mark.usefixtures("backend")


class Ball(NamedTuple):
    place: Any
    speed: Any


class World(NamedTuple):
    ball: Ball
    dt: Any
    wind: Any = None


BALL = record(Ball, 2)
WORLD = record(World, ball=BALL, dt=())
START = World(Ball(np.array([1.0, 2.0]), np.array([3.0, 4.0])), 0.5)


def fly(world):
    ball = world.ball
    return world._replace(ball=ball._replace(place=ball.place + world.dt * ball.speed))


@pytest.mark.parametrize("traceable", [True, False])
def test_records_come_back_with_their_types_and_names(traceable):
    kernel = Kernel(fly, {"world": WORLD}, traceable=traceable)
    for given in (START, World(Ball([1, 2], (3, 4)), 0.5, "ignored"), START):
        world = kernel(given)
        assert (type(world), type(world.ball), world.dt, world.wind) == (World, Ball, 0.5, None)
        np.testing.assert_array_equal(world.ball, [[2.5, 4], [3, 4]])


def test_each_field_of_a_batch_is_stacked_or_shared():
    world = Kernel(fly, {"world": WORLD})(START._replace(dt=np.arange(9.0)))
    np.testing.assert_array_equal(world.ball.place, [1, 2] + np.outer(np.arange(9), [3, 4]))
    np.testing.assert_array_equal(world.ball.speed, [[3, 4]] * 9)


def test_records_pass_through_calls_and_derivatives():
    inner = Kernel(fly, {"world": WORLD})

    def outer(world):
        def later(speed):
            return inner(inner(World(Ball(world.ball.place, speed), world.dt))).ball.place

        return inner(world).ball, derivative(later, world.ball.speed)

    ball, slope = Kernel(outer, {"world": WORLD})(START)
    np.testing.assert_allclose(ball.place, [2.5, 4])
    np.testing.assert_allclose(slope, np.eye(2))


def test_a_loop_carries_one_record_and_stacks_another():
    def step(ball, dt):
        moved = fly(World(ball, dt)).ball
        return moved, ball, less(8.0, moved.place[0])

    loop = Loop(Kernel(step, {"ball": BALL, "dt": ()}), carried=1, stops=True)
    last, path, count = loop(START.ball, np.ones(4))
    assert count == 3
    np.testing.assert_array_equal(last.place, [10, 14])
    np.testing.assert_array_equal(path.place, [[1, 2], [4, 6], [7, 10], [0, 0]])


def test_a_loop_must_return_the_record_that_it_carries():
    with pytest.raises(ValueError, match="do not fit"):
        Loop(Kernel(lambda ball, dt: (ball.place, ball.speed), {"ball": BALL, "dt": ()}), 1)


def test_a_bad_field_is_named():
    kernel = Kernel(fly, {"world": WORLD}, finite_only=True).prepare()
    with pytest.raises(ArmControlError, match=r"world\.ball\.speed must have shape \(2,\)"):
        kernel(World(Ball(np.zeros(2), np.zeros(3)), 0.1))
    with pytest.raises(ArmControlError, match=r"world\.dt is nan"):
        kernel(START._replace(dt=np.nan))
    with pytest.raises(TypeError, match="expected a Ball"):
        kernel(START._replace(ball=(np.zeros(2),)))


def test_calls_leak_no_references():
    kernel = Kernel(fly, {"world": WORLD}).prepare()
    watched = Ball, World, START.ball, START.ball.place
    kernel(START)
    gc.collect()  # What earlier tests left would else be freed in mid count.
    before = list(map(sys.getrefcount, watched))
    for _ in range(100):
        kernel(START)
    assert list(map(sys.getrefcount, watched)) == before

"""A copy of a plant carries on exactly as the original would, and apart from it."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support.loops import arm_named

from arm_control.simulation import PlantParams
from arm_control.simulation.engines import SIMULATED_PLANTS, plant_class

FLAWS = PlantParams(
    mass_scale=1.1,
    armature=0.1,
    damping=0.2,
    friction=0.5,
    position_noise=1e-3,
    velocity_noise=1e-2,
    delay=0.003,
)
CLONES = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda plant: pickle.loads(pickle.dumps(plant)),
}
EFFORTS = np.random.default_rng(0).uniform(-80, 80, (20, 3))
COMMANDS = [*EFFORTS, *[None] * 10, *EFFORTS]


@pytest.fixture(params=SIMULATED_PLANTS)
def kind(request):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")
    return plant_class(request.param)


def run(plant, commands):
    rows = []
    for u in commands:
        rows.append([plant.t, *np.ravel([*plant.measure(), plant.q, plant.qd, plant.effort])])
        plant.step(u)
    return rows


def pushed(kind):
    plant = kind(arm_named("three_link"), params=FLAWS, seed=3)
    plant.wrench[0] = 5.0
    return plant


@pytest.mark.parametrize("how", CLONES)
def test_a_copy_carries_on_alike_and_alone(kind, how):
    plant = pushed(kind)
    expected = run(plant, COMMANDS)
    for steps in (0, 10, 25):  # at the start, with commands on their way, and while braking
        plant.reset()
        plant.wrench[0] = 5.0
        run(plant, COMMANDS[:steps])
        twin = CLONES[how](plant)
        assert run(twin, COMMANDS[steps:]) == expected[steps:]
        twin.wrench[0] = -9.0
        twin.reset()
        assert run(plant, COMMANDS[steps:]) == expected[steps:]
        twin.wrench[0] = 5.0
        assert run(twin, COMMANDS) == expected


@pytest.mark.parametrize("how", CLONES)
def test_a_subclass_keeps_its_class_and_its_attributes(kind, how, monkeypatch):
    class Logged(kind):
        __slots__ = ("label",)

        def __init__(self, label):
            super().__init__(arm_named("three_link"), params=FLAWS)
            self.label, self.log, self.itself = label, [], self

        def step(self, u):
            super().step(u)
            self.log.append(self.t)

    Logged.__module__, Logged.__qualname__ = "copy", "Logged"  # where pickle can find it
    monkeypatch.setattr(copy, "Logged", Logged, raising=False)
    plant = Logged("left")
    run(plant, COMMANDS[:5])
    twin = CLONES[how](plant)
    assert type(twin) is Logged and (twin.label, twin.log) == ("left", plant.log)
    assert (twin.log is plant.log) == (how == "copy")
    assert twin.itself is (plant if how == "copy" else twin)
    assert run(twin, COMMANDS) == run(plant, COMMANDS)


def test_a_pickle_carries_on_in_another_process(kind):
    plant = pushed(kind)
    run(plant, COMMANDS[:10])
    program = """
import pickle, sys
plant, commands = pickle.load(sys.stdin.buffer)
for u in commands:
    plant.step(u)
pickle.dump(plant.measure(), sys.stdout.buffer)
"""
    sent = pickle.dumps((plant, COMMANDS))
    theirs = pickle.loads(subprocess.check_output([sys.executable, "-c", program], input=sent))
    run(plant, COMMANDS)
    np.testing.assert_array_equal(theirs, plant.measure())

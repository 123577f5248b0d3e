"""What a set of gains costs.

Error alone would reward gains at the edge of stability. So the task is run twice: on the user's
plant, and on a harder one that answers later and is lighter, which raises the loop's gain.

    cost = mean over both runs of  log(RMS error) + Σ weight · log⁺(figure / its allowance)

Three figures have an allowance:

- RMS effort: 1.05 times that of the starting values on the user's plant, with a weight of 20;
- chatter: twice that of the starting values, with a weight of 3;
- final error: 1% of the reach, with a weight of 5.

If the starting values miss their targets, the default `pd` sets the first two.

The held-out runs are the task as the next three seeds lay it out. For `hold` and waypoint files
they differ only in their noise.
"""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from arm_control.controllers import Controller, make_controller
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.experiments.metrics import measure
from arm_control.experiments.run import leg_rows, run_task
from arm_control.experiments.scenario import Scenario
from arm_control.experiments.tuning.record import describe
from arm_control.experiments.tuning.space import Space
from arm_control.motion import TrajectoryGoal, TwistGoal
from arm_control.motion.streams.recognition import target_of
from arm_control.simulation import Plant, PlantParams
from arm_control.tasks.catalogue import Task, wrench_of

EXTRA_DELAY = 0.005  # s, on the harder plant; at least one step
LIGHTER = 0.8  # its share of the mass
HELD_OUT_TASKS = 3

_EFFORT_ALLOWED, _EFFORT_WEIGHT = 1.05, 20.0
# Under noise, error falls with kv² as chatter grows with kv, so a weight of 2 would not bind.
_CHATTER_ALLOWED, _CHATTER_WEIGHT = 2.0, 3.0
_MISS_ALLOWED, _MISS_WEIGHT = 0.01, 5.0  # of the arm's reach
_NEGLIGIBLE = 1e-6  # in each figure's unit; less than this is no better
_FAILED = 1e3  # the cost of a run that diverges


class Score(NamedTuple):
    """The `Metrics` that count, of one run or of several. All are infinite if a run diverged."""

    rms_error_m: float
    final_error_m: float
    rms_effort: float
    effort_rate_per_s: float  # chatter


class Scores(NamedTuple):
    """How one set of gains does on each plant."""

    own_plant: Score
    harder_plant: Score


@dataclass(frozen=True)
class Request:
    """What to tune, in a form that another process can be sent. See `Scenario.load`."""

    task: str
    params_file: str | Path | None
    overrides: Mapping[str, Any]


class Problem:
    """Scores values for the parameters in `space`. One controller serves every run."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.scenario = scenario = Scenario.load(request.params_file, **request.overrides)
        self._controller = scenario.make_controller(scenario.controller)
        self.start = self._controller.params
        self.space = Space(scenario.controller, self.start)
        self._task, self._plants = self._layout(scenario.seed)
        self.tolerance = _MISS_ALLOWED * scenario.arm.reach
        self.held_out_seeds = [scenario.seed + 1 + k for k in range(HELD_OUT_TASKS)]

    def cost(self, values: Mapping[str, Any]) -> float:
        """Return the cost of these values on the task that the search sees."""
        usual = self._baseline
        self._controller.set_params(**values)
        scores = [self._run(self._controller, plant, self._task) for plant in self._plants]
        return sum(self._cost_of(score, usual) for score in scores) / len(scores)

    def held_out(self, values: Mapping[str, Any]) -> Scores:
        """Return the scores of these values on the task as other seeds lay it out."""
        self._controller.set_params(**values)
        runs = [
            [self._run(self._controller, plant, task) for plant in plants]
            for task, plants in self._held_out_layouts
        ]
        return Scores(*map(_pooled, zip(*runs)))

    @property
    def has_unseen_targets(self) -> bool:
        """Whether another seed gives other goals, which a fixed list of them does not."""
        return outline(self._held_out_layouts[0][0]) != outline(self._task)

    def identity(self) -> dict[str, Any]:
        """Return what tells this problem from others, as JSON."""
        return describe(self)

    @functools.cached_property
    def _held_out_layouts(self) -> list[tuple[Task, list[Plant]]]:
        return [self._layout(seed) for seed in self.held_out_seeds]

    @functools.cached_property
    def _baseline(self) -> Score:
        """The run that sets the allowances. A start that misses says nothing of what it takes."""
        controller, scenario = self._controller, self.scenario
        controller.set_params(**self.space.start_values)
        score = self._run(controller, self._plants[0], self._task)
        if score.final_error_m > self.tolerance:
            controller = make_controller("pd", scenario.arm, scenario.dt)
            score = self._run(controller, self._plants[0], self._task)
        return score

    def _cost_of(self, score: Score, usual: Score) -> float:
        if not math.isfinite(sum(score)):
            return _FAILED
        chatter_allowed = _CHATTER_ALLOWED * usual.effort_rate_per_s
        return (
            math.log(score.rms_error_m + _NEGLIGIBLE)
            + _EFFORT_WEIGHT * _excess(score.rms_effort, _EFFORT_ALLOWED * usual.rms_effort)
            + _CHATTER_WEIGHT * _excess(score.effort_rate_per_s, chatter_allowed)
            + _MISS_WEIGHT * _excess(score.final_error_m, self.tolerance)
        )

    def _layout(self, seed: int) -> tuple[Task, list[Plant]]:
        scenario = replace(self.scenario, seed=seed)
        task = scenario.make_task(self.request.task, scenario.controller)
        leg_rows(task, scenario.dt)  # A task that is too long is bad input, not a failed run.
        harder = _harder(scenario.plant_params, scenario.dt)
        return task, [scenario.make_plant(), Plant(scenario.arm, scenario.dt, harder, seed)]

    def _run(self, controller: Controller, plant: Plant, task: Task) -> Score:
        # Bad gains are part of any search, and their cost says all there is to say.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", ArmControlWarning)
            try:
                recording = run_task(self.scenario.arm, controller, plant, task, plant.dt)
            except ArmControlError:
                return Score(math.inf, math.inf, math.inf, math.inf)
            metrics = measure(recording)
        return Score(*(getattr(metrics, name) for name in Score._fields))


def _harder(params: PlantParams, dt: float) -> PlantParams:
    specs = params.specs()
    return params.replace(
        delay=min(params.delay + max(EXTRA_DELAY, dt), specs["delay"].high),
        mass_scale=np.maximum(LIGHTER * np.array(params.mass_scale), specs["mass_scale"].low),
    )


def outline(task: Task) -> list[list[float]]:
    """Return numbers that tell tasks apart. Two laps may end alike, but differ on the way."""
    outline = []
    for leg in task.legs:
        way: Any = (
            np.mean(leg.goal.positions, axis=0) if isinstance(leg.goal, TrajectoryGoal) else ()
        )
        if leg.samples:  # A lap of them is farthest from its ends halfway.
            halfway = leg.samples[len(leg.samples) // 2][1]
            way = halfway.twist if isinstance(halfway, TwistGoal) else target_of(halfway)
        numbers = leg.duration, *leg.target, *wrench_of(leg.goal), *way
        outline.append(list(map(float, numbers)))
    return outline


def _pooled(scores: Sequence[Score]) -> Score:
    figures = np.array(scores)
    error, _, effort, chatter = np.sqrt(np.mean(figures**2, axis=0)).tolist()
    return Score(error, max(score.final_error_m for score in scores), effort, chatter)


def _excess(figure: float, allowance: float) -> float:
    return math.log(max((figure + _NEGLIGIBLE) / (allowance + _NEGLIGIBLE), 1.0))

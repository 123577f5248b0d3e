"""Several controllers on one task: their scores, and the parameters that repeat the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from arm_control.description import share_directory
from arm_control.errors import ArmControlError
from arm_control.experiments.arm_sources import additions
from arm_control.experiments.metrics import Metrics, measure
from arm_control.experiments.run import Recording, leg_rows, run_task
from arm_control.experiments.scenario import Scenario
from arm_control.model import LimitParams
from arm_control.tasks.catalogue import Task

# A metric's title, its unit, the factor from its own unit, and its decimals.
_COLUMNS = {
    "final_error_m": ("final error", "mm", 1e3, 3),
    "rms_error_m": ("RMS error", "mm", 1e3, 3),
    "settle_s": ("settling", "s", 1, 2),
    "overshoot_m": ("overshoot", "mm", 1e3, 3),
    "rms_effort": ("effort", "N m", 1, 2),
    "effort_rate_per_s": ("smoothness", "N m/s", 1, 1),
    "model_evaluations": ("model evals", "per step", 1, 1),
    "step_us": ("time", "us/step", 1, 1),
}
HEADER = ["controller", *(f"{title}\n{unit}" for title, unit, _, _ in _COLUMNS.values())]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`params` has every controller, in order. Each is in `failures`, or else has a recording."""

    scenario: Scenario
    task: Task
    params: dict[str, dict[str, Any]] = field(default_factory=dict)
    recordings: dict[str, Recording] = field(default_factory=dict)
    metrics: dict[str, Metrics] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def duration(self) -> float:
        """The simulated seconds of each run."""
        return leg_rows(self.task, self.scenario.dt)[-1].stop * self.scenario.dt

    @property
    def summary(self) -> str:
        """One line that says what was run."""
        scenario = self.scenario
        return (
            f"{self.task.name} on {scenario.arm.chain.robot.name}: {self.duration:.1f} s at "
            f"{1 / scenario.dt:g} Hz, seed {scenario.seed}"
        )

    def rows(self) -> list[list[str]]:
        """Return the cells that go under `HEADER`."""
        failed = ["failed", *"-" * (len(_COLUMNS) - 1)]
        return [
            [name, *(_cells(self.metrics[name]) if name in self.metrics else failed)]
            for name in self.params
        ]

    def parameter_file(self) -> dict[str, Any]:
        """Return every value that shaped the runs, defaults too, laid out as a parameter file."""
        scenario, robot = self.scenario, self.scenario.arm.chain.robot
        simulator, supervisor = map(scenario.values_of, ("simulator", "supervisor"))
        # A shipped arm goes by its name, which also holds on another machine.
        shipped = robot.path == (share_directory() / "urdf" / f"{robot.name}.urdf").absolute()
        sections = {
            "/**": {
                "robot": robot.name if shipped else robot.address,
                "tip": scenario.arm.tip,
                "base": scenario.arm.base,
                "gravity": simulator["gravity"],
                **additions(scenario),
            },
            "simulator": {
                "rate": simulator["rate"],
                "seed": scenario.seed,
                **asdict(scenario.plant_params),
            },
            "supervisor": {
                "controller": next(iter(self.params)),
                "controllers": list(self.params),
                **{key: supervisor[key] for key in LimitParams.specs() if key in supervisor},
            },
            **{f"{name}_controller": values for name, values in self.params.items()},
        }
        return {node: {"ros__parameters": _those_set(each)} for node, each in sections.items()}


def compare(
    scenario: Scenario,
    names: list[str],
    task_name: str,
    on_progress: Callable[[str, float], None] = lambda name, share: None,
) -> Comparison:
    """Give each controller the same plant, noise and task. One that fails stops no other.

    `on_progress` gets a controller's name and the share of its run that is done, which is zero
    while it compiles.
    """
    result = Comparison(scenario, scenario.make_task(task_name, *names))
    steps = leg_rows(result.task, scenario.dt)[-1].stop
    plant = scenario.make_plant()
    controllers = {}
    for name in names:  # All first, so that a bad parameter is refused before any long run.
        on_progress(name, 0.0)
        controllers[name] = scenario.make_controller(name)
        result.params[name] = asdict(controllers[name].params)
    for name, controller in controllers.items():

        def report(_: Recording, rows: int, name: str = name) -> None:
            on_progress(name, rows / steps)

        try:
            recording = run_task(scenario.arm, controller, plant, result.task, scenario.dt, report)
        except ArmControlError as error:
            result.failures[name] = str(error)
        else:
            result.recordings[name], result.metrics[name] = recording, measure(recording)
    return result


def _cells(metrics: Metrics) -> list[str]:
    cells = []
    for key, (_, _, factor, decimals) in _COLUMNS.items():
        value = factor * getattr(metrics, key)
        missing = "never" if key == "settle_s" else "-"
        cells.append(f"{value:.{decimals}f}" if math.isfinite(value) else missing)
    return cells


def _those_set(values: Mapping[str, Any]) -> dict[str, Any]:
    listed = {key: list(v) if isinstance(v, (list, tuple)) else v for key, v in values.items()}
    return {key: value for key, value in listed.items() if value != []}

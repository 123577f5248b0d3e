"""Whether a study of format 1 is of a given problem.

That format does not say which settings were defaults. In place of the arm and the task it holds
what its release derived from them: the model at the start pose, and each leg's target and time.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.experiments.arm_sources import additions
from arm_control.experiments.scenario import Scenario
from arm_control.experiments.tuning import record
from arm_control.experiments.tuning.problem import Problem, outline
from arm_control.files.output import user_path
from arm_control.model import Arm, Limits, PlanningLimits
from arm_control.motion import JointGoal, TrajectoryGoal
from arm_control.tasks.catalogue import Leg, Task, task_names
from arm_control.tasks.waypoint_file import read_waypoints
from arm_control.tasks.waypoints import joint_positions

_LIMITS: dict[str, Any] = dict.fromkeys(
    ("effort_limit", "velocity_limit", "lower_limit", "upper_limit"), []
)
_PLANT = _LIMITS | {"initial_position": [], "mass_scale": 1.0}
_PLANT |= dict.fromkeys(("friction", "position_noise", "velocity_noise", "delay"), 0.0)
_EVERY_CONTROLLER = _LIMITS | {"acceleration_limit": 10.0, "effort_rate_limit": 0.0}
_EVERY_CONTROLLER |= {"disturbance_estimate": True, "disturbance_bandwidth": 40.0}
_EVERY_CONTROLLER |= {"send_gravity": True}
_SEARCH = {
    "preset": "scale_free",
    "look_ahead": 0.1,
    "tip_weight": 1.0,
    "velocity_weight": 0.05,
    "classic_position_weight": 1000.0,
    "classic_velocity_weight": 100.0,
    "classic_step": 0.101,
    "classic_stability": 0.193,
}
_CONTROLLERS: dict[str, dict[str, Any]] = {
    "pd": {"kp": 400.0, "kv": 40.0, "coriolis": False},
    "osc": {
        "axes": [],
        "kp": 400.0,
        "kv": 40.0,
        "posture_kp": 100.0,
        "posture_kv": 20.0,
        "limit_kp": 400.0,
        "limit_margin": 0.2,
        "singularity_damping": 0.05,
        "wrench": [0.0] * 6,
    },
    "lqr": {"linearisation": "exact", "position_weight": 160000.0, "velocity_weight": 800.0},
    "ilqr": {
        "linearisation": "exact",
        "knots": 30,
        "knot_time": 0.01,
        "position_weight": 250000.0,
        "velocity_weight": 1200.0,
    },
    "spsa": _SEARCH | {"iterations": 0, "classic_perturbation": 0.0277},
    "fdsa": _SEARCH | {"iterations": 3, "classic_perturbation": 0.0001},
}
# Where a home pose had each joint: from the middle, as a share of its range or of one turn.
_HOME_OFFSETS = (0.0, 0.125, -0.125, 0.25, -0.25)
_POSES_KEPT = 1000
_SAME_TARGET = 1e-4  # m; inverse kinematics may end a little elsewhere


def difference(stored: Mapping[str, Any], problem: Problem, ours: Mapping[str, Any]) -> str | None:
    """Name what `stored` differs in from `problem`, whose record is `ours`, if anything."""
    then = {
        "simulator setting": _PLANT,
        "starting value": _EVERY_CONTROLLER | _CONTROLLERS.get(stored["controller"], {}),
    }
    defaults = {
        part: [key for key, value in values.items() if stored[part].get(key) == value]
        for part, values in then.items()
    }
    shared = {part: ours[part] for part in ("controller", "seed", *then, "defaults")}
    if other := record.difference({**stored, "defaults": defaults}, shared):
        return other

    scenario, arm = problem.scenario, problem.scenario.arm
    *names, pose, mass, gravity, damping, friction, limits = stored["arm"]
    if names != arm.joint_names:
        return "arm (other joints)"
    for key, given in additions(scenario).items():
        return f"arm ({key}: unset, not {given})"
    if not any(record.same(limits, record.as_json(np.array(each))) for each in _limits(arm)):
        return "arm (other limits)"
    arm = _with_no_limits_but(arm, limits)
    params = scenario.plant_params
    q = scenario.start
    if params.initial_position == ():
        q = _home(arm, params.limits_of(arm.limits), np.array(pose), np.array(mass), gravity)
    model = arm.pose(q), arm.mass_matrix(q), arm.gravity_torque(q), arm.damping, arm.friction
    if not record.same([pose, mass, gravity, damping, friction], record.as_json(model)):
        return "arm"
    return None if _is_the_task(stored["task"], problem, arm, q) else "task"


def _limits(arm: Arm) -> tuple[Limits, Limits]:
    """Return the arm's limits, and those of its <limit> tags alone, which the release read."""
    joints = ElementTree.fromstring(arm.chain.robot.xml).findall("joint")
    tags = {joint.get("name"): joint.find("limit") for joint in joints}

    def stated(name: str) -> Vector:
        own = (tags.get(joint) for joint in arm.joint_names)
        values = np.array([0 if tag is None else float(tag.get(name, 0)) for tag in own])
        return np.where(values > 0, values, np.inf)

    return arm.limits, arm.limits._replace(velocity=stated("velocity"), effort=stated("effort"))


def _with_no_limits_but(arm: Arm, stored: list[list[float]]) -> Arm:
    limits = np.array(stored)
    limits[np.abs(limits) == np.finfo(float).max] *= np.inf
    arm = copy.copy(arm)
    arm.limits = Limits(*limits)
    unset = np.full(arm.dof, np.inf)
    arm.planning_limits = PlanningLimits(
        arm.limits.lower, arm.limits.upper, acceleration=unset, deceleration=unset, jerk=unset
    )
    return arm


def _home(arm: Arm, allowed: Limits, pose: Array, mass: Array, gravity: list[float]) -> Vector:
    """Return the pose, of those that a home could be, in which the arm best fits the record.

    The mass matrix from one joint on depends only on the joints after it. So they are chosen from
    the tip inwards, and only the best few combinations need to be kept.
    """
    lower, upper = arm.limits.span()
    places = (lower + upper) / 2 + np.outer(_HOME_OFFSETS, np.minimum(upper - lower, 2 * np.pi))
    poses = places[:1]
    for k, joint in reversed(list(enumerate(arm.chain.joints))):
        choices = places[:, k] if joint.start is None else np.array([joint.start])
        poses = np.repeat(poses, len(choices), axis=0)
        poses[:, k] = np.resize(choices, len(poses))
        poses = np.clip(poses, allowed.lower, allowed.upper)
        if k and len(poses) > _POSES_KEPT:
            misfit = [np.abs(arm.mass_matrix(q) - mass)[k - 1 :, k - 1 :].sum() for q in poses]
            poses = poses[np.argsort(misfit, kind="stable")[:_POSES_KEPT]]

    def whole_misfit(q: Vector) -> float:
        parts = arm.pose(q) - pose, arm.mass_matrix(q) - mass, arm.gravity_torque(q) - gravity
        return round(sum(float(np.abs(part).sum()) for part in parts), 9)

    return min(poses, key=whole_misfit)


def _as_released(scenario: Scenario, name: str, start: Vector) -> Task:
    """Lay out a task with a leg for each waypoint that has no time, as the release did."""
    arm = scenario.arm
    waypoints = None if name in task_names() else read_waypoints(user_path(name), arm.joint_names)
    if waypoints is None or waypoints.times is not None:
        return scenario.make_task(name, scenario.controller, start=start)
    limits = scenario.task_limits(scenario.controller)
    positions = joint_positions(waypoints, arm, limits, np.clip(start, limits.lower, limits.upper))
    return Task(name, [Leg(JointGoal(q), 0.0, arm.pose(q)[:3, 3]) for q in positions])


def _is_the_task(stored: list[list[float]], problem: Problem, arm: Arm, start: Vector) -> bool:
    scenario = replace(problem.scenario, arm=arm)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArmControlWarning)
        try:
            task = _as_released(scenario, problem.request.task, start)
        except ArmControlError:
            return False
    # The time of a trajectory is part of the task. That of a stop is only the planner's.
    firsts = [0 if isinstance(leg.goal, TrajectoryGoal) else 1 for leg in task.legs]
    return len(stored) == len(task.legs) and all(
        record.same(theirs[first:], ours[first:], _SAME_TARGET)
        for theirs, ours, first in zip(stored, outline(task), firsts)
    )

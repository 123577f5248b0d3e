"""Which nodes run, and with what parameters: shared by the launch file, `up` and `demo`.

Only the plant `none` needs rclpy here, to ask the robot for its description.
"""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from arm_control.bringup.rviz import checked_config, fitted_config, keep_config, lasting_path
from arm_control.controllers import controller_names
from arm_control.description import resolve_url
from arm_control.errors import ArmControlError, ArmControlWarning, suggest
from arm_control.experiments.scenario import Scenario
from arm_control.model import Arm, LimitParams
from arm_control.nodes.common.names import (
    ROBOT_WAS_CHECKED,
    checked_namespace,
    checked_state_topic,
    chosen_frame_prefix,
)
from arm_control.nodes.visualizer.display_urdf import display_urdf
from arm_control.simulation.engines import SIMULATED_PLANTS, plant_class
from arm_control.tasks.catalogue import check_task_name

NO_PLANT = "none"
PLANTS = (*SIMULATED_PLANTS, NO_PLANT)

# `python -m` looks in its working directory first. There it must find this very package, and
# not a user's own random.py.
DIRECTORY = Path(__file__).absolute().parents[2]
# A pool of BLAS threads in each node would only compete with the control loop.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", ROBOT_WAS_CHECKED: "1"}

# Ctrl-C in the middle of an import prints a traceback. Each node sets its own handler later.
_DEAF_TO_CTRL_C = ("/bin/sh", "-c", 'trap "" INT; exec "$@"', "sh")


@dataclass(frozen=True)
class NodeSpec:
    """One process.

    Attributes:
        name: The node's name.
        program: The command line, up to the ROS arguments.
        parameters: Its ROS parameters.
        remappings: Its topics' new names, by the old.
        files: By command-line option, the text of the file that the option names.
        essential: Whether the others have nothing left to do without it.
        kept: By option, where that file lasts beyond this run.
        proxy_signals: See exit_with_parent.py.
    """

    name: str
    program: Sequence[str]
    parameters: Mapping[str, Any]
    remappings: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    essential: bool = False
    kept: Mapping[str, Path] = field(default_factory=dict)
    proxy_signals: bool = False

    def command(self, folder: Path) -> list[str]:
        """Write the node's files into `folder`, and return the command line for a child process.

        It ends within `--ros-args`, for the caller to add the name and the namespace.
        """
        tie_to_parent = [
            sys.executable,
            "-I",
            "-S",
            str(Path(__file__).with_name("exit_with_parent.py")),
        ]
        command = [*_DEAF_TO_CTRL_C, *tie_to_parent, str(os.getpid())]
        command += ["--proxy-signals", *self.program] if self.proxy_signals else self.program
        for option, text in self.files.items():
            file = self.kept.get(option)
            if not (file and keep_config(file, text)):
                file = folder / f"{self.name}.{option.lstrip('-')}"
                file.write_text(text, encoding="utf-8")
            command += [option, str(file)]
        # JSON is YAML with every string quoted, so a link called "on" or "1e3" stays a name.
        file = folder / f"{self.name}.yaml"
        document = {"/**": {"ros__parameters": self.parameters}}
        text = json.dumps(document, ensure_ascii=False, indent=2)
        file.write_text(text, encoding="utf-8")
        command += ["--ros-args", "--params-file", str(file)]
        for source, target in self.remappings.items():
            command += ["-r", f"{source}:={target}"]
        return command


@dataclass(frozen=True)
class Graph:
    """The nodes of one arm. `controllers` are those that run, and `scenario` has the first."""

    scenario: Scenario
    namespace: str
    controllers: Sequence[str]
    nodes: Sequence[NodeSpec]

    @property
    def simulated(self) -> bool:
        """Whether the plant is one of the nodes, and not a robot that is already running."""
        return self.scenario.plant != NO_PLANT

    @property
    def state_topic(self) -> str:
        """The topic of the arm's states, as the user named it."""
        return str(self.scenario.values_of("simulator")["state_topic"])

    @property
    def may_pause(self) -> bool:
        """Whether the plant is another's simulator, whose time may stand still for ever."""
        return not self.simulated and self.scenario.values_of("watchdog").get("use_sim_time", False)


def describe_graph(
    params_file: str | Path | None = None,
    *,
    namespace: str | None = None,
    plant: str | None = None,
    controllers: Sequence[str] | None = None,
    task: str | None = None,
    rviz: bool = False,
    rviz_config: str | Path | None = None,
    viewer: bool = False,
    **overrides: Any,
) -> Graph:
    """Check the settings and the robot, and return the nodes to start.

    Whatever is None is left to the parameter files.

    Args:
        params_file: A ROS 2 parameter file, laid over those in config/.
        namespace: That of the nodes.
        plant: One of `PLANTS`. With "none", the robot must be running already.
        controllers: Those to start. The first in charge is started even if this lacks it.
        task: A task's name or a CSV file of waypoints, to play once.
        rviz: Whether to open RViz.
        rviz_config: The user's own configuration for it.
        viewer: Whether to serve the page.
        **overrides: Those of `Scenario.load`.

    Raises:
        ArmControlError: If a setting or the robot is refused.
    """
    namespace = checked_namespace(namespace or "")
    if plant and plant not in PLANTS:
        raise ArmControlError(f"There is no plant {plant!r}. {suggest(plant, PLANTS)}")
    if task:
        task = check_task_name(task)
    config = checked_config(rviz_config) if rviz_config else None
    overrides["plant"] = plant or None
    given = {name: value for name, value in overrides.items() if value is not None}
    simulated, own_tf = plant != NO_PLANT, False
    if simulated:
        scenario = Scenario.load(params_file, namespace, **given)
        prefix = chosen_frame_prefix(scenario.values_of("visualizer")["frame_prefix"], namespace)
    else:
        from arm_control.bringup import running_robot

        scenario, (prefix, own_tf) = running_robot.find_robot(params_file, namespace, given)

    supervisor = scenario.values_of("supervisor")
    limits = {name: supervisor[name] for name in LimitParams.specs() if name in supervisor}
    names = controllers or supervisor.get("controllers") or controller_names()
    names = list(dict.fromkeys([scenario.controller, *names]))

    # What the nodes must agree on is read once, and handed to each.
    simulator = scenario.values_of("simulator")
    robot = _shared_parameters(scenario, prefix)
    loop = {"rate": simulator["rate"], "seed": scenario.seed}
    if "priority" in simulator:
        loop["priority"] = simulator["priority"]

    def ours(module: str, name: str = "", essential: bool = False, **values: Any) -> NodeSpec:
        name = name or module
        program = [sys.executable, "-m", f"arm_control.nodes.{module}"]
        parameters = scenario.values_of(name) | robot | values
        return NodeSpec(name, program, parameters, essential=essential)

    controller_nodes = [
        ours("controller", f"{name}_controller", controller=name, **loop) for name in names
    ]
    if simulated:
        plant_class(scenario.plant)  # A missing extra is refused before anything starts.
        own: dict[str, Any] = loop | ({"publish_clock": True} if given.get("use_sim_time") else {})
        plants = [ours("simulator", essential=True, plant=scenario.plant, **own)]
    else:
        running_robot.check_settings(scenario, names)
        # Neither is essential: an arm that the other holds is safer than one that is let go.
        watchdog = ours("watchdog", **loop)
        backup = {**watchdog.parameters, "backup": True}
        plants = [watchdog, replace(watchdog, name="backup_watchdog", parameters=backup)]
        to_watchdog = {"joint_efforts": "controller_efforts"}
        controller_nodes = [replace(node, remappings=to_watchdog) for node in controller_nodes]

    # A running robot has its own description and TF.
    clock = {"use_sim_time": scenario.values_of("visualizer").get("use_sim_time", False)}
    publishers = _state_publisher(scenario.arm, prefix, clock) if simulated else []
    nodes = [
        *plants,
        ours("supervisor", controller=scenario.controller, controllers=names),
        *controller_nodes,
        ours("kinematics"),
        ours("visualizer", publish_tf=simulated and not publishers, **limits),
        *publishers,
    ]
    if rviz:
        nodes += _rviz(scenario.arm, prefix, clock, config, own_tf)
    if viewer:
        program = [sys.executable, "-m", "arm_control.viewer"]
        nodes.append(NodeSpec("viewer", program, scenario.values_of("viewer") | robot))
    if task:
        nodes.append(ours("task_player", task=task, seed=scenario.seed, **limits))
    return Graph(scenario, namespace, names, nodes)


def installed_program(package: str) -> str | None:
    """Return the path of the executable that is named as its ROS `package`, or None without it."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        program = Path(prefix, "lib", package, package)
        if os.access(program, os.X_OK):
            return str(program)
    return None


def _shared_parameters(scenario: Scenario, frame_prefix: str) -> dict[str, Any]:
    """Return the `RobotParams`, with paths that hold in the nodes' working directory too."""
    arm, values = scenario.arm, scenario.values_of("simulator")
    limits = values["joint_limits"]
    return {
        "robot": arm.chain.robot.address,
        "tip": arm.tip,
        "base": arm.base,
        "gravity": values["gravity"],
        "total_mass": values["total_mass"],
        "joint_limits": limits and str(resolve_url(limits).absolute()),
        "state_topic": checked_state_topic(values["state_topic"], scenario.namespace),
        "frame_prefix": frame_prefix,
    }


def _state_publisher(arm: Arm, prefix: str, clock: Mapping[str, bool]) -> list[NodeSpec]:
    """Return robot_state_publisher, where it is installed."""
    if not (program := installed_program("robot_state_publisher")):
        return []
    # The visualizer sets the rate, and adds the joints that are locked.
    parameters = {
        "robot_description": display_urdf(arm.chain.robot).xml,
        "frame_prefix": prefix,
        "ignore_timestamp": True,  # Else it falls silent when the stamps go back.
        **clock,
    }
    remappings = {"joint_states": "display_joint_states"}
    return [
        NodeSpec("robot_state_publisher", [program], parameters, remappings, proxy_signals=True)
    ]


def _rviz(
    arm: Arm, prefix: str, clock: Mapping[str, bool], config: Path | None, own_tf: bool
) -> list[NodeSpec]:
    """Return RViz, where it is installed, on the user's `config` or on ours."""
    if not (program := installed_program("rviz2")):
        warnings.warn("rviz2 is not installed, so no window opens.", ArmControlWarning, 3)
        return []
    remappings = {"/tf": "tf", "/tf_static": "tf_static"} if own_tf else {}
    node = NodeSpec("rviz2", [program], clock, remappings, proxy_signals=True)
    option = "--display-config"
    if config:
        return [replace(node, program=[program, option, str(config)])]
    files, kept = {option: fitted_config(arm, prefix)}, {option: lasting_path(arm, prefix)}
    return [replace(node, files=files, kept=kept)]

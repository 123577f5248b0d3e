"""Sliders for the gains of the controller in charge, through its parameter services.

A slider grows if `ros2 param set` goes beyond its end.
"""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.task import Future

from arm_control.controllers import controller_class, controller_names
from arm_control.controllers.base import ControllerParams
from arm_control.nodes.common import qos
from arm_control.parameters import Spec
from arm_control.viewer.server import Server

_SEND_PERIOD_S = 0.1  # Each change takes the interpreter from the control loop for a moment.
_QUIET_S = 1.0  # Values are read back only once the user has let go, or they would fight.
_SPAN = 4  # A slider ends at this many times the gain's default or first value.


class GainSliders:
    """The sliders of one controller. They show its true values, whoever has set them.

    Args:
        node: Gets the clients of the controller's parameter services.
        server: Gets the sliders.
        controller: Its name, such as "pd".
        show_warning: Gets the reason why a change was refused.

    Attributes:
        folder: The part of the page that holds them.
    """

    def __init__(
        self, node: Node, server: Server, controller: str, show_warning: Callable[[str], None]
    ) -> None:
        self._server, self._show_warning = server, show_warning
        known = controller in controller_names()
        self._specs = controller_class(controller).Params.specs() if known else {}
        self._name = f"{node.get_namespace().rstrip('/')}/{controller}_controller"
        self._get = node.create_client(GetParameters, f"{self._name}/get_parameters")
        self._set = node.create_client(SetParameters, f"{self._name}/set_parameters")
        node.create_subscription(ParameterEvent, "/parameter_events", self._on_event, qos.RELIABLE)
        self.folder = server.gui.add_folder(f"Gains of {controller}")
        self._sliders: dict[str, Any] = {}
        self._values: dict[str, Any] = {}
        self._wanted: dict[str, Any] = {}
        self._stale = True
        self._sent = self._asked = -math.inf

    def update(self) -> None:
        """Send what the user has changed, and read what may have changed."""
        now = time.monotonic()
        if self._wanted and now > self._sent + _SEND_PERIOD_S:
            changes = [Parameter(k, value=v).to_parameter_msg() for k, v in self._wanted.items()]
            self._wanted, self._sent, self._stale = {}, now, True
            request = SetParameters.Request(parameters=changes)
            self._set.call_async(request).add_done_callback(self._on_set)
        quiet = now > max(self._sent, self._asked) + _QUIET_S
        if self._stale and quiet and self._get.service_is_ready():
            self._asked = now
            request = GetParameters.Request(names=list(self._specs))
            self._get.call_async(request).add_done_callback(self._on_values)

    def _on_event(self, event: ParameterEvent) -> None:
        self._stale |= event.node == self._name

    def _on_set(self, answer: Future) -> None:
        for result in answer.result().results:
            if not result.successful:
                self._show_warning(result.reason)

    def _on_values(self, answer: Future) -> None:
        if self._wanted or self._sent > self._asked:
            return
        self._stale = False
        values = map(parameter_value_to_python, answer.result().values)
        self._values = dict(zip(self._specs, values))
        for name in self._values:
            if _is_gain(name, self._specs, self._values):
                self._show(name, float(np.max(self._values[name])))
            elif name in self._sliders:
                self._sliders.pop(name).remove()

    def _show(self, name: str, value: float) -> None:
        slider = self._sliders.get(name)
        if slider and slider.min <= value <= slider.max:
            slider.value = value
            return
        spec = self._specs[name]
        span = _SPAN * max(abs(value), abs(spec.default)) or 1.0
        low, high = max(spec.low, -span), min(spec.high, span)
        step = 10.0 ** math.floor(math.log10(span / 100))
        low = math.floor(low / step) * step  # So that it stops on round numbers.
        hint = f"{spec.help} [{spec.unit}]" if spec.unit else spec.help
        order = list(self._specs).index(name)
        if slider:
            slider.remove()
        with self.folder:
            slider = self._server.gui.add_slider(
                name, low, high, step, value, marks=(), hint=hint, order=order
            )
        slider.on_update(self._server.relay(functools.partial(self._on_slide, name)))
        self._sliders[name] = slider

    def _on_slide(self, name: str, value: float) -> None:
        spec, old = self._specs[name], np.array(self._values[name], dtype=float)
        # A gain for each joint keeps its proportions. The slider shows the largest.
        shares = old / old.max() if old.max() > 0 else np.ones_like(old)
        self._wanted[name] = np.clip(value * shares, spec.low, spec.high).tolist()


def _is_gain(name: str, specs: Mapping[str, Spec], values: Mapping[str, Any]) -> bool:
    """Tell whether a parameter is a number of the law itself that can change while it runs."""
    spec = specs[name]
    # `classic_step` counts only while some other parameter is set to `classic`.
    unused = tuple(
        f"{choice}_" for key in specs for choice in specs[key].choices if choice != values[key]
    )
    return (
        isinstance(spec.default, float)
        and not spec.shapes_kernel
        and name not in ControllerParams.specs()
        and not name.startswith(unused)
        and np.asarray(values[name]).dtype.kind in "if"
        and np.size(values[name]) > 0
    )

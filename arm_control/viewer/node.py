"""The `viewer` node: a page that shows the arm and steers it, as any other client could.

It uses only the public interface: `joint_states`, which it reads at `display_rate`, `goal`,
`active_controller`, /diagnostics, `target_point`, `target_pose`, `external_wrench`, `hold`, and the
controllers' services and parameters.
"""

from __future__ import annotations

import html
import math
import time
from dataclasses import dataclass

from rclpy.node import Node

from arm_control.nodes.common.base import declare, load_arm, state_topic, steady_timer
from arm_control.parameters import Parameters, param
from arm_control.viewer.controller_picker import ControllerPicker
from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.gains import GainSliders
from arm_control.viewer.plots import Plots
from arm_control.viewer.push import PushButtons
from arm_control.viewer.scene import SceneView
from arm_control.viewer.server import Server
from arm_control.viewer.target import TargetControls
from arm_control_interfaces.msg import Goal

_BROWSER_CHECK_S = 0.25  # between looks for a browser, and between redraws of the status
_WARNING_S = 8.0
_BLUE = (41, 115, 199)
_STATUS = (
    '<div style="padding: 0.2em 0.75em 0.6em; font-size: 0.9em"><b role="status">{}</b>'
    '<div role="alert" style="color: #c2410c; font-size: 0.85em">{}</div></div>'
)


@dataclass(frozen=True)
class ViewerParams(Parameters):
    """What the viewer takes besides the robot."""

    host: str = param("127.0.0.1", "", "The address to listen on.")
    port: int = param(8080, "", "The first port to try. 0: any free one.", low=0, high=65000)
    display_rate: float = param(30.0, "Hz", "How often the page is updated.", low=1, high=200)


class ViewerNode(Node):
    """Follows the arm only while a browser is connected. All browsers share one page."""

    def __init__(self) -> None:
        super().__init__("viewer")
        params = declare(self, ViewerParams)
        self._arm = arm = load_arm(self)
        self._server = server = Server(params.host, params.port)
        self._feed: ArmFeed | None = None
        self._restarts = 0
        self._warning, self._warning_ends = "", -math.inf

        gui = server.gui
        gui.configure_theme(show_logo=False, show_share_button=False, brand_color=_BLUE)
        gui.set_panel_label(arm.chain.robot.name)
        gui.main_panel.dock_right()
        self._scene = SceneView(server, arm)
        self._status = gui.add_html("")
        self._picker = ControllerPicker(self, server, self._show_warning)
        self._target = TargetControls(self, server, arm)
        self._push = PushButtons(self, server, arm)
        self._gains: dict[str, GainSliders] = {}
        panel = gui.add_panel()
        with panel.add_tab("Plots"):
            self._plots = Plots(gui, arm)
        panel.dock_left()
        panel.set_width(280)

        self._ticks = steady_timer(self, 1 / params.display_rate, self._on_tick)
        self._ticks.cancel()
        steady_timer(self, _BROWSER_CHECK_S, self._check_browsers)
        self._announce()

    def destroy_node(self) -> None:
        """Leave no push behind."""
        if hasattr(self, "_push"):  # `__init__` may have raised.
            self._push.release()
        if hasattr(self, "_server"):
            self._server.stop()
        super().destroy_node()

    def _announce(self) -> None:
        logger = self.get_logger()
        if problems := self._scene.robot_model.problems:
            logger.warning(f"A skeleton stands in for {len(problems)} of the meshes. {problems[0]}")
        if not self._server.private:
            logger.warning("Anyone who can reach this port can move the arm.")
        logger.info(f"See the arm at {self._server.url}")

    def _check_browsers(self) -> None:
        watched = bool(self._server.get_clients())
        if watched and self._feed is None:
            self._feed = ArmFeed(self, self._arm)
            self._start_over(restarts=0)
            self._ticks.reset()
        elif not watched and self._feed:
            self._ticks.cancel()
            self._server.run_inputs()
            self._push.release()
            self._feed.close()
            self._feed = None
        if self._feed:
            self._show_status(self._feed)

    def _on_tick(self) -> None:
        if (feed := self._feed) is None:
            return
        feed.update()
        if feed.state and feed.state.restarts != self._restarts:
            self._start_over(feed.state.restarts)
        self._server.run_inputs()
        with self._server.atomic():  # Else the links of one frame could show two instants.
            for part in (self._scene, self._plots, self._picker, self._target, self._push):
                part.update(feed)
        self._update_gains(feed.controller)

    def _start_over(self, restarts: int) -> None:
        self._restarts = restarts
        self._scene.clear()
        self._plots.clear()

    def _update_gains(self, active: str) -> None:
        if active and active not in self._gains:
            self._gains[active] = GainSliders(self, self._server, active, self._show_warning)
        for name, gains in self._gains.items():
            gains.folder.visible = name == active
            gains.update()

    def _show_warning(self, text: str) -> None:
        self._warning, self._warning_ends = text, time.monotonic() + _WARNING_S

    def _show_status(self, feed: ArmFeed) -> None:
        if feed.silent or feed.state is None:
            status = f"Waiting for {state_topic(self)}"
        else:
            doing = "holding" if feed.goal_pose is None else f"{1e3 * feed.error:.1f} mm to go"
            doing = "jogging" if feed.goal_kind == Goal.TWIST else doing
            status = f"{feed.controller or 'No controller'}: {doing}"
        warning = self._warning if time.monotonic() < self._warning_ends else feed.warning
        self._status.content = _STATUS.format(html.escape(status), html.escape(warning))

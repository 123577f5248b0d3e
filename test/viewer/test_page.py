"""`up` serves a page that steers the arm, in real headless Chromium. Tests share one page."""

import io
import re
import shutil
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("viser")
pytest.importorskip("playwright")

from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support.robots import robot_path
from support.ros import PATIENCE_S, Graph
from support.ros_arm import ArmProbe

from arm_control.model.geometry import pose_error
from arm_control_interfaces.msg import Goal

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

MARKUP = "<u>a & b</u>"
PARAMS = """
supervisor: {ros__parameters: {controllers: [pd, lqr]}}
simulator: {ros__parameters: {rate: 100, lockstep: true, priority: 0}}
pd_controller: {ros__parameters: {kp: [400, 200, 100]}}
viewer: {ros__parameters: {port: 0, display_rate: 5}}
"""
VIEW = {"x": 290, "y": 0, "width": 220, "height": 420}  # between the two panels
RED_ARROW, GREEN_ARC, BLUE_LINK = (255, 32, 96), (122, 220, 158), (15, 85, 170)


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    """Start `up` in a namespace, on an arm whose names look like HTML."""
    folder = tmp_path_factory.mktemp("viewer")
    quoted = '"' + MARKUP.replace("&", "&amp;").replace("<", "&lt;") + '"'
    text = robot_path("three_link").read_text()
    robot, params = folder / "arm.urdf", folder / "params.yaml"
    robot.write_text(text.replace('"three_link"', quoted).replace('"joint2"', quoted))
    params.write_text(PARAMS)
    with Graph("left") as graph:
        words = ["up", "--robot", robot, "--params", params, "--namespace", "left"]
        graph.env.update(DISPLAY="", WAYLAND_DISPLAY="")
        graph.run("up", [sys.executable, "-m", "arm_control", *words])
        yield ArmProbe(graph, robot)


@pytest.fixture(scope="module")
def url(probe):
    graph = probe.graph
    return graph.wait_for(lambda: re.search(r"http://127.0.0.1:\d+", graph.log("up")), "a URL")[0]


@pytest.fixture(scope="module")
def page(probe, url):
    graph, requests = probe.graph, []
    expect.set_options(timeout=1e3 * PATIENCE_S)
    with sync_playwright() as driver:
        # Without a GPU, WebGL must be allowed to run in software. No other host can be named.
        flags = [
            "--enable-unsafe-swiftshader",
            "--host-resolver-rules=MAP * ^NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = browser.new_page(viewport={"width": 840, "height": 420})
        page.set_default_timeout(1e3 * PATIENCE_S)
        page.on("request", lambda request: requests.append(request.url))
        graph.wait_for(lambda: "is up" in graph.log("up"), "the graph to come up")
        assert not viewer_listens(graph)
        page.goto(url)
        page.add_style_tag(content=".mantine-Notifications-root { display: none }")
        wait_for_status(page, "pd: holding")
        yield page
        browser.close()
    assert all(each.removeprefix("blob:").startswith((url, "data:")) for each in requests)
    assert "Traceback" not in graph.log("up")


def viewer_listens(graph):
    listeners = graph.node.get_subscriptions_info_by_topic("/left/joint_states")
    return "viewer" in [each.node_name for each in listeners]


def wait_for_status(page, text):
    expect(page.get_by_role("status")).to_have_text(text)


def box_of(page, label):
    """Return the number boxes in the row that has this label."""
    row = page.get_by_text(label, exact=True).locator("xpath=ancestor::*[.//input][1]")
    return row.get_by_role("textbox")


def pixels_of(page, colour):
    """Return the page's coordinates of the pixels in the 3D view that have about this colour."""
    picture = np.array(Image.open(io.BytesIO(page.screenshot(clip=VIEW))).convert("RGB"), int)
    rows, columns = np.nonzero(np.abs(picture - colour).max(axis=2) < 50)
    return np.column_stack([columns + VIEW["x"], rows])


def test_names_stay_text(page):
    expect(page.get_by_text(MARKUP, exact=True)).to_have_count(2)  # title and legend
    assert page.locator("u").count() == 0


def test_a_slider_scales_a_gain_and_follows_it(page, probe):
    graph = probe.graph
    box_of(page, "kp").fill("200")
    graph.wait_for(lambda: list(graph.get_parameter("pd_controller", "kp")) == [200, 100, 50])
    assert graph.set_parameter("pd_controller", "kv", 30).successful
    expect(box_of(page, "kv")).to_have_value("30")


def test_a_push_moves_the_arm_and_ends(page, probe):
    start, weight = probe.tip(), probe.arm.gravity_torque(probe.q())
    probe.states.clear()

    def moved():
        positions = np.array([state.position for state in probe.states.all()])
        return probe.arm.pose(positions)[:, 0, 3].max() > start[0] + 0.01

    page.get_by_role("button", name="+x").click()
    probe.graph.wait_for(moved, "the tip to give way")
    probe.wait_until_at(start)
    assert probe.state().effort == pytest.approx(weight, abs=0.5)


def test_the_arm_follows_a_drag_under_the_controller_that_was_picked(page, probe):
    page.get_by_role("combobox", name="Controller").click()
    page.get_by_role("option", name="lqr").click()
    probe.wait_until_active("lqr")
    expect(page.get_by_text("position_weight")).to_be_visible()

    start = probe.tip()
    arrow = pixels_of(page, RED_ARROW)
    x, y = np.median(arrow, axis=0)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=2)

    def has_moved_along_x():
        x, y, z = probe.tip() - start
        return x > 0.3 and max(abs(y), abs(z)) < 0.01

    probe.graph.wait_for(has_moved_along_x, "the arm to follow before it is let go")
    page.mouse.up()
    wait_for_status(page, "lqr: 0.0 mm to go")


def test_an_arc_turns_the_tip_where_it_is_and_the_orientation_can_be_freed(page, probe):
    start, keep = probe.arm.pose(probe.q()), page.get_by_role("checkbox")
    expect(keep).not_to_be_checked()
    green = pixels_of(page, GREEN_ARC)
    x, y = green[(green[:, 0] - green[:, 1]).argmax()].tolist()  # the middle of the arc
    page.mouse.move(x - 1, y + 1)
    page.mouse.down()
    page.mouse.move(x - 12, y - 7, steps=2)

    def has_turned():
        error = np.abs(pose_error(probe.arm.pose(probe.q()), start))
        return error[4] > 0.1 and error[:3].max() < 1e-3

    probe.graph.wait_for(has_turned, "the tip to turn")
    page.mouse.up()
    expect(keep).to_be_checked()
    keep.uncheck()


def test_the_arm_arrives_at_a_typed_target_and_is_drawn_there(page, probe):
    before = pixels_of(page, BLUE_LINK)
    for box, value in zip(box_of(page, "Target, m").all(), ("0.5", "0", "3.5")):
        box.fill(value)
    probe.wait_until_at([0.5, 0, 3.5])
    wait_for_status(page, "lqr: 0.0 mm to go")
    top = before[:, 1].min()
    probe.graph.wait_for(lambda: pixels_of(page, BLUE_LINK)[:, 1].min() < top - 30, "the picture")


def test_the_supervisor_s_warning_is_shown_and_hold_drops_the_goal(page, probe):
    box_of(page, "Target, m").nth(1).fill("1")
    expect(page.get_by_text("out of reach by 1.0000 m")).to_be_visible()
    probe.graph.wait_for(lambda: probe.goals and probe.goals[-1].pose.position.y == 1, "the goal")
    page.get_by_role("button", name="Hold").click()
    probe.graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD, "the goal to be dropped")
    wait_for_status(page, "lqr: holding")


def test_with_no_browser_the_viewer_stops_listening(page, probe):
    assert viewer_listens(probe.graph)
    page.close()
    probe.graph.wait_for(lambda: not viewer_listens(probe.graph), "the viewer to unsubscribe")

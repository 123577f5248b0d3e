"""Waypoint files read alike however they were saved, and what is unclear is refused by line."""

import numpy as np
import pytest

from arm_control import Arm, ArmControlError
from arm_control.errors import ArmControlWarning
from arm_control.experiments.metrics import measure
from arm_control.experiments.run import run_task
from arm_control.experiments.scenario import Scenario
from arm_control.tasks.catalogue import check_task_name, make_task
from arm_control.tasks.waypoint_file import read_waypoints
from arm_control.tasks.waypoints import runs_between_stops

JOINTS = ["joint1", "joint2", "joint3"]


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "w.csv").write_bytes(text.encode(encoding))
        return tmp_path / "w.csv"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,z\n-0.5,1.25\n1,2", "utf-8"),
        ("Café run, x;\r\n\r\nX;Z\r\n-0,5;1,250\r\n;\r\n1;2\r\n\r\n", "utf-8-sig"),
        ("Café\rx\tz\r-0,5\t1,25\r1\t2\r", "cp1252"),
        ('sep=,\n"x" , "z",\n"−0,5","1,25",\n# a note\n1,2E0,\n', "utf-16"),
        (";x [cm];Z_mm\n;-50;1.250,0\n;100;2 000\n", "utf-8"),
    ],
)
def test_every_way_of_saving_reads_alike(save, text, encoding):
    waypoints = read_waypoints(save(text, encoding), JOINTS)
    assert [column.quantity for column in waypoints.columns] == ["x", "z"]
    assert waypoints.values == pytest.approx(np.array([[-0.5, 1.25], [1, 2]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n1,0,2\n", ":2: there is no header"),
        ("x,z\n", ":1: 0 waypoints"),
        ("x,z,\n1,5,2\n", ":2: there are more cells"),
        ("x,z\n\n1\n", ":3: 'z' is empty"),
        ("x,z\n#REF!,1\n", ":2: 'x' holds '#REF!'"),
        ("x,z\n1e999,1\n", ":2: 'x' holds"),
        ('x,z\n1,"2\n1,2\n', ":2: not valid CSV"),
        ("x (mm);z (mm)\n1,250;2000\n", ":2: '1,250' may be 1.25 or 1250"),
        ("x;z\n0,5;2\n1.250;2\n", ":3: '1.250' may be"),
        ("x (ft),z\n1,2\n", ":1: the unit of"),
        ("x,X,z\n1,1,2\n", ":1: 'X' repeats 'x'"),
        ("x,z,joint1\n1,2,0\n", ":1: there are tip coordinates and joints"),
        ("joint1,joint2,jiont3 (deg)\n0,0,0\n", ":1: there is no column for 'joint3'"),
        ("joint1,joint2,joint3\n9,0,0\n0,0,0\n", ":2: .*'joint1' at 9"),
        ("joint1 (mm),joint2,joint3\n0,0,0\n", ":1: the joint of .* turns"),
        (",x,z\na,0,1\nTotal,0,1\n", ":3: the row 'Total'"),
        ("t,x,z\n1,1,2\n1,1,2.1\n", ":3: times must increase"),
        ("x,z\n1,2\n100,2000\n", ":3: .* out of reach .* 'x .mm.'"),
        ("joint1,joint2,joint3\n0,0,90\n", ":2: .*'joint3' at 90"),
        ("t,x,z\n0,1,2\n0.01,0,2\n", ":3: .* Allow more time"),
        ("PK\3\4", " is a workbook"),
    ],
)
def test_what_is_unclear_or_impossible_is_refused_by_line(save, text, cause):
    arm = Arm.from_urdf("three_link")
    with pytest.raises(ArmControlError, match=f"w.csv{cause}"):
        make_task(str(save(text)), arm, arm.home)


def test_joints_go_by_name_and_other_columns_are_mentioned(save):
    arm = Arm.from_urdf("three_link")
    file = save("note,JOINT3 (°),Joint 1,joint2\nfirst,90,0.5,1\n", "cp1252")
    with pytest.warns(ArmControlWarning, match="ignored the columns 'note'"):
        (leg,) = make_task(str(file), arm, arm.home).legs
    assert leg.goal.q == pytest.approx([0.5, 1, np.pi / 2])


def test_the_tip_passes_timed_waypoints_on_time(save):
    scenario = Scenario.load()
    task = scenario.make_task(str(save("z,x,t (ms)\n2,0.2,500\n2.2,0,1500\n2,-0.2,3000\n")))
    parts = scenario.make_controller("pd"), scenario.make_plant()
    recording = run_task(scenario.arm, *parts, task, scenario.dt)
    passed = recording.tip[recording.legs[1]][[0, 1000, 2500]]
    assert passed == pytest.approx(np.array([[0.2, 0, 2], [0, 0, 2.2], [-0.2, 0, 2]]), abs=1e-3)


def played(file, params=None):
    scenario = Scenario.load(params)
    task = scenario.make_task(str(file), "pd")
    parts = scenario.make_controller("pd"), scenario.make_plant()
    recording = run_task(scenario.arm, *parts, task, scenario.dt)
    assert measure(recording).final_error_m < 1e-3
    return recording


@pytest.mark.parametrize("stops", [False, True], ids=["once", "twice"])
def test_a_corner_without_a_time_is_passed_unless_it_is_written_twice(save, stops):
    corner = "0.3,2.1\n" * (1 + stops)
    recording = played(save(f"x,z\n0,2\n{corner}0,2.3\n"))
    distance = np.linalg.norm(recording.tip - [0.3, 0, 2.1], axis=1)
    slowest = np.abs(recording.qd[distance < distance.min() + 0.02]).max(axis=1).min()
    assert len(recording.legs) == 2 + stops
    assert (distance.min() < 1e-4 and slowest < 1e-3) if stops else slowest > 0.05
    assert distance.min() < 0.1


@pytest.mark.filterwarnings("ignore:.*have no column")
def test_a_task_has_the_time_that_the_controllers_parameters_need(save, tmp_path):
    slow = "{acceleration_limit: 1.0, corner_tolerance: 0.001, linear_speed_limit: 0.1}"
    (tmp_path / "p.yaml").write_text(f"pd_controller: {{ros__parameters: {slow}}}")
    played(save("joint1\n" + "0\n0.4\n" * 4), tmp_path / "p.yaml")
    scenario = Scenario.load(tmp_path / "p.yaml")
    assert scenario.make_task("lines", "pd").duration > 1.5 * scenario.make_task("lines").duration


def test_more_waypoints_than_one_goal_holds_are_all_passed():
    rows = np.arange(4500.0)[:, None]
    first, *runs = runs_between_stops(rows, np.array([False]))
    assert max(map(len, runs)) == 2000
    assert np.vstack([first, *(run[1:] for run in runs)]).tolist() == rows.tolist()


@pytest.mark.parametrize("times", ["0 0 1 2 2", "0 0 0 0 0"])
def test_a_planners_file_has_some_joints_a_gripper_repeats_and_a_start_outside(save, times):
    arm = Arm.from_urdf("three_link")
    top = arm.limits.upper[1]
    values = top + np.array([0.003, 0.003, -0.2, -0.5, -0.5])
    rows = "".join(f"{t},{q},0.04\n" for t, q in zip(times.split(), values))
    with pytest.warns(ArmControlWarning) as said:
        _, leg = make_task(str(save(f"t,joint2,finger_joint1\n{rows}")), arm, arm.home).legs
    held, ignored = (str(each.message) for each in said)
    assert "hold: 'joint1', 'joint3'" in held and "'finger_joint1'" in ignored
    expected = [[arm.home[0], q, arm.home[2]] for q in (top, top - 0.2, top - 0.5)]
    assert leg.goal.positions == pytest.approx(np.array(expected))
    assert (leg.goal.times is None) == ("1" not in times)


def test_a_file_is_found_from_any_folder(save, monkeypatch):
    file = save("x,z\n1,2\n")
    monkeypatch.chdir(file.parent)
    assert check_task_name("w.csv") == str(file)
    with pytest.raises(ArmControlError, match="waypoint file v.csv: No such file"):
        check_task_name("v.csv")

"""What people type is read as they meant it or refused, and their names stay text."""

import json
from xml.sax.saxutils import escape

import numpy as np
import pytest
from support.urdf_text import robot, serial

from arm_control.cli.main import main
from arm_control.codegen.compiler import find_compiler
from arm_control.codegen.emit_c import emit_function
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits

NAMES = ['a*/ "; #error é', "$(touch x) `touch x`; ../{0} %s [red]"]


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("two_link")


def test_no_name_reaches_generated_code_a_shell_or_a_path(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    escaped = [escape(name, {'"': "&quot;"}) for name in NAMES]
    (tmp_path / "odd.urdf").write_text(robot(serial("base", *escaped)), encoding="utf-8")
    (tmp_path / "plain.urdf").write_text(robot(serial("base", "a", "b")))
    assert main(["inspect", "--robot", "odd.urdf", "--q", "0", "1"]) == 0
    assert f"Pose of {NAMES[1]} in base" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["odd.urdf", "plain.urdf"]
    if find_compiler() is None:
        pytest.skip("needs a C compiler")
    odd, plain = (Arm.from_urdf(name).kernels for name in ("odd.urdf", "plain.urdf"))
    for name in ("pose", "jacobian", "mass_matrix", "gravity_torque"):
        first, second = getattr(odd, name).native, getattr(plain, name).native
        assert first.single.symbol == second.single.symbol  # which also names the cached file
        assert emit_function(first.trace, None) == emit_function(second.trace, None)


@pytest.mark.parametrize(
    "q",
    [
        (1, 2),
        range(1, 3),
        np.array([1, 2], dtype=np.uint8),
        np.array([1, 2], dtype=np.float32),
        np.array([1, 2], dtype=">f8"),
        np.array([2.0, 9.0, 1.0])[::-2],
        np.frombuffer(b"\0" + np.array([1.0, 2.0]).tobytes(), offset=1),
        np.asfortranarray([[1.0, 2.0]] * 3),
        np.broadcast_to([1.0, 2.0], (3, 2)),
    ],
    ids=[
        "tuple",
        "range",
        "uint8",
        "float32",
        "big-endian",
        "reversed",
        "unaligned",
        "fortran",
        "broadcast",
    ],
)
def test_any_layout_of_the_same_numbers_gives_the_same_result(arm, q):
    expected = arm.pose(np.array([1.0, 2.0]))
    assert np.abs(arm.pose(q) - expected).max() < 1e-14


@pytest.mark.parametrize(
    "q",
    [1.0, [], [[1, 2], [3]], "12", [1j, 0], [None, 0], *map(np.zeros, [1, 3, (2, 1), (1, 1, 2)])],
)
def test_anything_else_is_refused_by_name(arm, q):
    arm.pose(np.zeros(2))  # From here on, compiled code sees the argument first.
    arm.pose(np.zeros((1, 2)))
    with pytest.raises(ArmControlError, match="^q"):
        arm.pose(q)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed must be"),
        ({"axes": 3}, "no axis 3"),
        ({"limits": (0, 1)}, "limits must be"),
        ({"limits": Limits(*np.ones((4, 3)))}, "for 2 joints"),
        ({"limits": Limits([0, 2], [1, 1], [1, 1], [1, 1])}, "joint 1 no position: lower is 2"),
        ({"limits": Limits([np.nan, 0], [1, 1], [1, 1], [1, 1])}, "joint 0 no position"),
    ],
)
def test_inverse_kinematics_refuses_a_bad_option(arm, options, cause):
    with pytest.raises(ArmControlError, match=cause):
        arm.inverse_kinematics([9, 0, 1], **options)


def test_limits_may_be_lists_of_integers(arm):
    solution = arm.inverse_kinematics([1, 0, 1], limits=Limits([-3, -3], [3, 0], [1, 1], [1, 1]))
    assert solution.q == pytest.approx([np.pi / 2, -np.pi / 2])


def test_axes_may_be_an_array(arm):
    assert arm.inverse_kinematics([1, 5, 1], axes=np.array(["x", "z"])).reached


def test_a_name_in_place_of_a_chain_points_to_from_urdf():
    with pytest.raises(ArmControlError, match="See Arm.from_urdf"):
        Arm("two_link")


def test_a_list_of_the_wrong_length_is_refused_with_its_line(tmp_path, capsys):
    file = tmp_path / "gains.yaml"
    file.write_text("pd_controller:\n  ros__parameters:\n    kp: [0,5, 1,5]\n")
    assert main(["inspect", "--params", str(file)]) == 2
    assert "gains.yaml:3: kp has 4 values" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--q", "0,5", "1"], "ambiguous"),
        (["--q", "0", "1"], "has 2 values, but the arm has 3 joints"),
        (["--q", "0", "nan", "1"], "--q[1] is nan"),
        (["--tip", "tpi"], "Did you mean 'tip'"),
    ],
)
def test_a_mistyped_flag_is_refused(words, cause, capsys):
    assert main(["inspect", "--json", *words]) == 2
    assert cause in json.loads(capsys.readouterr().out)["error"]

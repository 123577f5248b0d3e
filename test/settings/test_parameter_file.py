"""Parameter files read as people write them, or are refused by file, line and cause."""

import codecs
import re
from dataclasses import dataclass

import pytest

from arm_control.errors import ArmControlError
from arm_control.parameters import Parameters, PerJoint, param
from arm_control.settings.overlay import load_settings
from arm_control.settings.parameter_file import MAX_BYTES


@dataclass(frozen=True)
class Gains(Parameters):
    stiffness: PerJoint = param(1.0, "", "", low=0, per_joint=True)
    label: str = param("", "", "")
    enabled: bool = param(False, "", "")


KNOWN = {"left_node": Gains.specs(), "other_node": ["depth"]}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "my gains.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, KNOWN)

    return load


def section(*lines, name="left_node"):
    return f"{name}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("stiffness: 50", 50.0),
        ("stiffness: 1e-3", 0.001),
        ("stiffness: '2'", 2.0),
        ("stiffness: 010", 10.0),
        ("stiffness: [0, 0.5, 1E2]", [0.0, 0.5, 100.0]),
        ("label: 007", "007"),
        ("label: on", "on"),
        ("enabled: True", True),
        ("use_sim_time: true", True),
    ],
)
def test_values_get_their_parameters_type(load, line, expected):
    value = load(section(line)).for_node("left_node")[line.split(":")[0]]
    assert repr(value) == repr(expected)


def test_values_without_a_declaration_are_still_fit_for_ros(load):
    settings = load(section("depth: [0, 1e-3]", name="other_node"))
    assert repr(settings.for_node("other_node")["depth"]) == "[0.0, 0.001]"
    assert "stiffness" not in load(section("stiffness: []")).for_node("left_node")


@pytest.mark.parametrize(
    ("name", "namespaces"),
    [
        ("/**", ["", "a", "a/b"]),
        ("/**/left_node", ["", "a", "a/b"]),
        ("left_node", ["", "a", "a/b"]),
        ("/left_node", [""]),
        ("/a/left_node", ["a"]),
        ("a/left_node", ["a"]),
        ("/*/left_node", ["a"]),
        ("/a/**", ["a", "a/b"]),
    ],
)
def test_sections_reach_the_nodes_that_they_name(load, name, namespaces):
    settings = load(section("stiffness: 2", name=name))
    reached = [ns for ns in ("", "a", "a/b") if "stiffness" in settings.for_node("left_node", ns)]
    assert reached == namespaces
    assert "stiffness" not in settings.for_node("other_node")


def test_later_sections_nested_namespaces_and_anchors(load):
    settings = load(
        "/**: {ros__parameters: &shared {stiffness: 1, label: all}}\n"
        "a: {left_node: {ros__parameters: {<<: *shared, stiffness: 2}}}\n"
    )
    assert settings.for_node("left_node")["stiffness"] == 1
    assert settings.for_node("left_node", "/a")["stiffness"] == 2
    assert settings.for_node("left_node", "/a")["label"] == "all"


def test_the_users_file_overlays_the_shipped_one(load):
    shipped = load_settings().for_node("simulator")
    changed = load(section("rate: 250", name="simulator")).for_node("simulator")
    assert shipped["rate"] == 1000
    assert changed == {**shipped, "rate": 250}


TEXT = "# Größe\n" + section("stiffness: 2")


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("latin-1"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
        f"\n\n---\n{TEXT}...\n",
    ],
    ids=["bom", "utf-16", "utf-16-be", "utf-32", "latin-1", "crlf", "from a web page", "markers"],
)
def test_files_read_alike_however_they_were_saved(load, content):
    assert load(content).for_node("left_node") == load(TEXT).for_node("left_node")


@pytest.mark.parametrize("content", ["", "# nothing yet\n", section("# stiffness: 2")])
def test_a_file_without_values_changes_nothing(load, content):
    assert load(content).for_node("simulator") == load_settings().for_node("simulator")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (section("label: a", "stifness: 2"), 4, "Did you mean 'stiffness'?"),
        (section("stifness: 2", name="/**"), 3, "Did you mean 'stiffness'?"),
        (section("STIFFNESS: 2"), 3, "Did you mean 'stiffness'?"),
        (section("stiffness: {elbow: 2}"), 3, "stiffness takes a value or a list"),
        (section("depth: 2"), 3, "It belongs to other_node"),
        (section("stiffness: 2", name="left_nod"), 1, "Did you mean 'left_node'?"),
        (section("stiffness: -1"), 3, "must be between"),
        (section("stiffness: 0,5"), 3, "finite number, not '0,5'"),
        (section("stiffness: .nan"), 3, "finite number"),
        (section("stiffness:"), 3, "has no value"),
        (section("stiffness: [[1]]"), 3, "must be a single value"),
        (section("stiffness:2"), 3, "a space after the colon"),
        (section("stiffness: 1", "stiffness: 2"), 4, "given twice"),
        (section("stiffness: [1, 2", "label: a"), 4, "starts on line 3"),
        (section("label: Größe").encode("latin-1"), 3, "not UTF-8"),
        (section("label: \a"), 3, "does not allow the character"),
        (section("rate: fast", name="simulator"), 3, "finite number"),
        ("left_node:\n\tros__parameters:\n", 2, "not tabs"),
        ("left_node:\n  ros_parameters:\n    stiffness: 2\n", 2, "Did you mean 'ros__parameters'"),
        ("left_node:\n  stiffness: 2\n", 2, "not under ros__parameters"),
        ("ros__parameters:\n  stiffness: 2\n", 1, "not under a node's name"),
        ("- 1\n", 1, "no sections"),
        ("a: &a {b: *a}\n", 1, "levels deep"),
    ],
)
def test_mistakes_are_refused_by_file_line_and_cause(load, content, line, cause):
    with pytest.raises(ArmControlError, match=rf"my gains\.yaml:{line}: .*{re.escape(cause)}"):
        load(content)


def test_an_empty_list_leaves_the_default(load):
    settings = load(section("stiffness: []"))
    settings.check_lengths(2)
    assert "stiffness" not in settings.for_node("left_node")


def test_a_list_must_fit_the_arm_unless_a_later_value_replaces_it(load):
    settings = load(section("stiffness: [1, 2]") + section("stiffness: 3", name="/a/left_node"))
    settings.check_lengths(2)
    settings.check_lengths(3, "a")
    with pytest.raises(
        ArmControlError, match=r"gains\.yaml:3: stiffness has 2 values, .* 3 joints"
    ):
        settings.check_lengths(3)


def test_files_past_the_limits_are_refused(load, tmp_path):
    with pytest.raises(ArmControlError, match="KiB at most"):
        load("#" * (MAX_BYTES + 1))
    with pytest.raises(ArmControlError, match="levels deep"):
        load("{a: " * 600)
    doubling = [
        f"k{n + 1}: &k{n + 1} {{a: *k{n}, b: *k{n}, c: *k{n}, d: *k{n}}}" for n in range(12)
    ]
    with pytest.raises(ArmControlError, match="over 100000 values"):
        load(section("k0: &k0 1", *doubling))
    with pytest.raises(ArmControlError, match="Cannot read .*missing.yaml"):
        load_settings(tmp_path / "missing.yaml")

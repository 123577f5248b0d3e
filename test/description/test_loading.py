"""Finding a robot by name, path or URL, and expanding xacro."""

import importlib.util
import subprocess
import sys

import pytest
from support.urdf_text import joint, limb, link, robot

from arm_control.description import load_robot, parse_urdf, resolve_url
from arm_control.errors import ArmControlError, ArmControlWarning

pytestmark = pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")
needs_xacro = pytest.mark.skipif(not importlib.util.find_spec("xacro"), reason="needs xacro")

PLAIN = robot(limb("base", "a"))
MACROS = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
<xacro:macro name="segment" params="name length">
  <link name="${name}"/>
  <joint name="elbow" type="continuous">
    <parent link="base"/><child link="${name}"/>
    <origin xyz="${2 * length} 0 0"/>
  </joint>
</xacro:macro>
</robot>"""
CALLS = (
    '<xacro:arg name="length" default="0.5"/>',
    '<xacro:include filename="$(find my_arm)/urdf/macros.xacro"/>',
    '<xacro:segment name="épaule" length="$(arg length)"/>',
)


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding=encoding)
    return path


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A source package that is not installed, in a folder with another name."""
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)
    folder = tmp_path / "mon bras é"
    write(folder / "package.xml", "<package><name>my_arm</name></package>")
    write(folder / "urdf/arm.urdf", PLAIN)
    write(folder / "urdf/macros.xacro", "\n<?xml version='1.0'?>" + MACROS, "utf-16")
    return folder


def test_a_path_or_a_file_url_names_a_robot(package, monkeypatch):
    path = package / "urdf/arm.urdf"
    monkeypatch.chdir(package)
    monkeypatch.setenv("HOME", str(package))
    for name in (path, "urdf/arm.urdf", "~/urdf/arm.urdf", path.as_uri(), f"file://{path}"):
        assert load_robot(name).path == path


def test_a_package_url_is_found_installed_or_as_source(package, tmp_path, monkeypatch):
    url = "package://my_arm/urdf/arm.urdf"
    monkeypatch.chdir(tmp_path.anchor)  # Folders beside the checkout might hold it.
    with pytest.raises(ArmControlError, match="Package 'my_arm' was not found"):
        load_robot(url)
    assert resolve_url(url, near=package / "urdf") == package / "urdf/arm.urdf"
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(package))
    assert load_robot(url).path == package / "urdf/arm.urdf"
    write(tmp_path / "install/share/my_arm/package.xml", "")
    installed = write(tmp_path / "install/share/my_arm/urdf/arm.urdf", PLAIN)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert load_robot(url).path == installed
    assert load_robot("package://arm_control/urdf/two_link.urdf").name == "two_link"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tree_link", "Did you mean 'three_link'"),
        ("urdf/arn.urdf", "does not exist. Did you mean 'arm.urdf'"),
        ("nowhere/arm.urdf", "does not exist. Give a path"),
        ("x" * 5000, "does not exist"),
        ("urdf", "is a folder"),
        ("model://arm/arm.urdf", "not a path, or a package:// or file:// URL"),
        (PLAIN, "not XML"),
        ("", "must be a path"),
        (None, "must be a path"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_name_is_refused_with_a_hint(package, monkeypatch, name, message):
    monkeypatch.chdir(package)
    with pytest.raises(ArmControlError, match=message):
        load_robot(name)


@needs_xacro
def test_xacro_takes_arguments_includes_and_find_without_ros(package):
    path = write(package / "urdf/arm.urdf.xacro", robot(*CALLS), "utf-8-sig")
    assert load_robot(path).joints["elbow"].origin[0, 3] == 1
    read = load_robot(path, {"length": 2})
    elbow = read.joints["elbow"]
    assert (elbow.child, elbow.origin[0, 3]) == ("épaule", 4)
    assert (elbow.source, elbow.line) == (str(package / "urdf/macros.xacro"), 5)
    assert parse_urdf(read.xml).joints["elbow"].origin[0, 3] == 4


@needs_xacro
def test_arguments_may_follow_the_name_and_are_kept_in_the_address(package):
    path = write(package / "urdf/arm.xacro", robot(*CALLS))
    read = load_robot(f"{path} length:=' 2'")
    assert read.joints["elbow"].origin[0, 3] == 4
    assert load_robot(read.address).xml == read.xml
    assert load_robot(read.address, {"length": 3}).joints["elbow"].origin[0, 3] == 6
    with pytest.raises(ArmControlError, match="must each be name:=value"):
        load_robot(f"{path} length:=2 3")


@needs_xacro
def test_xacro_includes_by_relative_path_and_skips_an_optional_file(package, capsys):
    text = robot(
        '<xacro:include filename="absent.xacro" optional="true"/>',
        '<xacro:include filename="macros.xacro"/>',
        '<xacro:segment name="a" length="1"/>${xacro.message(\'hello\')}',
    )
    assert "a" in load_robot(write(package / "urdf/arm.xacro", text)).links
    assert capsys.readouterr().out == ""


@needs_xacro
def test_an_argument_with_no_effect_gets_a_warning(package):
    path = write(package / "urdf/arm.xacro", robot(*CALLS))
    with pytest.warns(ArmControlWarning, match="argument 'lenght'. Did you mean 'length'"):
        load_robot(path, {"lenght": "2"})
    with pytest.warns(ArmControlWarning, match="plain URDF"):
        load_robot("two_link", {"length": "2"})


@needs_xacro
@pytest.mark.parametrize(
    ("part", "message"),
    [
        (link("${nam}"), r"arm.xacro:3: .*name 'nam' is not defined"),
        (link("$(arg side)"), "arm.xacro:3: xacro argument 'side' has no value"),
        ("<xacro:segmnt/>", "arm.xacro:3: .*unknown macro name: xacro:segmnt"),
        ('<xacro:include filename="gone.xacro"/>', "arm.xacro:3: .*gone.xacro cannot be read"),
        ('<xacro:include filename="$(find gone)/a"/>', "arm.xacro:3: Package 'gone' was not"),
        ('<xacro:include filename="arm.xacro"/>', "calls itself without end"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "calls itself without end"),
        (link("${'base'}"), "arm.xacro:3: link 'base' is a duplicate"),
    ],
)
def test_a_xacro_error_names_the_users_line(package, part, message):
    with pytest.raises(ArmControlError, match=message):
        load_robot(write(package / "arm.xacro", robot(part)))


@needs_xacro
def test_a_runaway_expansion_is_stopped(package, monkeypatch):
    monkeypatch.setattr("arm_control.description.xml.expansion.MAX_ELEMENTS", 1000)
    macros = [
        f'<xacro:macro name="m{i}">{f"<xacro:m{i + 1}/>" * 10}</xacro:macro>' for i in range(9)
    ]
    path = write(package / "arm.xacro", robot(*macros, '<xacro:macro name="m9"/><xacro:m0/>'))
    with pytest.raises(ArmControlError, match="more XML elements than the limit"):
        load_robot(path)


@needs_xacro
def test_attributes_count_each_time_that_a_macro_gives_them(package, monkeypatch):
    monkeypatch.setattr("arm_control.description.xml.expansion.MAX_ATTRIBUTES_IN_ALL", 100)
    macro = '<xacro:macro name="m"><gazebo a="" b="" c=""/></xacro:macro>'
    with pytest.raises(ArmControlError, match="more attributes than the limit"):
        load_robot(write(package / "arm.xacro", robot(macro, "<xacro:m/>" * 40)))


@needs_xacro
@pytest.mark.parametrize("value", ["b", "9 9"])
def test_a_file_may_set_the_attribute_that_carries_lines(package, value):
    attribute = f'<xacro:attribute name="arm_control_place" value="{value}"/>'
    assert (
        "a"
        in load_robot(
            write(package / "arm.xacro", robot(limb("base", "a", inside=attribute)))
        ).links
    )


def test_text_is_never_expanded():
    with pytest.raises(ArmControlError, match="robot_description:3: <xacro:arg> is xacro"):
        parse_urdf(robot(*CALLS))


def test_xacro_is_needed_only_for_xacro_files(package):
    path = write(package / "urdf/arm.xacro", robot(*CALLS))
    script = (
        "import sys; sys.modules['xacro'] = None\n"
        "from arm_control.description import load_robot\n"
        "print(load_robot('two_link').name); load_robot(sys.argv[1])"
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert run.stdout == "two_link\n"
    assert "pip install xacro" in run.stderr


def manifest(folder, name):
    write(
        folder / "package.xml", f"<package><!-- <name>old</name> --><name>{name}</name></package>"
    )


@pytest.mark.parametrize(
    "place",
    ["ws/src/Vendor_Repo", "ws/src/vendor/Repo/description", "ws/src/vendor/vendor", "Repo"],
)
def test_a_package_is_found_by_its_manifest(package, tmp_path, place):
    cell = tmp_path / "ws/src/mine/cell"
    manifest(cell, "cell")
    manifest(tmp_path / place, "vendor")
    assert resolve_url("package://vendor/a", near=cell) == tmp_path / place / "a"


def test_two_copies_of_a_package_are_refused_until_one_is_chosen(package, tmp_path, monkeypatch):
    sources = tmp_path / "src"
    for copy in ("new", "old", "retired"):
        manifest(sources / copy / "description", "vendor")
    write(sources / "retired/COLCON_IGNORE", "")
    with pytest.raises(ArmControlError, match="in both .*new/description and .*old/description"):
        resolve_url("package://vendor/a", near=sources)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(sources / "old"))
    assert resolve_url("package://vendor/a", near=sources) == sources / "old/description/a"


@needs_xacro
def test_files_that_installing_would_move_are_found(package):
    write(package / "description/parts/arm.xacro", robot('<xacro:include filename="b.xacro"/>'))
    write(package / "description/parts/b.xacro", f"<robot>{limb('base', '${names.a}')}</robot>")
    write(package / "description/config/names.yaml", "a: forearm")
    write(package / "other/arm.xacro", "<robot/>")
    write(package / "other/extra.xacro", f"<robot>{limb('base', 'extra')}</robot>")
    load = "${xacro.load_yaml('$(find my_arm)/config/names.yaml')}"
    top = f"""<robot><xacro:property name="names" value="{load}"/>
        <xacro:include filename="$(find my_arm)/extra.xacro" optional="true"/>
        <xacro:include filename="$(find my_arm)/parts/arm.xacro"/></robot>"""
    path = write(package / "description/top.xacro", top)
    with pytest.warns(ArmControlWarning, match="is read in its place") as caught:
        assert list(load_robot(path).links) == ["base", "forearm"]
    assert len(caught) == 2
    write(package / "other/parts/arm.xacro", "<robot/>")
    with pytest.raises(ArmControlError, match="several files of its package could be meant"):
        load_robot(path)


def test_a_url_finds_a_moved_file_only_by_its_whole_path(package):
    mesh = write(package / "description/meshes/visual/a.stl", "")
    with pytest.warns(ArmControlWarning, match="is read in its place"):
        assert resolve_url("package://my_arm/meshes/visual/a.stl", package) == mesh
    assert not resolve_url("package://my_arm/meshes/collision/a.stl", package).exists()


@needs_xacro
def test_a_default_that_comes_too_late_is_explained(package):
    default = '<xacro:arg name="name" default="r"/>'
    path = write(package / "arm.xacro", robot(default).replace('"test"', '"$(arg name)"'))
    with pytest.raises(ArmControlError, match='root tag <robot> is read before.*xacro name:=r"'):
        load_robot(path)
    assert load_robot(f"{path} name:=r").name == "r"
    with pytest.raises(ArmControlError, match="it is used before its default, at .*xacro:4"):
        load_robot(write(path, robot(link("$(arg name)"), default)))


@pytest.mark.parametrize(
    "stray", ["<gazebo><xacro:left_over/></gazebo>", "<xacro:transmissions prefix='${p}'/>"]
)
def test_a_leftover_xacro_tag_is_passed_over_and_not_published(package, stray):
    text = robot(limb("base", "a"), stray)
    for read in (lambda: parse_urdf(text), lambda: load_robot(write(package / "a.urdf", text))):
        with pytest.warns(ArmControlWarning, match=":4: <xacro:.* ignored"):
            assert "xacro" not in read().xml


@needs_xacro
@pytest.mark.parametrize("vendor", ["transmission", "ros2_control", "gazebo"])
def test_a_vendors_joint_under_a_leftover_is_no_part_of_the_arm(package, vendor):
    stray = f'<xacro:if value="$(arg sim)"><{vendor}><joint name="a_joint"/></{vendor}></xacro:if>'
    with pytest.warns(ArmControlWarning, match="<xacro:if> .* ignored"):
        loaded = load_robot(write(package / "a.urdf", robot(limb("base", "a"), stray)))
    assert list(loaded.joints) == ["a_joint"]


@needs_xacro
def test_a_macro_that_stands_for_an_inertia_is_no_leftover(package):
    inertial = '<inertial><mass value="1"/><xacro:box_inertia/></inertial>'
    text = robot(limb("base", "a"), link("b", inertial), joint("j", "a", "b"))
    with pytest.raises(ArmControlError, match="unknown macro name: xacro:box_inertia"):
        load_robot(write(package / "a.urdf", text))


@needs_xacro
def test_an_include_is_passed_over_only_if_it_fails_in_a_plain_file(package):
    text = robot(limb("base", "a"), '<xacro:include filename="$(find gone)/gazebo.xacro"/>')
    with pytest.warns(ArmControlWarning, match="could not be expanded: .*'gone' was not found"):
        assert list(load_robot(write(package / "a.urdf", text)).links) == ["base", "a"]
    with pytest.raises(ArmControlError, match="'gone' was not found"):
        load_robot(write(package / "a.urdf.xacro", text))
    with pytest.raises(ArmControlError, match="<xacro:include> is xacro"):
        parse_urdf(text)


@needs_xacro
@pytest.mark.parametrize(
    "part", [f'<xacro:if value="${{oops}}">{limb("a", "b")}</xacro:if>', link("${oops}")]
)
def test_xacro_that_makes_part_of_the_arm_is_no_leftover(package, part):
    text = robot(limb("base", "a"), '<xacro:property name="p" value="1"/>', part)
    with pytest.raises(ArmControlError, match="'oops' is not defined"):
        load_robot(write(package / "a.urdf", text))

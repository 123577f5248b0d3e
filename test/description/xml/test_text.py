"""However a file was saved, it gives the same robot, or a refusal with its line."""

import codecs
import re
from xml.etree import ElementTree

import pytest
from support.urdf_text import inertial, joint, limb, link, robot

from arm_control.description import load_robot, parse_urdf
from arm_control.errors import ArmControlError, ArmControlWarning

pytestmark = pytest.mark.filterwarnings("error")


CLEAN = robot(limb("base", "épaule"))


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{CLEAN}'


SAVED = {
    "utf-8": CLEAN.encode(),
    "utf-8 with a mark": declared("UTF-8").encode("utf-8-sig"),
    "text with a mark": "\ufeff" + CLEAN,
    "utf-16": declared("UTF-16").encode("utf-16"),
    "utf-16, declared as utf-8": declared("UTF-8").encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1": declared("ISO-8859-1").encode("latin-1"),
    "utf-8, declared as latin-1": declared("ISO-8859-1").encode(),
    "utf-8, declared as utf-16": declared("UTF-16").encode(),
    "text, declared as latin-1": declared("ISO-8859-1"),
    "a latin-1 comment": b"<!-- 90\xb0 -->" + CLEAN.replace("é", "&#233;").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "blank lines first": "\n \n" + declared("UTF-8"),
    "a comment first": "<!-- licence -->\n" + declared("UTF-8"),
    "dashes in a comment": CLEAN.replace("\n", "<!-- --- <arm> & hand --- -->\n"),
    "no space between attributes": CLEAN.replace('" rpy', '"rpy'),
    "no-break spaces in tags": CLEAN.replace('" rpy', '"\xa0rpy').replace("/>", "\xa0/>"),
    "a mistyped comment": CLEAN.replace("\n", "<!- the arm ->\n"),
    "a page break": "\f" + CLEAN,
    "a doctype": "<!DOCTYPE robot>\n" + CLEAN,
    "a doctype with a body": "<!DOCTYPE robot [\n<!ELEMENT robot ANY>\n]>\n" + CLEAN,
    "tags in a doctype's comment": "<!DOCTYPE robot [ <!-- uses <link> and <joint> --> ]>" + CLEAN,
    "an entity in a doctype's comment": "<!DOCTYPE robot [ <!-- no <!ENTITY here --> ]>" + CLEAN,
    "a space at a doctype's end": "<!DOCTYPE robot [\n<!ELEMENT robot ANY>\n] >\n" + CLEAN,
    "brackets in a doctype's quotes": "<!DOCTYPE robot PUBLIC 'a' \"[b><c>\">" + CLEAN,
    "a declaration with no closing ?": '<?xml version="1.0">\n' + CLEAN,
    "a space after <": CLEAN.replace("<link", "< link").replace("</joint", "< /joint"),
    "a value with no quotes": CLEAN.replace('"revolute"', "revolute"),
    "an attribute in a closing tag": CLEAN.replace("</joint>", '</joint name="épaule_joint">'),
    "a slash at both ends": CLEAN.replace("<parent", "</parent"),
    "a closing nul": CLEAN.encode() + b"\n\0",
    "a later version": CLEAN.replace('name="test"', 'name="test" version="1.1"'),
    "padded numbers": CLEAN.replace('"0.3 0 0.1"', '" +.3\t0.\n1E-1 "'),
}


@pytest.mark.parametrize("form", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(form):
    read = parse_urdf(SAVED[form])
    assert list(read.links) == ["base", "épaule"]
    assert read.xml == parse_urdf(CLEAN).xml


def test_an_undeclared_code_page_is_guessed_with_a_warning():
    with pytest.warns(ArmControlWarning, match="read as Latin-1"):
        assert "épaule" in parse_urdf(CLEAN.encode("latin-1")).links


def test_a_binary_file_is_refused():
    with pytest.warns(ArmControlWarning), pytest.raises(ArmControlError, match="not valid XML"):
        parse_urdf(bytes(range(1, 256)))


def test_vendor_tags_and_unbound_prefixes_are_kept_as_standard_xml():
    vendor = '<gazebo><sensor:camera drake:id="R&D"><![CDATA[a & <!-- b]]></sensor:camera></gazebo>'
    transmission = '<transmission name="t"><joint name="a_joint"/></transmission>'
    read = parse_urdf(robot(limb("base", "a"), vendor, transmission))
    camera = ElementTree.fromstring(read.xml).find("gazebo")[0]
    assert (list(camera.attrib.values()), camera.text) == (["R&D"], "a & <!-- b")
    assert list(read.joints) == ["a_joint"]


@pytest.mark.parametrize(
    "before", ["\x1b[33mxacro: --inorder is the default\x1b[0m\n", "<notes><robot/></notes>\n"]
)
def test_what_precedes_the_robot_is_ignored_with_a_warning(before, tmp_path):
    (tmp_path / "arm.urdf").write_text(before + declared("UTF-8"), encoding="utf-8")
    with pytest.warns(ArmControlWarning, match="arm.urdf:1: what precedes <robot> is ignored"):
        assert load_robot(tmp_path / "arm.urdf").xml == parse_urdf(CLEAN).xml


@pytest.mark.parametrize(
    "after",
    ['<!ENTITY a "b">', "<!ATTLIST a b CDATA 'c'>", "<p>" * 200, "<p/>" * 100_001],
    ids=lambda after: after[:8],
)
def test_what_follows_the_robot_is_ignored_with_a_warning(after):
    with pytest.warns(ArmControlWarning, match="arm.urdf:5: what follows </robot> is ignored"):
        assert parse_urdf(f"{CLEAN}\n{after}", "arm.urdf").xml == parse_urdf(CLEAN).xml


def test_characters_that_xml_forbids_are_replaced():
    with pytest.warns(ArmControlWarning, match="'max°' has a character that XML forbids"):
        read = parse_urdf(robot(limb("base", "a"), '<größe max°="\x01">a[b[0]]> &#27;</größe>'))
    vendor = ElementTree.fromstring(read.xml).find("größe")
    assert (vendor.attrib, vendor.text) == ({"max_xb0": "\ufffd"}, "a[b[0]]> \ufffd")


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ('<! note\n<origin xyz="1 0 0"/>', "'<! note.* takes in a tag"),
        ('<!- shoulder --\n<origin xyz="1 0 0"/>', "'<!- shoulder.* takes in a tag"),
        ('<!origin xyz="1 0 0"/>', "'<!origin.* takes in a tag"),
        ('<origin \u200bxyz="1 0 0"/>', "u200bxyz' has a character"),
        ('<origin xyz\u200b="1 0 0"/>', "u200b' has a character"),
        ('<origin\u200b xyz="1 0 0"/>', "'origin.u200b' has a character"),
        ('<origin \ufeffxyz="1 0 0"/>', "ufeffxyz' has a character"),
        ('<origin rpy="0 0 0"\uff0cxyz="1 0 0"/>', "'\uff0cxyz' has a character"),
        ('<origin rpy="0 0 0"\x02xyz="1 0 0"/>', "'\ufffdxyz' has a character"),
        ('<origin xzy="1 0 0"/>', "'xzy', which is ignored. <origin> takes xyz, rpy"),
        ('origin xyz="1 0 0"/>', "has the text 'origin xyz="),
        ("<origin>1 0 0</origin>", "has the text '1 0 0' in its <origin>"),
    ],
)
def test_a_slip_that_loses_an_origin_gets_a_warning(slip, cause):
    in_joint = robot(joint("elbow", "base", "a", inside=slip), link("a"))
    in_link = robot(link("a", inertial(origin=slip)), joint("elbow", "base", "a"))
    for text in (in_joint, in_link):
        with pytest.warns(ArmControlWarning) as caught:
            parse_urdf(text, "arm.urdf")
        assert re.match(f"arm.urdf:3: .*{cause}", str(caught[0].message))


def test_an_axis_takes_only_xyz_and_what_has_a_prefix():
    with pytest.warns(ArmControlWarning, match="'rpy', which is ignored. <axis> takes xyz"):
        parse_urdf(robot(limb("base", "a", inside='<axis xyz="0 0 1" rpy="1 0 0"/>')))
    parse_urdf(robot(limb("base", "a", inside='<axis xyz="0 0 1" drake:id="1"/>')))


def test_a_value_may_hold_what_xml_reserves():
    assert "<!-- a & b" in parse_urdf(robot(limb("base", "<!-- a & b"))).links


def test_lines_count_from_the_top_of_the_file():
    text = "\r\n<!-- one\r\ntwo -->\r\n" + declared("UTF-8")
    assert parse_urdf(text.encode("utf-16")).links["épaule"].line == 7
    assert parse_urdf(robot("<\na\nb\n=\nc\n></a\n>", limb("base", "z"))).links["z"].line == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "arm.urdf is empty"),
        (None, "must be URDF text"),
        ("robot: arm", "arm.urdf:1: this is not valid XML"),
        (robot('<link name="a">'), "arm.urdf:4: this is not valid XML: <link> of line 3 is not"),
        (robot('<link name="a/>', link("b")), "arm.urdf:4: this is not valid XML"),
        ('<?xml version="1.0"?' + CLEAN, "arm.urdf:1: this is not valid XML: unclosed token"),
        ('<!DOCTYPE robot [<!-- a -->\n<!ENTITY a "b">]>' + CLEAN, "arm.urdf:2: XML entity"),
        (robot("<!ATTLIST a b CDATA 'c'>"), "arm.urdf:3: XML entity and attribute"),
        (robot("<!-- to do"), "arm.urdf:3: this comment never ends"),
        (robot('<link name="\ud800"/>'), "arm.urdf:3: this is not valid XML"),
        (CLEAN.encode("utf-16")[:-1], "opens like utf-16-le text"),
        (bytes(range(1, 128)), "not valid XML"),
        ("<sdf><model/></sdf>", "opens with <robot>, not <sdf>"),
        ('<robot name="a"/>', "has no links"),
    ],
)
def test_what_is_not_urdf_is_refused(text, message):
    with pytest.raises(ArmControlError, match=re.escape(message)):
        parse_urdf(text, "arm.urdf")

"""What fuzzing the URDF reader has found, and a short seeded run of its mutations."""

import random

import pytest
from support.urdf_fuzzing import SEEDS, check, mutate
from support.urdf_text import limb, robot

from arm_control.description import parse_urdf

# Names that urdfdom takes, and that were published in a form that standard parsers refuse.
FOUND = ['<a upper:="2"/>', '<a :b="2"/>', "<a:b:c/>", "<a:1/>", '<v:a xmlns:v=""/>']


@pytest.mark.parametrize("part", FOUND)
def test_what_the_fuzzer_found_is_read_and_published_as_standard_xml(part):
    text = robot(limb("base", "a"), part)
    assert list(parse_urdf(text).joints) == ["a_joint"]
    check(text.encode())


@pytest.mark.parametrize("index", range(3))
def test_a_damaged_file_is_refused_cleanly_or_gives_a_sound_arm(index):
    rng = random.Random(index)
    for _ in range(100):
        check(mutate(mutate(SEEDS[index], rng), rng))

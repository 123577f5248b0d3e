"""Fuzz the URDF reader with atheris (`pip install atheris`), from the repository's root:

    PYTHONPATH=.:test python -m support.urdf_fuzzing CORPUS_FOLDER -max_total_time=120

What it finds is kept in test/description/test_fuzzing.py.
"""

import random
import re
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from support.urdf_text import limb, mimic, robot

_LOOK = (
    '<link name="tool"><visual><origin rpy="0 1 0"/><geometry><box size="1 2 3"/></geometry>'
    '<material name="red"><color rgba="1 0 0 1"/></material></visual>'
    '<collision><origin quat_xyzw="0 0 1 1"/></collision></link>'
    '<joint name="mount" type="fixed"><parent link="a"/><child link="tool"/></joint>'
)
_EXTRAS = '<axis xyz="0 3 4"/><dynamics damping="1" friction="2"/><start position="1"/>'
_VENDOR = '<!-- note --><gazebo xmlns:v="urn:v" v:id="R&amp;D"><v:a><![CDATA[x]]></v:a></gazebo>'
SEEDS = [
    robot(limb("base", "a", inside=_EXTRAS), _LOOK).encode(),
    robot(limb("base", "a", "prismatic"), limb("a", "b", inside=mimic("a_joint", 2))).encode(),
    b'<?xml version="1.0" encoding="UTF-8"?>' + robot(limb("base", "a"), _VENDOR).encode(),
    robot(limb("base", "é", "continuous", limit="")).encode("utf-16"),
]
_VALUES = (
    b"|0|-1|1e12|-1e12|1e-320|inf|-inf|1e300|0 0 0|1e12 1e12 1e12|1e-320 0 0|0 0 1e-320 0|a|b|base"
    b"|a_joint|fixed|planar|floating|prismatic|continuous|&#10;|&#13;|<|idna|utf-7|unicode_escape"
).split(b"|")
_TOKENS = (rb'(?<==")[^"]*', rb"<[^<>]*/>", rb"<(\w+)[^<>]*>.*?</\1>", rb' [\w:]+="[^"]*"', rb"\w+")


def check(data):
    """Fail unless `data` is refused cleanly, or gives a finite arm and text that reads back."""
    from arm_control.description import build_chain, parse_urdf
    from arm_control.errors import ArmControlError, ArmControlWarning

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ArmControlWarning)
        try:
            read = parse_urdf(data, "fuzz.urdf")
        except ArmControlError as refusal:
            assert str(refusal).startswith("fuzz.urdf")
            return
        ElementTree.fromstring(read.xml)
        again = parse_urdf(read.xml)
        assert (list(again.links), list(again.joints)) == (list(read.links), list(read.joints))
        for first, second in zip(read.joints.values(), again.joints.values()):
            assert np.allclose(first.origin, second.origin) and np.allclose(first.axis, second.axis)
        try:
            chain = build_chain(read)
        except ArmControlError:
            return
        for body in chain.bodies:
            assert all(np.isfinite(part).all() for part in (body.origin, body.com, body.inertia))


def mutate(data, rng):
    """Replace, drop or repeat one token. Most changes to single bytes only break the XML."""
    pattern = rng.choice(_TOKENS)
    spans = [match.span() for match in re.finditer(pattern, data)]
    if not spans:
        return data
    start, end = rng.choice(spans)
    other = rng.choice([m[0] for m in re.finditer(pattern, data + b"".join(SEEDS[:3]))])
    choices = _VALUES if pattern == _TOKENS[0] else [b"", other, data[start:end] + other]
    return data[:start] + rng.choice(choices) + data[end:]


def main():
    import atheris

    with atheris.instrument_imports(include=["arm_control.description"]):
        import arm_control.description  # noqa: F401

    def mutator(data, max_size, seed):
        rng = random.Random(seed)
        if rng.random() < 0.4:
            return atheris.Mutate(data, max_size)
        return mutate(data, rng)[:max_size]

    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for index, seed in enumerate(SEEDS):
        (corpus / f"seed_{index}").write_bytes(seed)
    atheris.Setup(sys.argv, check, custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main()

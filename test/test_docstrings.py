"""Each public name says what it takes and returns, and its examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re

import numpy as np
import pytest

from arm_control.parameters import Parameters, Spec, param

# The four that users may rely on, and those on which the rest of the package is built.
PACKAGES = ["", ".controllers", ".numerics", ".simulation"]
PACKAGES += [".codegen", ".description", ".model", ".motion"]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("arm_control")


def function_of(member):
    """Return the function behind a method or a property, or None for plain data."""
    for attribute in ("fget", "func", "__func__"):
        member = getattr(member, attribute, member)
    return member if inspect.isfunction(member) else None


def public_names():
    modules = [importlib.import_module(f"arm_control{name}") for name in PACKAGES]
    exported = [Spec, Parameters, *(getattr(m, name) for m in modules for name in m.__all__)]
    found = {}
    for thing in filter(is_ours, exported):
        found[thing.__qualname__] = thing
        for owner in filter(is_ours, getattr(thing, "__mro__", ())):
            for name, member in vars(owner).items():
                if not name.startswith("_") and is_ours(function_of(member)):
                    found[f"{owner.__qualname__}.{name}"] = member
    return found


PUBLIC = public_names()


def section(text, *titles):
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:(?:    .*)?(?:\n|\Z))*)"
    return "".join(re.findall(pattern, text, re.MULTILINE))


def entries(text, *titles):
    return set(re.findall(r"^    \**(\w+): \S", section(text, *titles), re.MULTILINE))


def omissions(thing):
    """Return what is wrong with a docstring, in words."""
    documented = function_of(thing) or thing
    text = inspect.cleandoc(documented.__doc__ or "")
    # A dataclass or a named tuple that has no docstring is given its signature as one.
    if not text or text.startswith(f"{documented.__name__}("):
        return ["has no docstring"]
    is_class = inspect.isclass(thing)
    is_property = not is_class and (hasattr(thing, "fget") or hasattr(thing, "attrname"))
    result = text if is_property else section(text, "Returns", "Yields")
    if ":" in result.partition("\n")[0]:
        return ["has a colon in the first line of its result, which Sphinx reads as a type"]
    if is_property or (is_class and issubclass(thing, Exception)):
        return []
    signature = inspect.signature(documented)
    arguments = set(signature.parameters) - {"self", "cls"}
    described = entries(text, "Args")
    found = [f"describes {name}, which it does not take" for name in sorted(described - arguments)]
    if is_class and (dataclasses.is_dataclass(thing) or issubclass(thing, tuple)):
        described |= entries(text, "Attributes")
    found += [f"omits {name}" for name in sorted(arguments - described)]
    returns = not is_class and signature.return_annotation not in (None, "None")
    if returns and not result.strip():
        found.append("omits its result")
    return found


def has_example(name):
    return ">>>" in ((function_of(PUBLIC[name]) or PUBLIC[name]).__doc__ or "")


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_each_argument_and_the_result(name):
    assert not omissions(PUBLIC[name])


@pytest.mark.parametrize("name", list(filter(has_example, PUBLIC)))
def test_an_example_gives_what_it_shows(name):
    thing = function_of(PUBLIC[name]) or PUBLIC[name]
    # An example may use NumPy and the name that it documents without importing them.
    owner = name.partition(".")[0]
    names = {"np": np, owner: PUBLIC.get(owner), "__name__": __name__}
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, None)
    result = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted and not result.failed


def test_methods_properties_and_inherited_members_are_looked_at():
    assert {"Arm.from_urdf", "Arm.home", "Arm.jacobian", "Parameters.replace"} <= set(PUBLIC)


def test_omissions_are_found():
    def scale(q, factor, *rest) -> float:
        """Scale q by factor.

        Args:
            q: Positions.
            gain: A factor.

        Raises:
            factor: Not an argument here.
        """

    def speed(self):
        """The speed: never negative."""

    @dataclasses.dataclass
    class Bare:
        q: float

    assert omissions(scale) == [
        "describes gain, which it does not take",
        "omits factor",
        "omits rest",
        "omits its result",
    ]
    assert "colon" in omissions(property(speed))[0]
    assert omissions(Bare) == omissions(property(lambda self: 0)) == ["has no docstring"]


def test_help_lists_parameters_with_their_units_ranges_and_defaults():
    @dataclasses.dataclass(frozen=True)
    class Base(Parameters):
        kp: float = param(1.0, "1/s²", "Stiffness.", low=0)
        mode: str = param("a", "", "The mode.", choices=("a", "b"))

    @dataclasses.dataclass(frozen=True)
    class Derived(Base):
        """Of a law."""

        kp: float = param(2.0, "1/s²", "Stiffness.", low=0, high=9, per_joint=True)

    assert " ".join(Derived.__doc__.split()) == (
        "Of a law. Args: kp: Stiffness. In 1/s²; one number or one for each joint; at least 0; "
        "at most 9; by default 2.0. mode: The mode. Out of a, b; by default 'a'."
    )

import pytest

from arm_control.codegen.compiler import find_compiler


@pytest.fixture(autouse=True, params=["c", "numpy"])
def backend(request, monkeypatch):
    """Run each test compiled, and again as on a machine with no compiler."""
    monkeypatch.setenv("ARM_CONTROL_BACKEND", request.param)
    assert (find_compiler() is not None) == (request.param == "c")
    return request.param

"""The commands start the viewer when they can, and do without it when they cannot."""

import argparse
import sys

import pytest

pytest.importorskip("rclpy")

from arm_control.cli.graph_options import add_graph_arguments, graph_from
from arm_control.errors import ArmControlWarning
from arm_control.viewer.__main__ import main


def nodes(*words):
    parser = argparse.ArgumentParser()
    add_graph_arguments(parser, task=None)
    return {node.name: node for node in graph_from(parser.parse_args(words)).nodes}


def test_it_starts_on_loopback_unless_headless():
    pytest.importorskip("viser")
    assert nodes()["viewer"].parameters["host"] == "127.0.0.1"
    assert "viewer" not in nodes("--headless")


def test_without_the_extra_one_line_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "viser", None)
    with pytest.warns(ArmControlWarning, match=r"arm_control\[viewer\]"):
        assert {"simulator", "viewer"} & set(nodes()) == {"simulator"}
    assert main() == 2
    assert "arm_control[viewer]" in capsys.readouterr().err

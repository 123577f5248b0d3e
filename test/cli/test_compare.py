"""`compare` scores each controller as `simulate` would, in a report that repeats the run."""

import shlex
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from arm_control import ArmControlError
from arm_control.controllers.pd import Pd
from arm_control.description import share_directory


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts, self._id = set(), [], {}, None
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "href")]
        self._id = dict(attrs).get("id", tag)

    def handle_data(self, data):
        self.texts[self._id] = self.texts.get(self._id, "") + data


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(result):
    return {key: value for key, value in result.items() if key != "step_us"}


def test_the_report_keeps_names_as_text_and_repeats_the_run(command):
    urdf = (share_directory() / "urdf/three_link.urdf").read_text()
    urdf = urdf.replace('"three_link"', '"&lt;script>x"').replace('"joint1"', r'"$\nope$"')
    Path("a<i>.urdf").write_text(urdf)
    Path("<b>.csv").write_text("</pre><u>\nX;Z\n0,2;2\n")
    Path("p.yaml").write_text(
        "simulator: {ros__parameters: {position_noise: 1e-5, mass_scale: [1, 1.1, 1.2]}}\n"
        "supervisor: {ros__parameters: {velocity_limit: 0.2}}\n"
        "pd_controller: {ros__parameters: {kp: 300}}\n"
    )
    flags = ["--robot", "a<i>.urdf", "--task", "<b>.csv", "--params", "p.yaml", "--seed", 7]
    first = command("compare", *flags, "--controllers", "pd,spsa", "--json").json
    page = Page(first["report"])
    assert "<b>.csv on <script>x" in page.texts["h1"]
    assert not page.tags & {"script", "b", "i", "u", "link"}
    assert "img" in page.tags
    assert all(address.startswith("data:") for address in page.addresses)

    alone = command("simulate", *flags, "--controller", "spsa", "--json").json
    assert figures(first["results"][1]).items() <= alone.items()

    for name in ("repeat.yaml", "repeat.csv"):
        Path(name).write_text(page.texts[name])
    again = command(*shlex.split(page.texts["command"])[1:], "--json").json
    assert list(map(figures, again["results"])) == list(map(figures, first["results"]))


def test_a_controller_that_fails_costs_the_others_nothing(command, monkeypatch):
    def fail(*_):
        raise ArmControlError("It broke.")

    monkeypatch.setattr(Pd, "step", fail)
    outcome = command("compare", "--task", "hold", "--controller", "pd", "--controller", "spsa")
    failed, fine = (line.split() for line in outcome.out.splitlines()[-2:])
    assert outcome.code == 1
    assert failed[:2] == ["pd", "failed"]
    assert fine[:2] == ["spsa", "0.000"]
    assert "It broke." in outcome.err
    assert "It broke." in Page("comparison.html").texts["p"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compare --controllers pd lqq", "Did you mean 'lqr'"),
        ("compare --out missing/a.html", "there is no folder"),
        ("compare --task w.csv --out ./w.csv", "already uses that file"),
        ("simulate --task w.csv --out w.csv", "already uses that file"),
        ("simulate --out .", "it is a folder"),
        ("simulate --plot a.bmp", "must end in .png"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(command, words, cause):
    Path("w.csv").write_text("x,z\n1,2\n")
    outcome = command(*words.split())
    assert outcome.code == 2
    assert cause in outcome.err
    assert [file.read_text() for file in Path().iterdir()] == ["x,z\n1,2\n"]


@pytest.mark.parametrize("words", ["compare", "simulate --plot"])
def test_without_matplotlib_one_line_says_what_to_install(command, monkeypatch, words):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (line,) = command(*words.split()).err.splitlines()
    assert "pip install matplotlib" in line

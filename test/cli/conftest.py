"""Run a command in this process."""

import json
from typing import NamedTuple

import pytest

from arm_control.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capsys):
    return lambda *words: Outcome(main([str(word) for word in words]), *capsys.readouterr())

"""Choose a command, run it, and turn whatever happens into an exit code and a clean message."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import json
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import NoReturn

from arm_control.errors import ArmControlError, suggest

# Each is a module of this package with add_arguments(parser) and run(args), imported when chosen.
COMMANDS = {
    "demo": "start the nodes, run a task, and swap controllers on the way",
    "up": "start the nodes and hold still until Ctrl-C",
    "inspect": "show what was read from a robot, and its maths at a pose",
    "simulate": "run one controller on one task in one process, as fast as it goes",
    "compare": "run several controllers on one task, and write a report",
    "tune": "search a controller's gains for an arm and a task",
}

FAILED_RUN = 1
BAD_INPUT = 2


class RunFailedError(ArmControlError):
    """The input was fine, but the run did not get to its end."""


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds the stack as Ctrl-C does."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # Or every new flag could break somebody's script.
        )
        # Before Python 3.14, argparse takes -1e-3 and -1,2 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ArmControlError(f"{message}. See '{self.prog} --help'.")


class _StderrHandler(logging.Handler):
    """Looks stderr up for each line, because the status line replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        print(label + record.getMessage(), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `arm-control` with the arguments `argv`, or else the process's. Return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may hold what the locale cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _clean_messages(), _signals_interrupt():
            code = _run(words)
            sys.stdout.flush()
            return code
    except ArmControlError as error:
        message = str(error)
        code = FAILED_RUN if isinstance(error, RunFailedError) else BAD_INPUT
    except KeyboardInterrupt as interrupt:
        message = "Interrupted."
        code = 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # That is only a reader like `head` leaving.
            print(f"error: {error}", file=sys.stderr)
        # If stdout is what failed, Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED_RUN
    print(f"error: {message}" if code <= BAD_INPUT else message, file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"error": message}))
    return code


def _run(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(_overview(), end="", file=sys.stdout if words else sys.stderr)
        return 0 if words else BAD_INPUT
    name = words[0]
    if name.startswith("-"):
        raise ArmControlError(f"The command comes before {name}: one of {', '.join(COMMANDS)}.")
    if name not in COMMANDS:
        raise ArmControlError(f"There is no command {name!r}. {suggest(name, COMMANDS)}")
    command = importlib.import_module(f"arm_control.cli.{name}")
    parser = _Parser(f"arm-control {name}", f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.")
    command.add_arguments(parser)
    try:
        args = parser.parse_args(words[1:])
    except SystemExit:  # after --help
        return 0
    return int(command.run(args))


def _overview() -> str:
    commands = "".join(f"  {name:<10}{summary}\n" for name, summary in COMMANDS.items())
    return (
        "usage: arm-control COMMAND [options]\n\n"
        "Torque control of robot arms, from a URDF.\n\n"
        f"commands:\n{commands}\n"
        "'arm-control COMMAND --help' lists a command's options.\n"
        f"The exit code is {BAD_INPUT} for bad input and {FAILED_RUN} for a failed run.\n"
    )


@contextlib.contextmanager
def _clean_messages() -> Iterator[None]:
    """Show the package's log and Python's warnings on stderr, each once, with no source lines."""
    logger, handler = logging.getLogger("arm_control"), _StderrHandler()
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    level = logger.level
    handler.addFilter(is_new)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def _signals_interrupt() -> Iterator[None]:
    def interrupt(number: int, _: object) -> NoReturn:
        raise _Terminated if number == signal.SIGTERM else KeyboardInterrupt

    # A script's background job starts with SIGINT ignored, but `kill -INT` should end it too.
    previous = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

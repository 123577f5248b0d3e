"""Find the processes that a launcher has started, and tell whether they are gone."""

import contextlib
import re
from pathlib import Path


def _status(pid):
    """Return a process's state letter and its parent, or None if there is no such process."""
    with contextlib.suppress(OSError):
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
        return state, int(parent)
    return None


def nodes_of(launcher):
    """Return the process id of each node that `launcher` has started, by the node's name."""
    nodes = {}
    for folder in Path("/proc").glob("[0-9]*"):
        status = _status(folder.name)
        if status and status[1] == launcher.pid:
            with contextlib.suppress(OSError):
                if name := re.search(r"__node:=(\w+)", (folder / "cmdline").read_text()):
                    nodes[name[1]] = int(folder.name)
    return nodes


def still_running(nodes):
    """Return the names of those `nodes` that have not ended."""
    return [name for name, pid in nodes.items() if (now := _status(pid)) and now[0] != "Z"]

"""For ./run: write what setup.py requires into a folder, as `base` and a file for each extra."""

import runpy
import sys
from pathlib import Path
from unittest import mock

from build_support.backend import get_requires_for_build_wheel


def write_requirements(folder: Path) -> None:
    with mock.patch("setuptools.setup") as setup:
        runpy.run_path("setup.py", run_name="__main__")
    declared = setup.call_args.kwargs
    lists = {"base": ["setuptools>=64,<80", *declared["install_requires"]]}
    lists |= declared["extras_require"]
    if to_build := get_requires_for_build_wheel():
        lists["ros"] = [*to_build, *lists["ros"]]
    else:
        del lists["ros"], lists["viewer"]
    for name, requirements in lists.items():
        (folder / name).write_text("".join(f"{each}\n" for each in requirements))


if __name__ == "__main__":
    write_requirements(Path(sys.argv[1]))

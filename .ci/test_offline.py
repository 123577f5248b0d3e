"""./run without a network, on a tiny project and a package index of the test's own.

It takes uv and the build tools from the Python that runs it.
"""

import http.server
import importlib.metadata
import os
import shutil
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest
from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[1]
SETUP = """
from setuptools import setup
setup(
    name="arm_control",
    version="1",
    packages=["arm_control"],
    install_requires=["needed"],
    extras_require={"ros": ["rosy"], "viewer": ["viewy"], "tune": ["tuny"]},
    entry_points={"console_scripts": ["arm-control = arm_control:main"]},
)
"""
PROGRAM = """
from importlib.util import find_spec
def main():
    print("first", *filter(find_spec, ["needed", "rosy", "viewy", "tuny", "newer"]))
"""


class Index(http.server.ThreadingHTTPServer):
    """Serves the wheels in `folder` while it is `up`, and counts the requests."""

    def __init__(self, folder):
        index, self.folder, self.up, self.requests = self, folder, True, 0

        class Handler(http.server.SimpleHTTPRequestHandler):
            def send_head(self):
                index.requests += 1
                return super().send_head() if index.up else self.send_error(404)

        super().__init__(("127.0.0.1", 0), lambda *args: Handler(*args, directory=folder))
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def add(self, name, version="1", files=None):
        info = f"{name}-{version}.dist-info"
        files = files or {
            f"{name}.py": "",
            f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
            f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        }
        (self.folder / name).mkdir(parents=True)
        with zipfile.ZipFile(self.folder / name / f"{name}-{version}-py3-none-any.whl", "w") as out:
            for path, content in {**files, f"{info}/RECORD": ""}.items():
                out.writestr(path, content)


@pytest.fixture
def index(tmp_path):
    with Index(tmp_path / "index") as index:
        for name in ("setuptools", "wheel", "packaging"):
            real = importlib.metadata.distribution(name)
            kept = [file for file in real.files if file.suffix != ".pyc" and ".." not in file.parts]
            index.add(name, real.version, {str(file): file.read_binary() for file in kept})
        for name in ("needed", "viewy"):
            index.add(name)
        yield index
        index.shutdown()


@pytest.fixture
def project(tmp_path):
    root = tmp_path.resolve() / "project"
    for folder in [
        "arm_control",
        "build_support",
        "config",
        "interfaces",
        "launch",
        "resource",
        "urdf",
    ]:
        (root / folder).mkdir(parents=True)
    files = dict.fromkeys(("package.xml", "pyproject.toml", "setup.cfg"), "")
    files |= {"setup.py": SETUP, "arm_control/__init__.py": PROGRAM}
    files["build_support/backend.py"] = "def get_requires_for_build_wheel(): return ['wheel']"
    for name, text in files.items():
        (root / name).write_text(text)
    for name in ("run", "build_support/requirements.py"):
        shutil.copy(ROOT / name, root / name)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", root / ".venv"], check=True)
    (root / ".venv/bin/uv").symlink_to(find_uv_bin())
    (root / ".venv/made-for").write_text(str(root))
    return root


def test_only_what_is_missing_and_needed_takes_the_network(project, index):
    environment = {
        "PATH": os.environ["PATH"],
        "UV_DEFAULT_INDEX": f"http://127.0.0.1:{index.server_port}",
        "UV_NO_CACHE": "1",
        "UV_NO_CONFIG": "1",
    }

    def run(*words, asks=False, fails=False):
        index.requests = 0
        command = [project / "run", *words]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert (done.returncode != 0, index.requests > 0) == (fails, asks), done.stderr
        return done.stdout.strip(), done.stderr

    def edit(name, old, new):
        (project / name).write_text((project / name).read_text().replace(old, new))

    index.up = False
    assert "needs the network" in run(asks=True, fails=True)[1]

    # An extra fails at the first use, and another when it is wanted.
    index.up = True
    out, err = run(asks=True)
    assert out == "first needed viewy" and "could not install the extra 'ros'" in err
    index.up = False
    assert "this command needs 'tune'" in run("tune", asks=True)[1]
    assert run("simulate") == ("first needed viewy", "")

    edit("arm_control/__init__.py", "first", "second")
    assert run("simulate")[0] == "second needed viewy"
    edit("setup.py", "setup(", "setup(((")
    run("simulate", fails=True)
    edit("setup.py", "setup(((", "setup(")

    # An edit that asks for more is tried once.
    edit("setup.py", '["needed"]', '["needed", "newer"]')
    assert run("simulate", asks=True)[0] == "second needed viewy"
    assert "going on without" in run("simulate")[1]

    index.up = True
    for name in ("tuny", "newer"):
        index.add(name)
    os.utime(project / ".venv/failed/base", (0, 0))
    assert run("tune", asks=True)[0] == "second needed viewy tuny newer"
    index.add("rosy")
    out, err = run("demo", asks=True)
    assert "rosy" in out and "installing arm_control" in err  # for the interfaces
    assert run("tune") == ("second needed rosy viewy tuny newer", "")

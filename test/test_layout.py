"""The repository stays easy to find one's way in."""

import subprocess
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="This is not a git checkout.")
def test_no_folder_has_over_18_files():
    # In a container, the checkout often belongs to another user.
    git = ["git", "-c", f"safe.directory={ROOT}", "ls-files", "-z"]
    names = subprocess.check_output(git, cwd=ROOT, text=True).split("\0")[:-1]
    counts = Counter(Path(name).parent.as_posix() for name in names)
    assert counts["test"] > 0
    assert {folder: count for folder, count in counts.items() if count > 18} == {}

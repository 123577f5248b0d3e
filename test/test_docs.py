import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_parameter_tables_are_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "write_tables.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "Run: python docs/write_tables.py"


def test_the_first_example_of_the_controllers_page_arrives(capsys):
    text = (ROOT / "docs" / "reference" / "controllers.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL).group(1), {})
    assert list(map(float, capsys.readouterr().out.strip("[]\n").split())) == [1, 0, 2]


def test_the_example_of_the_drives_page_finds_the_wrists_drive(capsys):
    text = (ROOT / "docs" / "how-to" / "drives.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL).group(1), {})
    assert capsys.readouterr().out.split() == ["0.1", "0.5"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]

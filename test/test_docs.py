import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_generated_pages_are_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs" / "write_tables.py"))["pages"]()
    assert pages
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "Run: python docs/write_tables.py"


@pytest.mark.parametrize(("width", "column"), [("AVX2", 3), ("AVX-512", 4)])
def test_the_readmes_ratios_are_those_of_the_page_on_speed(width, column):
    page = (ROOT / "docs" / "reference" / "speed.md").read_text(encoding="utf-8")
    section = page.split(f"### With {width}\n")[1].split("\n#")[0]
    on_panda = re.findall(r"^\| (.*?) \| (\w+).*\*\*([\d.]+)×\*\* \|$", section, re.MULTILINE)
    measured = {(work, peer): float(ratio) for work, peer, ratio in on_panda}
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    table = readme.split("## Speed")[1].split("\n#")[0]
    rows = [[cell.strip() for cell in row.split("|")] for row in re.findall(r"\n\| .*", table)]
    assert rows[0][column] == f"with {width}"
    claimed = {(row[1], row[2]): row[column] for row in rows[1:]}
    assert claimed
    for key, ratio in claimed.items():
        assert float(ratio) == pytest.approx(measured[key], rel=0.02), key


def test_the_readmes_example_gives_an_effort():
    names = {}
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL).group(1), names)
    assert names["u"].shape == (3,)


def test_the_first_example_of_the_librarys_page_arrives(capsys):
    text = (ROOT / "docs" / "how-to" / "python.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL).group(1), {})
    assert list(map(float, capsys.readouterr().out.strip("[]\n").split())) == [1, 0, 2]


@pytest.mark.filterwarnings("error")
def test_the_examples_of_the_page_on_motion_end_with_a_jog_of_5_cm():
    text, names = (ROOT / "docs" / "how-to" / "motion.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    risen = names["arm"].pose(names["plant"].q) - names["target"]
    assert risen[2, 3] == pytest.approx(0.05, abs=0.005)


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

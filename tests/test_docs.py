"""The manual's code runs, its links lead somewhere, and the dashboards' notebooks run."""

import re
from pathlib import Path

import nbformat
import pytest

import manual_tables
from surveyalloc.solving import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    """In an empty folder, but for the blocks that are marked as files, like ```json name.json."""
    monkeypatch.chdir(tmp_path)
    for name, content in blocks(page, r"(?:json|csv) (\S+)"):
        Path(name).write_text(content, encoding="utf-8")
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), names)
    assert "sa" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_tables_of_settings_are_those_that_the_designs_declare():
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    outdated = [name for name, text in texts.items() if manual_tables.with_tables(text) != text]
    assert outdated == [], "Run tests/manual_tables.py."
    marked = {name for text in texts.values() for _, name in manual_tables.MARKED.findall(text)}
    assert marked == {*METHODS, "support", "reasons"}


def test_the_readme_leads_to_every_page():
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize("path", sorted((ROOT / "dashboards").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_dashboard_opens_solved(path):
    names = {}
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    design = names["page"].design
    assert design is None if path.stem == "workbench" else design.method == path.stem

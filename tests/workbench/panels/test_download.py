"""What is downloaded gives the result that was on the page."""

import pytest

import surveyalloc as sa
from headless import Visitor
from surveyalloc_workbench.forms.confirm import CONFIRM

FILES = {
    "a title": ("Population by region (thousands)\n\nRegion,People\nNorth,534\nSouth,71\nIsles,12\n", None),
    "a heading": ("Region,Population (thousands)\nNorth,534\nSouth,71\nIsles,12\n", None),
    "a choice": (
        "Region,Population (thousands)\nNorth,534\nSouth,71\nIsles,12\n",
        "Take the figures as they stand",
    ),
}


@pytest.mark.parametrize("source", FILES)
def test_an_edited_table_keeps_the_unit_that_it_had_from(source, tmp_path):
    visitor, (text, choice) = Visitor("stratified"), FILES[source]
    visitor.tab("Table").loader.receive("regions.csv", text.encode())
    if choice:
        visitor.press(choice)
    visitor.press("Use this table")
    visitor.pick("A group")
    visitor.press(CONFIRM)
    visitor.delete_rows(1)
    sizes = visitor.app.result.allocation["N"].tolist()
    assert sizes == ([534, 12] if choice else [534_000, 12_000])
    visitor.tab("Download")
    for button, name in (("Input table", "data.csv"), ("Design file", "design.json")):
        visitor.press(button)
        content = visitor.files[name]
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    project = sa.load_project(tmp_path / "design.json")
    assert sa.solve(project.design, project.data).allocation["N"].tolist() == sizes

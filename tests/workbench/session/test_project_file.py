"""Projects and design files, opened on the pages."""

import json

import surveyalloc as sa
from headless import Visitor
from input_tables import HOSTILE, assert_same_result, problem


def test_a_project_restores_every_page_its_scenarios_and_the_seed():
    design, data = problem("two_stage", 1, HOSTILE)
    visitor = Visitor(data=data, design=design)
    visitor.press("Pin")
    visitor.type("Sample size", "700")
    two_stage = visitor.app.result
    visitor.go_to("Small areas")
    visitor.type("Priority of the nation", "7")
    assert visitor.app._session.unsaved
    visitor.press("Save project")
    assert not visitor.app._session.unsaved

    other = Visitor()
    other.app._open_project("p.surveyalloc", visitor.files["project.surveyalloc"])
    assert other.app.design.G == 7
    assert other.app._session.seed == visitor.app._session.seed
    other.go_to("Equal precision")
    assert_same_result(other.app.result, two_stage)
    assert [scenario.result.design.n for scenario in other.model.scenarios] == [601]


def test_a_design_file_applies_to_the_table_loaded_and_names_no_path(tmp_path):
    design, data = problem("small_area")
    data.to_csv(path := tmp_path / "areas.csv", index=False)
    upload = json.dumps({"method": "small_area", "data": str(path), **design.model_dump()}).encode()
    visitor = Visitor("small_area")
    visitor.app._open_project("design.json", upload)
    assert "was not sent with it" in visitor.messages[0]
    visitor.use_table(data)
    visitor.app._open_project("design.json", upload)
    assert visitor.messages == []
    assert visitor.app.result.summary == sa.solve(design, data).summary

"""Every control, tab and download of every page, without a browser."""

import re
import runpy

import ipywidgets as w
import pandas as pd
import pytest

import surveyalloc as sa
from headless import PICKERS, Visitor, visible
from input_tables import ALL_METHODS, HOSTILE, assert_same_result, problem, units
from surveyalloc.small_area.pilot import pilot_estimates
from surveyalloc_workbench.displays.specs import Sheet


def visit(method, regions=HOSTILE):
    design, data = problem(method, 1, regions)
    return Visitor(data=data, design=design)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_tab_shows_plain_words_and_keeps_labels_as_text(method):
    visitor = visit(method)
    visitor.unfold_all()
    visitor.press("Pin")
    own = set(visitor.model.state.dataset.frame.columns)
    for title in visitor.tabs:
        for card in visitor.cards(title):
            assert card.spec is not None or card.widget not in visible(visitor.app), (title, visitor.text)
            if isinstance(card.spec, Sheet):
                assert [name for name in card.spec.frame if name not in own and name[0].islower()] == []
        assert visitor.messages == []
        assert not re.search(r"\d\.\d{7}|\bnan\b|[a-z]_[a-z]", visitor.text), title
        assert not any("<img" in part.value for part in visible(visitor.app) if isinstance(part, w.HTML))
    assert_same_result(visitor.app.result, sa.solve(*problem(method, 1, HOSTILE)))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_any_choice_or_typing_gives_a_result_or_a_message_beside_a_control(method, caplog):
    visitor = visit(method)
    visitor.tab("Scenarios")
    visitor.unfold_all()
    start = visitor.model.state
    moves = [
        (visitor.choose, name, option)
        for name, picker in visitor.inputs(PICKERS)
        if name != "Method"
        for option in (
            picker._options_labels[-2:] if "sa-adder" in picker._dom_classes else picker._options_labels[:4]
        )
    ]
    moves += [(visitor.type, name, text) for name, _ in visitor.inputs(w.Text) for text in ("0", "abc", "")]
    assert len(moves) > 40
    for move, name, value in moves:
        move(name, value)
        assert visitor.model.settled or len(visitor.messages) == 1, (name, value)
        assert not re.match(r"'\w+' (is|cannot be) [-\d]", "".join(visitor.messages))
        assert visitor.app.result is not None
        visitor.model.move_to(start)
        assert visitor.messages == []
    assert caplog.text == ""


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_downloads_repeat_the_result_and_the_sample(method, tmp_path, monkeypatch):
    visitor = visit(method)
    visitor.tab("Sample")
    visitor.type("Seed", "11")
    visitor.type("Samples to simulate", "20")
    visitor.press("Draw the sample")
    visitor.press("Simulate")
    assert "In 20 samples" in visitor.text
    for button in visitor.buttons(visitor.tab("Download").widget):
        button.click()
    assert visitor.messages == []
    for name, content in visitor.files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    monkeypatch.chdir(tmp_path)

    result, project = visitor.app.result, sa.load_project("design.json")
    assert_same_result(sa.solve(project.design, project.data), result)
    script = runpy.run_path("design.py")
    assert_same_result(script["result"], result)
    assert len(sa.read_table("sample.csv")) == len(sa.draw(result, seed=11).units)
    pd.testing.assert_frame_equal(script["sample"].units, sa.draw(result, seed=11).units)
    assert sa.read_table("precision.csv")["cv_simulated"].notna().all()


def test_an_identifier_as_a_domain_gets_a_message():
    frame = pd.concat([units()] * 200, ignore_index=True).rename_axis("id").reset_index()
    visitor = Visitor("multiway", data=frame)
    visitor.model.change({"domains": (("id",),)})
    assert "identifier" in visitor.messages[0]


def test_the_nearest_value_that_works_is_one_click_away():
    visitor = Visitor("small_area")
    visitor.type("Sample size", "10")
    visitor.press("Use 26")
    assert visitor.messages == [] and visitor.app.result.summary["total"] == 26


def test_a_pilot_sets_rho_and_sigma():
    visitor, pilot = Visitor("small_area"), units().drop(columns="code")
    visitor.tab("Indicators").controls()[-1].loader.receive("pilot.csv", pilot.to_csv(index=False).encode())
    visitor.press("Use this table")
    visitor.press("Use these values")
    found, design = pilot_estimates(pilot, area="region", variable="income"), visitor.app.design
    assert (design.rho, design.sd, design.mean) == pytest.approx((found.rho, found.sd, found.mean), rel=1e-3)

import asyncio

import pytest

import surveyalloc as sa
from surveyalloc_workbench.displays.comparing import side_by_side
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.state import model as model_module
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.state.model import PageModel


@pytest.fixture
def model():
    model = PageModel(page_spec("small_area").example())
    model.refresh()
    return model


def total(model):
    return model.solved.result.summary["total"]


def test_a_mistake_keeps_the_last_good_result_and_marks_it_stale(model):
    model.change({"n": 10})
    assert (model.error.field, model.error.nearest) == ("n", 26)
    assert total(model) == 10_000 and model.stale
    with pytest.raises(sa.InputError, match="no result yet"):
        model.current()
    model.undo()
    assert model.error is None and not model.stale


def test_undo_redo_and_reset(model):
    model.change({"n": 2000})
    model.change({"n": 3000})
    seen = []
    for step in (model.undo, model.undo, model.redo, model.reset, model.undo):
        step()
        seen.append(total(model))
    assert seen == [2000, 10_000, 2000, 10_000, 2000]


def test_one_drag_is_one_step_to_undo(model, monkeypatch):
    monkeypatch.setattr(model_module, "ONE_GESTURE", 1e9)
    slider = object()
    for n in (9000, 8000, 7000):
        model.change({"n": n}, slider)
    model.undo()
    assert total(model) == 10_000 and not model.can_undo


def test_scenarios_are_pinned_renamed_compared_and_deleted(model):
    model.pin()
    model.change({"n": 5000, "max_rrmse": 0.09})
    model.pin("Half")
    model.pins.rename(model.scenarios[0], "Full")
    with pytest.raises(sa.InputError, match="already a scenario 'Half'"):
        model.pins.rename(model.scenarios[0], "Half")
    table = side_by_side(sa.compare({plan.name: plan.result for plan in model.scenarios}))
    rows = {row[0]: row[1:] for row in table.rows}
    assert table.headings == ["", "Full", "Half"]
    assert rows["Total sample"] == ["10,000", "5,000"]
    assert list(rows)[-2:] == ["Total sample size", "Largest RRMSE allowed"]
    assert rows["Largest RRMSE allowed"] == ["–", "9%"]
    model.unpin(model.scenarios[0])
    assert [scenario.name for scenario in model.scenarios] == ["Half"]


def test_a_sample_outlives_its_design_but_is_not_taken_for_that_of_another(model):
    sample = sa.draw(model.solved.result, seed=1)
    model.set_fieldwork(Fieldwork(model.solved, sample))
    assert model.with_fieldwork(model.solved)[1] is sample
    model.change({"q": 0.5})
    assert model.fieldwork.sample is sample
    assert model.with_fieldwork(model.solved)[1] is None
    model.undo()
    assert model.current_fieldwork.sample is sample


def test_a_slow_design_shows_the_continuous_optimum_first(model, monkeypatch):
    monkeypatch.setattr(model_module, "SLOW_SOLVE", 0)
    model.change({"q": 0.5})
    seen = []
    model.observe(lambda change: seen.append(change["new"].result.whole), "solved")

    async def move():
        model.change({"q": 0.6})
        await model.runner.idle()

    asyncio.run(move())
    assert seen == [False, True]


@pytest.mark.parametrize(("changes", "pinned"), [([5000], [5000]), ([5000, 4000], []), ([10], [])])
def test_an_action_waits_for_the_whole_numbers_of_the_settings_that_it_was_meant_for(
    model, monkeypatch, changes, pinned
):
    monkeypatch.setattr(model_module, "SLOW_SOLVE", 0)
    model.change({"q": 0.5})
    errors = []

    async def move():
        model.change({"n": changes[0]})
        model.when_settled(model.pin, errors.append)
        for n in changes[1:]:
            model.change({"n": n})
        await model.runner.idle()

    asyncio.run(move())
    assert [scenario.result.summary["total"] for scenario in model.scenarios] == pinned
    assert len(errors) == (changes == [10])

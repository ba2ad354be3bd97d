"""The chart by domain, and what the axes read."""

import asyncio

import bqplot as bq
import numpy as np
import pytest

import surveyalloc as sa
from headless import Visitor
from surveyalloc.examples import strata
from surveyalloc_workbench import chart
from surveyalloc_workbench.displays.chart import fit_axis, round_ticks
from surveyalloc_workbench.displays.plain import as_listing
from surveyalloc_workbench.displays.rows import RowChart
from surveyalloc_workbench.displays.specs import Rows, Series
from surveyalloc_workbench.panels import domains


def test_each_domain_shows_the_variable_that_binds_or_the_one_asked_for():
    design, table = strata.example()
    result = sa.solve(
        design.replace(targets=[{"variable": "employees", "domain": "Coast", "cv": 0.01}]), table
    )
    spec = chart(result).cards[0].spec
    strain = (result.precision["cv"] / result.precision["target"]).groupby(level=[0, 1], sort=False)
    binding = result.precision.loc[strain.idxmax()]
    assert list(spec.remarks) == binding.index.get_level_values("variable").tolist()
    assert spec.texts == [f"{cv:.2%}" for cv in binding["cv"]]
    assert spec.beside.texts == [f"{n:,}" for n in binding["n"]]
    assert list(dict.fromkeys(spec.groups)) == ["", "region", "industry"]
    assert as_listing(spec).headings == ["Domains", "CV", "Target", "Variable", "Units in the sample"]
    asked = chart(result, variable="turnover").cards[0].spec
    assert asked.series[0].values.tolist() == result.precision["cv"].xs("turnover", level=2).tolist()
    with pytest.raises(sa.InputError, match="'turnover'"):
        chart(result, variable="sales")


def test_crowded_bars_are_one_shape_for_each_colour():
    values, kinds = np.arange(1.0, 101), ["Take-all"] * 10 + [""] * 90
    drawn = RowChart()
    drawn.show(Rows("", [f"Row {value:.0f}" for value in values], "n", [Series("", values)], kinds=kinds))
    outline, _ = drawn._figure.marks
    areas = [
        abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in zip(outline.x, outline.y, strict=True)
    ]
    assert areas == pytest.approx([values[10:].sum(), values[:10].sum()])
    assert len(set(outline.fill_colors)) == 2
    assert drawn.hovered(("bar sensor", 0), {"x": 99})[::2] == ["Row 1", "Take-all"]


def test_a_pin_marks_the_very_estimate_that_is_shown():
    visitor = Visitor("stratified")
    pinned = visitor.app.result.precision["cv"]
    visitor.press("Pin")
    visitor.type("CV target", "8")
    visitor.choose("Variable", "employees")
    ring = visitor.cards("Result")[0].spec.series[-1]
    assert ring.values.tolist() == pinned.xs("employees", level=2).tolist()


def test_sorted_rows_keep_their_places_until_the_controls_rest(monkeypatch):
    monkeypatch.setattr(domains, "SORT_AFTER", 0.01)
    visitor = Visitor("small_area")
    visitor.choose("Order", "Least precise first")
    card = visitor.cards("Result")[0]
    assert card.spec.labels[0] == "Appenzell Innerrhoden"
    before, seen = card.spec.labels, []
    visitor.model.observe(lambda _: seen.append(card.spec.labels), "solved")

    async def move():
        visitor.model.change({"rule": "equal", "sd": "population"})
        await visitor.model.runner.idle()
        await card._sorter.idle()

    asyncio.run(move())
    assert seen[0] == before != card.spec.labels
    assert (np.diff(card.spec.series[0].values) <= 0).all()


@pytest.mark.parametrize("low, high", [(0.0101701, 0.0101709), (0, 0.05), (1_000_001, 1_000_009)])
def test_no_two_ticks_read_alike(low, high):
    axis, ticks = bq.Axis(scale=bq.LinearScale()), round_ticks(low, high)
    fit_axis(axis, ticks, "", is_percent=high < 1)
    digits = int("".join(filter(str.isdigit, axis.tick_format)))
    assert len({f"{tick:.{digits}g}" for tick in ticks}) == len(ticks) > 2


@pytest.mark.parametrize("page", ["small_area", "stratified", "equal_precision", "multiway", "clustered"])
def test_a_step_has_at_most_five_tabs_and_the_headline_has_no_figure(page):
    visitor = Visitor(page)
    assert max(map(len, visitor.page.tabs.values())) <= 5
    verdict = visitor.having("sa-answer")[0].value.partition("</p>")[0]
    assert not any(map(str.isdigit, verdict)) and verdict.count(".") == 1

"""No setting and no cell changes unless the user changed it, and a page agrees with itself."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor, opening
from surveyalloc.examples.villages import villages
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc_workbench.displays.specs import Listing
from surveyalloc_workbench.forms.confirm import CONFIRM
from surveyalloc_workbench.forms.start import SUBMIT

REGIONS = pd.DataFrame({"Region": ["North", "South", "Islands"], "Population": [1_250_000, 96_000, 4200]})


def firms(count=900, seed=5):
    rng = np.random.default_rng(seed)
    columns = {name: rng.choice(list("ABCD"), count) for name in ("Province", "Sector", "Form")}
    return pd.DataFrame(columns | {"Turnover": rng.gamma(3, 100, count).round(1)})


def test_a_slider_is_never_sent_a_position_beyond_its_end():
    visitor = Visitor("equal_precision")
    visitor.choose("Design", "Two stages")
    slider, sent = visitor.slider("Sample size"), []
    slider._send = lambda message, buffers=None: sent.append(message["state"])
    visitor.type("Sample size", "4000")
    end = slider.max
    for m in ("250", "80", "900", "60"):
        visitor.type("PSUs in the sample", m)
    assert any("max" in state for state in sent)
    assert not any({"max", "value"} <= state.keys() for state in sent)
    assert visitor.model.state["n"] == 4000 and slider.max != end


@pytest.mark.parametrize("table", [None, firms()], ids=["example", "own table"])
def test_two_stages_and_back_leaves_every_setting(table):
    visitor = Visitor("equal_precision", data=table)
    visitor.unfold_all()
    visitor.type("Sample size", "333")
    visitor.type("Design effect", "1.5")
    design = visitor.app.design
    visitor.choose("Design", "Two stages")
    assert visitor.model.state["n"] == 333 and "Set aside until you switch back" in visitor.text
    visitor.choose("Design", "One stage")
    assert visitor.app.design == design


@pytest.mark.parametrize("page", ["small_area", "stratified", "equal_precision"])
def test_an_examples_settings_are_not_kept_for_the_users_table(page):
    visitor, fresh = Visitor(page), Visitor(page)
    small = pd.DataFrame({"Region": ["North", "South"], "Population": [900, 400]})
    visitor.unfold_all()
    visitor.type("Response rate", "80")
    for each in (visitor, fresh):
        each.use_table(small)
    assert visitor.messages == [] and "Kept from before" not in fresh.text
    assert visitor.app.design == fresh.app.design.replace(response=0.8)


def test_emptying_the_cap_keeps_its_form():
    design = sa.SmallArea(area="Region", size="Population", n=900, rho=0.02, proportion=0.3, max_rrmse=0.3)
    visitor = Visitor(data=REGIONS, design=design)
    assert not visitor.app.result.by_margin
    visitor.type("Cap on RRMSE", "")
    assert visitor.app.design.max_rrmse is None and not visitor.app.result.by_margin
    visitor.type("Cap on RRMSE", "25")
    assert visitor.app.design.max_rrmse == 0.25


def test_a_new_indicator_is_asked_of_everyone_and_says_what_it_assumes():
    design = sa.Clustered(size="households", proportion={"measles": 0.6}, eligible=0.2, icc=0.1, margin=0.1)
    visitor = Visitor(data=villages(), design=design)
    visitor.tab("Indicators")
    visitor.type_in_grid(1, "Indicator", "water")
    assert visitor.app.design.eligible == {"measles": 0.2, "water": 1}
    assert "50% for 'water', with the correlation of the other indicators" in visitor.text
    assert "50% for 'water'" in opening(visitor.save()).text


@pytest.mark.parametrize("is_typed", [False, True])
def test_working_it_out_again_keeps_what_was_done_on_the_page(is_typed):
    visitor = Visitor()
    if is_typed:
        visitor.pick("Type a few groups")
        for line, (name, size) in enumerate(REGIONS.itertuples(index=False), start=1):
            visitor.app._start.source._lines[line - 1][0].value = name
            visitor.type(f"Population {line}", str(size))
    else:
        visitor.load(REGIONS)
    visitor.press(SUBMIT)
    visitor.delete_rows(1)
    visitor.edit_cell(1, "Population", "5000")
    visitor.unfold_all()
    visitor.type("Minimum sample", "300")
    for margin in (4, 6):
        visitor.press("Start")
        visitor.type("Margin of error", str(margin))
        visitor.press(SUBMIT)
        assert visitor.app.result.allocation["N"].to_dict() == {"North": 1_250_000, "Islands": 5000}
        assert (visitor.app.design.margin, visitor.app.design.min_n) == (margin / 100, 300)


def test_a_column_that_we_worked_out_follows_the_one_that_is_edited():
    frame = pd.DataFrame({"Region": ["North", "South"], "Firms": [900, 400], "Total sales": [9e4, 8e4]})
    visitor = Visitor()
    visitor.load(frame.assign(**{"SD sales": [50, 60]}))
    visitor.pick("An average or a total")
    visitor.press(SUBMIT)
    visitor.edit_cell(0, "Total sales", "180000")
    visitor.edit_cell(1, "Firms", "800")
    means = visitor.model.state.dataset.frame["Total sales per unit"]
    assert means.tolist() == [200, 100]
    visitor.edit_cell(0, "Total sales per unit", "7")
    assert "is worked out from" in visitor.messages[0]


def test_a_notice_goes_with_the_row_that_it_speaks_of():
    frame = pd.DataFrame({"Region": ["North", "South", "Isles", "Country"], "People": [900, 400, 55, 1355]})
    visitor = Visitor("small_area")
    visitor.use_table(frame)
    assert "Country" in " ".join(visitor.app.result.notices)
    visitor.delete_rows(3)
    assert "Country" not in " ".join(visitor.app.result.notices)


def met_in_studies(visitor):
    for tab in visitor.tabs:
        for card in visitor.cards(tab):
            if isinstance(table := card.spec, Listing):
                for place, heading in enumerate(table.headings):
                    if heading in ("Targets met", "Targets that it meets"):
                        yield table.rows[table.marked or 0][place]


@pytest.mark.parametrize("page", ["stratified", "multiway", "clustered"])
def test_under_a_budget_the_studies_count_targets_as_the_headline_does(page):
    if page == "multiway":
        design = sa.Multiway(variables="Turnover", domains=["Province", "Sector"], cv=0.05)
        visitor = Visitor(data=firms(), design=design)
    else:
        visitor = Visitor(page)
    visitor.type("Budget", str(round(visitor.app.result.summary["cost"] * 0.4)))
    assert "This budget is too small for your targets." in visitor.text
    ratios = visitor.app.result.target_ratios
    assert list(met_in_studies(visitor)) == [f"{(ratios <= 1).sum()} of {len(ratios)}"]


def test_a_rough_guess_is_not_said_to_meet_its_targets():
    frame = firms(3000).assign(Turnover=np.random.default_rng(1).lognormal(5, 2.5, 3000))
    design = sa.Stratified(stratum="Province", domains=["Province"], variables="Turnover", cv=0.3)
    visitor = Visitor(data=frame.drop(columns="Turnover"), design=design.replace(pilot=frame.iloc[::10]))
    assert "is a rough guess" in visitor.text
    assert (
        "precision of this plan is only a rough guess" in visitor.text
        and "only at a rough guess" in visitor.text
    )
    assert "that meets your targets" in Visitor(data=frame, design=design).text


def test_the_multiway_form_gives_the_whole_population_its_target():
    visitor = Visitor("multiway")
    visitor.load(firms())
    visitor.pick("An average or a total")
    assert "The whole population always gets one" in visitor.text
    visitor.press(CONFIRM)
    assert visitor.app.result.precision["target"][WHOLE_POPULATION].tolist() == [0.05]


@pytest.mark.parametrize(
    ("domains", "may_miss"),
    [
        (["Province", "Sector"], False),
        (["Province", "Sector", "Form"], True),
        ([[], "Province", "Sector", ["Sector", "Form"]], False),
    ],
)
def test_it_is_said_before_the_draw_whether_sizes_may_be_missed(domains, may_miss):
    design = sa.Multiway(variables="Turnover", domains=domains, planned="margins", cv=0.15)
    result = sa.solve(design, firms())
    misses = [sa.draw(result, seed=seed).imbalance["difference"].abs().max() for seed in range(30)]
    assert any("may miss" in notice for notice in result.notices) == may_miss == any(misses)
    assert max(misses) <= 2

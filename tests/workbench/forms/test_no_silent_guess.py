"""Every page asks before its first answer, says what that rests on, and questions what makes no sense."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor, text_of
from surveyalloc_workbench.forms.confirm import CONFIRM
from surveyalloc_workbench.panels.answer import CHECK_TABLE
from surveyalloc_workbench.values.catalogue import PAGES

REGIONS = pd.DataFrame({"Region": ["North", "South", "Islands"], "Population": [1_250_000, 96_000, 4200]})
STRATA = REGIONS.assign(income_mean=[500, 400, 300], income_sd=[400, 300, 300], cost=[1, 2, 4])


def units(count=400):
    rng = np.random.default_rng(2)
    columns = {"id": rng.permutation(count), "region": rng.choice(list("AB"), count)}
    return pd.DataFrame({**columns, "area": rng.integers(1, 900, count), "crop": rng.gamma(2, 9, count)})


def asked(visitor):
    return " ".join(map(text_of, visitor.having("sa-question")))


def note(visitor):
    return text_of(visitor.having("sa-note")[0])


@pytest.mark.parametrize("page", PAGES)
def test_a_table_is_not_used_until_it_is_confirmed(page):
    visitor = Visitor(page)
    example = visitor.model.state
    visitor.load(REGIONS)
    assert "Is this right about mine.csv?" in visitor.text and visitor.model.state is example
    visitor.press("Cancel")
    assert "Is this right" not in visitor.text and visitor.model.state is example


@pytest.mark.parametrize("page", ["small_area", "stratified", "equal_precision", "clustered"])
def test_regions_are_groups_and_all_that_was_not_given_is_stated(page):
    visitor = Visitor(page)
    visitor.use_table(REGIONS)
    assert visitor.app.result.allocation["N"].sum() == REGIONS["Population"].sum()
    assumed = text_of(visitor.having("sa-answer")[0]).partition("This assumes")[2]
    assert "a percentage of 50%" in assumed and ("a sample of" in assumed or "a target of ±5" in assumed)
    assert asked(visitor) == ""


def test_regions_are_not_taken_for_units_where_only_units_will_do():
    visitor = Visitor("multiway")
    visitor.use_table(REGIONS)
    assert "what one row of your table is" in visitor.messages[0] and visitor.model.state.dataset.example


def test_a_guess_in_a_notebook_is_shown_and_can_be_checked():
    visitor = Visitor("stratified", data=units())
    assert "each row is a single unit" in note(visitor) and "'area' and 'crop'" in note(visitor)
    visitor.press(CHECK_TABLE)
    visitor.tick("area", False)
    visitor.press(CONFIRM)
    assert visitor.app.design.variables == ("crop",) and "Guessed" not in visitor.text


def test_a_flawed_table_in_a_notebook_opens_with_its_message():
    frame = REGIONS.assign(Population=[900, "many", 70], total=[90, 40, 9], sd=0.3)
    assert "'many' in data row 2" in Visitor("stratified", data=frame).messages[0]


def test_a_closed_fold_shows_what_is_set():
    visitor = Visitor(data=REGIONS, design=sa.Stratified(stratum="Region", size="Population", margin=0.05))
    assert "Response rate" not in visitor.text
    visitor.model.change({"response": 0.7, "deff": 1.5})
    assert "Response rate: 70% · Design effect: 1.5" in visitor.text
    visitor.unfold_all()
    assert visitor.having("sa-fold-summary") == []


@pytest.mark.parametrize(
    ("frame", "settings", "question"),
    [
        (REGIONS, {"variables": "Population"}, "really 3 units?"),
        (units(), {"stratum": "area", "variables": "crop"}, "from every value of 'area'?"),
        (units(), {"variables": "id"}, "estimate the average of 'id'?"),
        (units(), {"variables": "crop", "cv": 0.001}, "nearly everyone?"),
        (
            STRATA,
            {"stratum": "Region", "size": "Population", "proportion": 0.1},
            "results for each 'Region'?",
        ),
    ],
)
def test_a_design_that_makes_no_sense_gets_a_question(frame, settings, question):
    visitor = Visitor(data=frame, design=sa.Stratified(**{"cv": 0.05, **settings}))
    assert question in asked(visitor) and visitor.having("sa-questioned")
    visitor.press("Keep it as it is")
    visitor.model.change({"min_n": 3})
    assert question not in asked(visitor)


def test_a_region_gets_its_target_in_one_click():
    visitor = Visitor(data=units(), design=sa.Stratified(variables="crop", cv=0.05))
    visitor.press("Yes, for each region")
    assert visitor.app.result.precision.loc["region", "cv"].le(0.05).tolist() == [True, True]
    assert not visitor.having("sa-questioned")


def test_a_new_table_keeps_what_applies_and_lists_the_rest():
    rules = [{"partition": "Region", "domain": name, "cv": 0.1} for name in ("Islands", "South")]
    design = sa.Stratified(
        stratum="Region", size="Population", domains=[["Region"]], mean={"income": "income_mean"},
        sd={"income": "income_sd"}, cost="cost", cv=0.03, targets=rules, response=0.7, deff=1.5,
    )  # fmt: skip
    visitor = Visitor(data=STRATA, design=design)
    visitor.use_table(STRATA.drop(columns="cost").head(2))
    now = visitor.app.design
    assert (now.cv, now.response, now.deff, now.cost) == (0.03, 0.7, 1.5, None)
    assert [rule.domain for rule in now.targets] == ["South"]
    kept, _, dropped = note(visitor).partition("Dropped")
    assert all(words in kept for words in ("70%", "Design effect: 1.5", "South")) and "Islands" not in kept
    assert "Cost per unit: cost" in dropped and "Islands" in dropped and "South" not in dropped


def test_an_expected_percentage_stays_but_its_margin_does_not_pass_to_an_amount():
    shares = {"smokes": 0.12, "drinks": 0.4}
    design = sa.Stratified(stratum="Region", size="Population", proportion=shares, margin=0.03)
    visitor = Visitor(data=REGIONS, design=design)
    visitor.use_table(REGIONS.head(2))
    assert (visitor.app.design.proportion, visitor.app.design.margin) == (shares, 0.03)
    visitor.use_table(STRATA)
    assert (visitor.app.design.margin, visitor.app.design.cv) == (None, 0.05)
    assert "Margin of error" in note(visitor).partition("Dropped")[2] and "a CV target of 5%" in visitor.text


def test_only_the_users_changes_to_an_example_are_carried_over():
    visitor = Visitor("stratified")
    visitor.model.change({"response": 0.8})
    visitor.use_table(REGIONS)
    assert visitor.app.design.response == 0.8 and "Dropped" not in note(visitor)


def test_next_years_table_can_keep_the_whole_design():
    design = sa.Stratified(stratum="region", variables="crop", domains=[["region"]], cv=0.07, min_n=5)
    visitor = Visitor(data=units(), design=design)
    visitor.load(units(500))
    visitor.press("Keep the design as it is")
    assert visitor.app.design == design and len(visitor.app.result.table) == 500


def test_a_table_that_fails_never_shows_the_last_ones_answer():
    visitor = Visitor("stratified")
    visitor.use_table(REGIONS)
    total = f"{visitor.app.result.summary['total']:,}"
    visitor.use_table(REGIONS.assign(Population=[9000, None, 700]))
    assert visitor.app.result is None and total not in visitor.text
    assert "no answer for this table" in visitor.text and "Population" in visitor.messages[0]
    assert not any(card.spec for card in visitor.cards("Result"))
    visitor.press("Undo")
    assert total in visitor.text

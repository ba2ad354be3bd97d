"""The three kinds of input, and what is said about bad or impossible ones."""

import json

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.examples.strata import example, numbered_strata
from surveyalloc.stratified import r_layout
from surveyalloc.table import Table

DESIGN, STRATA = example()
NUMBERED = numbered_strata(24, (2, 3), 2)


def failure(design, frame):
    with pytest.raises(sa.SurveyError) as caught:
        sa.solve(design, frame)
    return caught.value


def units():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"region": rng.choice(list("abc"), 900), "class": rng.integers(1, 4, 900)})
    return frame.assign(y=rng.gamma(2, 5, 900) * frame["class"], price=rng.uniform(1, 3, 900))


def test_the_r_layout_ignores_case_and_pairs_by_name():
    plain = sa.solve(sa.Stratified(cv=0.05), NUMBERED)
    shuffled = sa.solve(sa.Stratified(cv=0.05), NUMBERED.iloc[:, ::-1].rename(columns=str.lower))
    explicit = sa.solve(sa.Stratified(cv=0.05, **r_layout(Table(NUMBERED))), NUMBERED)
    assert plain.summary == shuffled.summary == explicit.summary
    assert plain.precision.index[-1] == ("DOM2", "3", "V2")
    assert (plain.notices, len(shuffled.notices)) == ((), 3)
    assert r_layout(Table(STRATA)) is None


def test_settings_take_precedence_over_the_layout():
    result = sa.solve(sa.Stratified(cv=0.05, cost=3, domains=[[]]), NUMBERED)
    assert result.summary["cost"] == 3 * result.summary["total"]
    assert len(result.precision) == 2


def test_labels_may_repeat_across_the_domains_of_samplingstrata_only():
    frame = NUMBERED.drop(columns="DOM2").sort_values("DOM1").assign(STRATUM=[*range(12)] * 2)
    result = sa.solve(sa.Stratified(cv=0.05), frame.rename(columns={"STRATUM": "STRATO"}))
    assert result.allocation.index.names == ["DOM1", "STRATO"]
    assert "label '0' of 'STRATUM' stands in data rows 1 and 13" in str(
        failure(sa.Stratified(cv=0.05), frame)
    )


def test_a_unit_frame_gives_what_its_strata_table_gives():
    frame, common = units(), {"stratum": ["region", "class"], "domains": [[], ["region"]], "cv": 0.06}
    table = frame.groupby(["region", "class"]).agg(
        N=("y", "size"), y=("y", "mean"), s=("y", "std"), price=("price", "mean")
    )
    from_table = sa.solve(sa.Stratified(**common, size="N", mean="y", sd="s", cost="price"), table)
    from_units = sa.solve(sa.Stratified(**common, variables="y", cost="price"), frame)
    pd.testing.assert_frame_equal(from_units.allocation, from_table.allocation)
    pd.testing.assert_frame_equal(from_units.precision, from_table.precision)
    by_unit = from_units.tables["units"]
    assert list(by_unit) == [*frame, "pi_real", "pi"]
    assert by_unit.groupby(["region", "class"])["pi"].sum().tolist() == pytest.approx(
        from_table.allocation["n"]
    )


def test_the_units_of_a_stratum_must_agree():
    design = sa.Stratified(stratum="region", variables="y", cv=0.1)
    assert failure(design.replace(domains=["class"]), units()).field == "domains"
    assert failure(design.replace(min_n="class"), units()).field == "min_n"


def test_each_variable_may_have_its_own_design_effect():
    doubled = sa.solve(sa.Stratified(cv=0.05, deff={"V1": 4, "V2": 1}), NUMBERED)
    assert doubled.summary == sa.solve(sa.Stratified(cv=0.05), NUMBERED.assign(S1=2 * NUMBERED["S1"])).summary


@pytest.mark.parametrize("settings", [{}, {"min_n": 0}, {"budget": 60}, {"budget": 60, "min_n": 0}])
def test_tiny_empty_and_constant_strata_are_ordinary(settings):
    frame = NUMBERED.astype({"N": float})
    frame.loc[0, ["N", "S1", "S2"]] = 1, np.nan, np.nan
    frame.loc[1, ["N", "M1", "M2", "S1", "S2"]] = 0, np.nan, np.nan, np.nan, np.nan
    frame.loc[2, ["S1", "S2"]] = 0
    frame.loc[3, "N"] = 40.6
    result = sa.solve(sa.Stratified(cv=0.1, **settings), frame)
    assert result.allocation["n"].tolist()[:3] == [1, 0, settings.get("min_n", 2) or 1]
    assert np.isfinite(result.precision.to_numpy()).all()
    json.dumps(result.summary, allow_nan=False)


@pytest.mark.parametrize("budget", [None, 1e6])
def test_a_census_of_every_stratum(budget):
    summary = sa.solve(sa.Stratified(cv=0.1, budget=budget), NUMBERED.assign(CENS=budget is None)).summary
    assert (summary["total"], summary["max_cv"]) == (NUMBERED["N"].sum(), 0)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"size": "business"}, "size", "no column 'business'. Did you mean 'businesses'?"),
        ({"max_n": 10}, "cv", "even the maximum samples cannot do better than"),
        ({"response": 0.3, "cv": 0.01}, "cv", "even a census at these response rates"),
        (
            {"response": 0.9, "targets": [{"domain": "Islands", "cv": 0.001}]},
            "targets",
            "'Islands' of 'region'",
        ),
        ({"response": 0.9, "targets": [{"partition": "All", "cv": 1e-4}]}, "targets", "the whole population"),
        ({"budget": 1000}, "budget", "minimum samples and take-all strata cost"),
        ({"min_n": 70, "max_n": 60, "cv": 0.2}, "max_n", "below its minimum of 70"),
    ],
)
def test_the_nearest_value_works(changes, field, words):
    design = DESIGN.replace(**changes)
    error = failure(design, STRATA)
    assert error.field == field
    assert words in str(error)
    assert sa.solve(design.replace(**{field: error.nearest}), STRATA).summary["converged"]
    if isinstance(error.nearest, int | float):
        beyond = error.nearest - 1 if field == "max_n" else error.nearest * 0.99
        assert failure(design.replace(**{field: beyond}), STRATA).field == field


def test_a_zero_total_is_named_and_its_target_can_be_lifted():
    frame = NUMBERED.assign(M2=NUMBERED["M2"] * (NUMBERED["DOM2"] != 3))
    error = failure(sa.Stratified(cv=0.1), frame)
    assert "total of 'V2' in '3' of 'DOM2' is 0" in str(error)
    result = sa.solve(sa.Stratified(cv=0.1, targets=error.nearest), frame)
    assert result.precision["cv"].isna().tolist() == [False] * 9 + [True]
    assert "has no CV" in result.notices[0]


def test_faults_in_the_table_are_located():
    design, text = sa.Stratified(cv=0.1), NUMBERED.astype({"S1": object})
    text.loc[4, "S1"] = "n.a"
    assert "'n.a' in data row 5" in str(failure(design, text))
    assert "no column 'S2'" in str(failure(design, NUMBERED.drop(columns="S2")))
    assert "no column 'N'" in str(failure(design, NUMBERED.drop(columns="N")))
    assert "does not say which columns" in str(failure(design, STRATA))
    assert "less than one unit" in str(failure(design, NUMBERED.assign(N=0.04)))
    assert failure(DESIGN.replace(sd={"turnover": "turnover_sd"}), STRATA).field == "sd"
    assert failure(DESIGN.replace(size=None), STRATA).field == "size"


def test_missing_values_are_refused_or_dropped():
    frame = NUMBERED.assign(S1=NUMBERED["S1"].mask(NUMBERED.index == 2))
    assert failure(sa.Stratified(cv=0.1), frame).field == "missing"
    assert len(sa.solve(sa.Stratified(cv=0.1, missing="drop"), frame).allocation) == 23


def test_an_answer_does_not_depend_on_what_was_solved_before():
    table = Table(STRATA)
    for other in ({"cv": 0.2}, {"budget": 90_000}, {"response": 0.9}):
        sa.solve(DESIGN.replace(**other), table, whole=False)
    assert sa.solve(DESIGN, table).allocation.equals(sa.solve(DESIGN, STRATA).allocation)

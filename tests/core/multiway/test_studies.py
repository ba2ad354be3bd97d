import pytest

import surveyalloc as sa
from multiway_frames import defined_cvs, design, frame
from surveyalloc.examples import business
from surveyalloc.multiway import studies
from surveyalloc.progress import silent
from surveyalloc.solving import preview
from surveyalloc.table import Table

DATA, DESIGN = frame(300, levels=(5, 3, 2)), design(size="x")


def solved(data=DATA, **changes):
    return sa.solve(DESIGN.replace(**changes), data, whole=False)


def test_planned_domains_are_counted():
    settings = DESIGN.replace(domains=[["a"], ["b"], ["c"]], planned=[["a", "c"]])
    counts = studies.planned_counts(settings, solved().table)["domains"]
    filled = {columns: DATA.groupby(list(columns)).ngroups for columns in ("abc", "ab", "ac", "bc")}
    assert counts.tolist() == [filled.pop("abc"), 10, sum(filled.values()), filled["ac"]]


def test_the_sample_by_cell_adds_up_the_probabilities():
    result = sa.solve(DESIGN, DATA)
    expected = DATA.assign(pi=result.pi).pivot_table("pi", "a", "c", aggfunc="sum")
    assert studies.cell_sample(result, "a", ["c"]).to_numpy() == pytest.approx(expected.to_numpy())


def test_each_option_is_the_design_that_it_names():
    table = studies.compare_options(solved())
    changes = [{"planned": "cross", "min_n": least} for least in range(3)]
    changes += [{"model": "cell_means"}, {"model": "additive"}, {}]
    assert table["current"].tolist() == [False] * 5 + [True]
    for (_, row), change in zip(table.iterrows(), changes, strict=True):
        summary = solved(**change).summary
        assert row["total"] == pytest.approx(summary["total_real"])
        assert row["certainty_units"] == summary["certainty_units_real"]


def test_sensitivity_equals_changing_the_frame():
    result = solved()
    table = studies.sensitivity(result)
    assert len(table) == 4
    for _, row in table.iterrows():
        data = DATA.copy()
        data[["y_var", "z_var"]] *= row["variance_factor"]
        data[["y_mean", "z_mean"]] *= row["mean_factor"]
        changed = solved(data)
        held = defined_cvs(changed, result.pi_real)
        assert row["total"] == pytest.approx(changed.summary["total_real"])
        assert (row["max_cv"], row["targets_met"]) == (pytest.approx(held.max()), (held <= 0.1).sum())
    with pytest.raises(sa.InputError, match="above 0"):
        studies.sensitivity(result, changes=[(0, 1)])


def test_savings_are_those_of_the_relaxed_design():
    result = solved()
    drivers = studies.cost_drivers(result, top=2)
    assert len(drivers) == 2
    for key, row in drivers.iterrows():
        where = dict(zip(drivers.index.names, key, strict=True))
        saved = [
            result.summary["cost_real"] - solved(targets=[{**where, "cv": cv}]).summary["cost_real"]
            for cv in (0.11, None, 0.1005)
        ]
        assert [row["saving"], row["saving_if_dropped"]] == pytest.approx(saved[:2], rel=1e-2)
        assert row["price"] == pytest.approx(2 * saved[2], rel=0.05)


@pytest.mark.parametrize("cv", [0.05, 0.1, 0.12, 0.2])
def test_a_preview_meets_the_targets_at_nearly_the_least_cost_and_changes_no_later_answer(cv):
    settings, data = business.example()
    settings, table = settings.replace(cv=cv), Table(data)
    quick, optimum = preview(settings, table, silent), sa.solve(settings, data, whole=False)
    assert quick.summary["steps"] < optimum.summary["steps"] and quick.notices == optimum.notices
    assert quick.summary["max_cv_real"] <= cv
    assert quick.summary["cost_real"] == pytest.approx(optimum.summary["cost_real"], rel=0.01)
    assert sa.solve(settings, table, whole=False).summary == optimum.summary


def test_previews_that_follow_a_dragged_target_meet_it_at_nearly_the_least_cost():
    settings, data = business.example()
    table = Table(data)
    shown, rescaled = sa.solve(settings, table, whole=False), 0
    for cv in (0.095, 0.09, 0.085, 0.09, 0.1, 0.11, 0.12, 0.13):
        shown = preview(settings.replace(cv=cv), table, silent, shown)
        optimum = sa.solve(shown.design, table, whole=False)
        rescaled += shown.optimum.rescaled_from is not None
        assert shown.problem.errors(shown.pi_real).max() <= cv
        assert shown.summary["cost_real"] == pytest.approx(optimum.summary["cost_real"], rel=0.02)
    assert rescaled >= 4


@pytest.mark.parametrize("change", [{"min_n": 5}, {"min_pi": 0.03}, {"planned": "pairs"}, {"budget": 700}])
def test_a_preview_starts_afresh_when_more_than_the_target_has_changed(change):
    settings, data = business.example()
    table, other = Table(data), settings.replace(cv=0.105, **change)
    shown = sa.solve(settings, table, whole=False)
    assert preview(other, table, silent, shown).summary == preview(other, table, silent).summary

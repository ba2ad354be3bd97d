"""Which rows aims add, what is said of wrong ones, and how they reach files, reports and comparisons."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import surveyalloc as sa
from surveyalloc.projects.design_json import design_file
from surveyalloc.relaxing import group_savings
from surveyalloc.reports.answer import answer_in_words
from surveyalloc.reports.html_report import html_report
from surveyalloc.reports.script import python_script

STRATA = pd.DataFrame(
    {
        "name": list("abcd"),
        "zone": ["North", "North", "South", "West"],
        "N": [4000, 900, 2500, 3000],
        "poor": [0.3, 0.5, 0, 0.1],
        "none": 0,
    }
)
BASE = sa.Stratified(stratum="name", domains=["zone", []], size="N", proportion={"ill": 0.3, "old": 0.2})


def solved(*aims, **settings):
    return sa.solve(BASE.replace(aims=aims, **settings), STRATA)


def test_keys_that_are_left_out_match_everything():
    result = solved(sa.Difference(variable="ill", detect=0.1), sa.Change(domain="west", margin=0.05))
    assert result.precision.index[result.is_aim].tolist() == [
        *(("zone", pair, "difference in ill") for pair in ("North − South", "North − West", "South − West")),
        ("zone", "West", "change in ill"),
        ("zone", "West", "change in old"),
    ]
    assert result.levels["target"].isna().all() and len(result.levels) == 8
    against = solved(sa.Difference(variable="ill", domain="West", detect=0.1))
    assert against.precision.index[against.is_aim].unique("domain").tolist() == [
        "West − North",
        "West − South",
    ]


def test_the_most_specific_aim_holds_and_another_overlap_is_another_estimate():
    aims = sa.Change(variable="ill", margin=0.05), sa.Change(variable="ill", domain="South", margin=0.2)
    assert solved(*aims).precision["target_margin"].dropna().tolist() == [0.05, 0.2, 0.05, 0.05]
    panel = sa.Change(variable="ill", domain="South", margin=0.04, overlap=0.75, correlation=0.5)
    labels = solved(aims[0], panel).precision.index.unique("variable")[2:]
    assert labels.tolist() == ["change in ill, new sample", "change in ill, overlap 75%"]


def test_a_domain_without_members_has_no_aim_and_says_so():
    result = solved(sa.Subgroup(share="poor", variable="ill", margin=0.1))
    rows = result.precision[result.is_aim]
    assert rows["N"].tolist() == pytest.approx([1650, 0, 300, 1950])
    assert rows["margin"].isna().tolist() == [False, True, False, False]
    assert any("nobody to measure 'ill in subgroup poor' in 'South'" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("aim", "words"),
    [
        ({"kind": "change", "domain": "East", "margin": 0.1}, "names the domain 'East'.*'North'"),
        ({"kind": "change", "variable": "age", "margin": 0.1}, "names the variable 'age'"),
        ({"kind": "change", "detect": 0}, "Effect to detect cannot be 0"),
        ({"kind": "change", "detect": 5}, "For 5 points, give 0.05"),
        ({"kind": "change", "detect": -0.25}, "would take 20% past 0 or 100%"),
        ({"kind": "change", "margin": 0.1, "overlap": 1.2, "correlation": 0.5}, "Overlap cannot be 1.2"),
        ({"kind": "change", "margin": 0.1, "overlap": 0.5}, "how alike a unit's two values are"),
        ({"kind": "change", "margin": 0.1, "overlap": 0.5, "correlation": 80}, "For 80%, give 0.8"),
        ({"kind": "change", "margin": 0.1, "overlap": 0.5, "correlation": "N"}, "Column 'N' has 4000"),
        ({"kind": "change", "margin": 0.1, "overlap": 0.5, "earlier": "N", "variable": "ill"}, "by unit"),
        ({"kind": "change", "margin": 0.1, "detect": 0.1}, "more than one"),
        ({"kind": "change", "margin": 0.1, "power": 80}, "Power cannot be 80"),
        ({"kind": "change"}, "No aim says how precise"),
        ({"kind": "change", "overlapp": 1}, "Did you mean 'overlap'"),
        ({"kind": "trend"}, "no aim of the kind 'trend'"),
        ({"kind": "difference", "between": ["North", "North"]}, "two different domains"),
        ({"kind": "difference", "between": ["North", "All"], "margin": 0.1}, "two domains of one partition"),
        ({"kind": "difference", "partition": "All", "margin": 0.1}, "only one in 'All'"),
        ({"kind": "subgroup", "share": 0, "margin": 0.1}, "no members"),
        ({"kind": "subgroup", "share": "none", "margin": 0.1}, "nobody to measure"),
        ({"kind": "subgroup", "share": "rich", "margin": 0.1}, "'rich'"),
        ({"kind": "ratio", "numerator": "ill", "denominator": "old", "cv": 0.1}, "depends on a correlation"),
    ],
)
def test_a_wrong_aim_is_refused_with_its_cause(aim, words):
    with pytest.raises(sa.InputError, match=words) as refusal:
        solved(aim)
    assert refusal.value.field == "aims"


@pytest.mark.parametrize(
    ("aim", "words"),
    [
        (
            sa.Change(detect=0.02),
            r"even a census at these response rates cannot do better than a power of \d",
        ),
        (sa.Difference(margin=0.01), "cannot do better than a margin of ±"),
        (sa.Subgroup(share="poor", cv=0.01), "cannot do better than a CV of"),
    ],
)
def test_what_a_census_cannot_reach_is_refused_with_remedies_that_solve(aim, words):
    with pytest.raises(sa.InfeasibleError, match=words) as refusal:
        solved(aim, response=0.5)
    remedies = [{"aims": refusal.value.nearest}, *refusal.value.changes.values()]
    for remedy in remedies:
        result = sa.solve(BASE.replace(response=0.5, **remedy), STRATA)
        assert 0.97 < np.nanmax(result.target_ratios) <= 1
        assert result.allocation["bound"].eq("take-all").any() or result.summary["total"] > 0.8 * 3000


def test_a_correlation_that_the_change_rules_out_is_lowered_with_a_notice():
    most = np.sqrt(0.3 * 0.5 / (0.5 * 0.7))
    asked, possible = (
        solved(sa.Change(variable="ill", detect=0.2, overlap=1, correlation=r)) for r in (1, most)
    )
    assert asked.summary["total"] == possible.summary["total"]
    assert [any("lowered to as little as 0.65" in n for n in own.notices) for own in (asked, possible)] == [
        True,
        False,
    ]


def test_a_gap_between_rare_percentages_warns_that_it_widens_their_spread():
    result = solved(sa.Difference(detect=0.1), proportion=0.03, min_n=30)
    assert any("the power may be only" in notice for notice in result.notices)


def test_a_pilot_gives_the_correlation_within_strata():
    rng = np.random.default_rng(0)
    size, shared = rng.uniform(10, 100, 4000), rng.normal(0, 3, 4000)
    frame = pd.DataFrame(
        {"size": size, "y": size + shared, "before": size + 0.6 * shared + rng.normal(0, 2.4, 4000)}
    )
    aim = sa.Change(margin=0.5, overlap=0.75, earlier="before")
    design = sa.Stratified(
        variables="y", classes={"by": "size", "boundaries": [30, 60]}, pilot=frame[:1500], aims=aim
    )
    assert frame["y"].corr(frame["before"]) > 0.99
    assert any(
        "with 'before' is typically 0.6" in notice for notice in sa.solve(design, frame[["size"]]).notices
    )


def test_aims_name_the_variables_of_a_frame_and_shape_its_classes():
    rng = np.random.default_rng(0)
    staff = np.ceil(rng.lognormal(2, 1, 1500))
    # Sales follow the staff closely in the largest firms, so their ratio needs classes of its own.
    frame = pd.DataFrame({"staff": staff, "sales": 5 * staff + rng.normal(0, np.where(staff < 4, 40, 1))})
    ratio = sa.Ratio(numerator="sales", denominator="staff", cv=0.01)
    own = sa.solve(sa.Stratified(classes={"by": "staff", "count": 2}, aims=ratio), frame)
    costs = [
        sa.solve(sa.Stratified(classes={"by": "staff", "boundaries": [at]}, aims=ratio), frame).summary[
            "cost"
        ]
        for at in (2, 3, 4, 5, 8, 20)
    ]
    assert own.summary["cost"] == min(costs) < costs[-1] / 2
    assert "classes_gap" not in own.summary


EVERY_KIND = (
    sa.Change(variable="ill", detect=0.08, overlap=0.5, correlation=0.6),
    sa.Difference(variable="ill", between=("West", "North"), detect=0.1),
    sa.DifferenceInDifferences(variable="old", margin=0.1),
    sa.Subgroup(share="poor", name="<b>the poor", margin=0.1),
    sa.Ratio(numerator="ill", denominator="old", correlation=0.1, cv=0.2),
)


def test_aims_come_back_from_files_and_scripts(tmp_path, monkeypatch):
    design = BASE.replace(aims=EVERY_KIND)
    result = sa.solve(design, STRATA)
    STRATA.to_csv(tmp_path / "strata.csv", index=False)
    (tmp_path / "design.json").write_text(design_file(design, "strata.csv"), encoding="utf-8")
    sa.save_project(tmp_path / "plan.surveyalloc", design, STRATA, result=result)
    assert sa.load_project(tmp_path / "design.json").design == design
    saved = sa.load_project(tmp_path / "plan.surveyalloc")
    assert saved.design == design
    assert answer_in_words(saved.result) == answer_in_words(result)
    monkeypatch.chdir(tmp_path)
    exec(python_script(design, "strata.csv"), names := {})
    assert names["design"] == design


def test_the_report_says_what_the_survey_can_show():
    result = solved(*EVERY_KIND)
    report = html_report(result, simulation=sa.simulate(result, replicates=5, seed=1))
    for words in (
        "What the survey can show",
        "two-sided test at the 5% level",
        "overlap 50%",
        "&lt;b&gt;the poor",
    ):
        assert words in report
    assert "<b>" not in report
    assert answer_in_words(solved(EVERY_KIND[1])).endswith(
        "If there is a difference in ill of 10 points (West − North), it is found 80 times in 100."
    )


@pytest.mark.parametrize("rule", ["optimal", "proportional"])
def test_the_savings_of_looser_aims_are_those_of_solving_for_them(rule):
    gap, part = sa.Difference(variable="ill", margin=0.06), sa.Subgroup(variable="old", share=0.4, cv=0.1)
    result = solved(gap, part, rule=rule)
    savings, cost = group_savings(result), result.summary["cost_real"]
    looser = solved(gap.replace(margin=0.09), part.replace(cv=0.15), rule=rule)
    assert savings.loc["All", 1.5] == pytest.approx(cost - looser.summary["cost_real"], rel=1e-6)
    without = solved(gap, rule=rule).summary["cost_real"]
    assert savings.loc["Of old in a subgroup of 40%"].iloc[-1] == pytest.approx(cost - without, rel=1e-6)


def test_a_comparison_judges_every_plan_on_the_aims_of_any():
    by_levels = sa.solve(BASE.replace(proportion=0.5, margin=0.1), STRATA)
    by_aim = solved(sa.Difference(between=("North", "West"), detect=0.1), proportion=0.5)
    equal = sa.solve(
        sa.EqualPrecision(domain="zone", stratum="name", size="N", proportion=0.5, n=600), STRATA
    )
    comparison = sa.compare({"Levels": by_levels, "Gap": by_aim, "Equal": equal})
    aims = comparison.aims.droplevel([1, 2, 3])
    margins = by_levels.precision.loc["zone", "margin"].to_numpy()
    assert aims.loc["Levels", "margin"] == pytest.approx(np.hypot(margins[0], margins[2]))
    assert aims["planned"].tolist() == [False, True, False]
    words = comparison.summary_in_words.loc["Difference in proportion: power"].tolist()
    power = norm.cdf(0.1 / np.hypot(margins[0], margins[2]) * 1.96 - 1.96)
    assert words == [f"{power:.0%}, for 10 points", "80%, for 10 points", "–"]
    assert any("'Equal' cannot be judged on 'difference in proportion'" in n for n in comparison.notices)
    assert len(comparison.domains) == 3 * 4

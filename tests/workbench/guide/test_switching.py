"""One survey, any method: what goes along when the method changes, and what is said of the rest."""

from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor, opening
from input_tables import ALL_METHODS, assert_same_result, problem
from surveyalloc.examples import labour_force
from surveyalloc.projects.project import Scenario
from surveyalloc_workbench import chart
from surveyalloc_workbench.values.catalogue import PAGES

AREAS = pd.DataFrame({"canton": list("ABCDE"), "people": [900_000, 240_000, 505_000, 18_000, 61_000]})
SMALL = sa.SmallArea(area="canton", size="people", n=800, proportion=0.12, rho=0.03, q=1.5, response=0.8)


def firms():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"canton": rng.choice(list("ABCDEF"), 900), "trade": rng.choice(["x", "y"], 900)})
    frame["region"] = np.where(frame["canton"] < "D", "East", "West")
    return frame.assign(sales=rng.gamma(4, 250, 900).round(), staff=rng.gamma(9, 2, 900).round())


TARGETED = sa.Stratified(
    stratum=["canton", "trade"], domains=["canton", "trade"], variables=["sales", "staff"], cv=0.1
)


def test_the_table_the_variable_and_the_sample_go_along_and_the_rest_is_named():
    visitor = Visitor(data=AREAS, design=SMALL)
    visitor.press("Pin")
    visitor.go_to("Equal precision")
    same = {"size": "people", "n": 800, "proportion": 0.12, "response": 0.8}
    assert visitor.app.design == sa.EqualPrecision(domain="canton", equalise="margin", **same)
    assert "Intra-class correlation: 0.03 · Priority of large areas: 1.5" in visitor.text
    assert list(visitor.app.scenarios) == ["Scenario 1"]
    visitor.type("Sample size", "500")
    visitor.go_to("Small areas")
    assert visitor.app.design == SMALL.replace(n=500)
    visitor.press("Undo")
    assert visitor.app.design == SMALL


def test_a_visit_to_a_method_for_one_partition_costs_the_others_nothing():
    visitor = Visitor(data=firms(), design=TARGETED)
    before = visitor.app.design
    visitor.go_to("Small areas")
    assert visitor.app.design == sa.SmallArea(area="canton", variables=["sales", "staff"], rho=0.025, cv=0.1)
    assert "Results by 'trade'" in visitor.text
    assert "assumes a correlation ρ of 0.025" in visitor.text
    visitor.type("Priority of large areas", "0.5")
    visitor.type("Cap on RRMSE", "12")
    visitor.go_to("Multi-way")
    domains = [[], "canton", "trade"]
    assert visitor.app.design == sa.Multiway(variables=["sales", "staff"], domains=domains, cv=0.12)
    visitor.go_to("Precision targets")
    assert visitor.app.design == before.replace(cv=0.12)
    visitor.model.change({"domains": (("region",),), "stratum": ("region",)})
    visitor.go_to("Small areas")
    assert (visitor.app.design.area, visitor.app.design.q) == (("region",), 0.5)


def test_indicators_design_effects_and_targets_survive_a_visit_to_small_areas():
    rules = (sa.Target(partition="All", variable="sales", cv=0.03), sa.Target(partition="region", cv=0.05))
    same = {
        "variables": ["sales", "staff"],
        "deff": {"sales": 1.5, "staff": 1.2},
        "cv": 0.1,
        "targets": rules,
    }
    design = sa.Stratified(stratum=["canton", "region"], domains=[[], "region", "canton"], **same)
    visitor = Visitor(data=firms(), design=design)
    visitor.go_to("Small areas")
    same["targets"] = rules = (*rules, sa.Target(partition="All", variable="staff", cv=0.1))
    assert visitor.app.design == sa.SmallArea(area="canton", domains=[[], "region"], rho=0.025, **same)
    assert visitor.model.state.notes.left_behind == ()
    visitor.tab("Indicators")
    visitor.type_in_grid(1, "RRMSE cap", "8")
    visitor.go_to("Precision targets")
    caps = [sa.Target(partition="canton", variable=v, cv=cv) for v, cv in (("sales", 0.1), ("staff", 0.08))]
    assert visitor.app.design == design.replace(cv=None, targets=(*caps, *rules))


def test_small_areas_take_the_clustering_of_a_cluster_survey_and_the_name_that_a_rule_needs():
    same = {
        "take": 5,
        "icc": 0.1,
        "psu_cost": 40,
        "targets": [sa.Target(partition="All", variable="poor", cv=0.2)],
    }
    frame = firms().assign(block=lambda rows: rows["canton"] + (rows.index % 9).astype(str))
    design = sa.Clustered(psu="block", domains=[[], ["canton"]], proportion={"poor": 0.3}, **same)
    visitor = Visitor(data=frame, design=design)
    visitor.go_to("Small areas")
    named = {"proportion": 0.3, "variable": "poor", "domains": [[]]}
    assert visitor.app.design == sa.SmallArea(area="canton", rho=0.025, **named, **same)
    assert visitor.model.state.notes.left_behind == ("Clusters by 'block'",)


def test_totals_become_means_for_a_method_that_takes_none():
    design, table = labour_force.one_stage_example()
    visitor = Visitor(data=table, design=design)
    equal = visitor.app.result
    visitor.go_to("Precision targets")
    by_region = visitor.app.result.precision.loc["region", "cv_real"]
    assert by_region.max() == pytest.approx(equal.summary["level_real"], rel=1e-4)


def test_a_method_that_cannot_use_the_table_says_so():
    visitor = Visitor(data=AREAS, design=SMALL)
    visitor.go_to("Multi-way")
    assert "This method cannot use your table." in visitor.text and visitor.model.state.dataset.example
    visitor.type("CV target", "20")
    visitor.go_to("Small areas")
    assert visitor.app.design == SMALL


def test_the_pages_of_a_project_open_as_they_were_saved():
    visitor = Visitor(data=AREAS, design=SMALL)
    visitor.go_to("Equal precision")
    visitor.type("Sample size", "500")
    later = opening(visitor.save())
    later.go_to("Small areas")
    assert later.app.design == SMALL
    later.go_to("Precision targets")
    assert later.app.design.n == 500


def test_a_page_with_a_table_of_its_own_keeps_it_until_another_is_loaded():
    file, other = BytesIO(), Scenario("", TARGETED, firms(), "firms.csv")
    sa.save_project(file, SMALL, AREAS, data_name="areas.csv", others=[other])
    visitor = opening(file.getvalue())
    visitor.type("Sample size", "500")
    visitor.go_to("Precision targets")
    visitor.type("CV target", "12")
    assert visitor.app.design == TARGETED.replace(cv=0.12)
    visitor.go_to("Small areas")
    assert visitor.app.design == SMALL.replace(n=500)
    visitor.use_table(AREAS.head(4), "fewer.csv")
    visitor.go_to("Precision targets")
    assert visitor.model.state.dataset.name == "fewer.csv"


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_tour_of_all_methods_changes_nothing_and_fails_nowhere(method, caplog):
    design, data = problem(method, 1)
    visitor = Visitor(data=data, design=design)
    home, state = PAGES[visitor.app._current].name, visitor.model.state
    for name in (*(entry.name for entry in PAGES.values()), home):
        visitor.go_to(name)
        assert visitor.model.state.design()
    assert visitor.model.state == state and caplog.text == ""


@pytest.mark.parametrize("costs", [{}, {"cost": 7.5, "currency": "€"}])
def test_the_other_methods_are_solved_at_the_same_cost(costs):
    visitor = Visitor(data=firms(), design=TARGETED.replace(**costs))
    cost = visitor.app.result.summary["cost"]
    visitor.tab("Scenarios")
    for _ in range(2):
        visitor.press("Compare methods")
    assert list(visitor.app.scenarios) == ["Small areas", "Equal precision", "Multi-way"]
    for plan in visitor.app.scenarios.values():
        assert plan.design.allowance == cost and 0 <= cost - plan.summary["cost"] <= costs.get("cost", 1)
    assert "Clusters: Left out." in visitor.text and visitor.messages == []
    visitor.press("Restore")
    assert visitor.app._current == "small_area"
    assert_same_result(visitor.app.result, visitor.app.scenarios["Small areas"])


def test_cluster_methods_are_not_compared_on_other_assumptions():
    design, data = problem("clustered", 1)
    visitor = Visitor(data=data, design=design)
    visitor.tab("Scenarios")
    visitor.press("Compare methods")
    assert "same likeness within clusters" in visitor.messages[0] and visitor.app.scenarios == {}


def test_a_domain_across_the_strata_is_one_click_from_a_result():
    design = sa.Stratified(stratum="region", domains=["region"], variables="sales", cv=0.1)
    visitor = Visitor(data=firms(), design=design)
    visitor.model.change({"domains": (("canton",),)})
    (split,) = (b for b in visitor.buttons() if b.description.startswith("Split the strata by"))
    split.click()
    assert visitor.messages == [] and visitor.app.design.stratum == ("region", "canton")


def test_a_notebook_sets_the_design_and_reads_the_scenarios():
    visitor = Visitor(data=AREAS, design=SMALL)
    visitor.press("Pin")
    equal = sa.EqualPrecision(domain="canton", size="people", n=300, proportion=0.12)
    visitor.app.design = equal
    assert_same_result(visitor.app.result, sa.solve(equal, AREAS))
    with pytest.raises(sa.SurveyError):
        visitor.app.design = equal.replace(size="no such column")
    assert visitor.app.design == equal and visitor.messages == []
    comparison = sa.compare({**visitor.app.scenarios, "Equal": visitor.app.result})
    (card,) = chart(comparison).cards
    assert card.spec.labels[:2] == ["Whole population", "A"]
    with pytest.raises(sa.InputError, match="cannot show"):
        Visitor("small_area").app.design = equal

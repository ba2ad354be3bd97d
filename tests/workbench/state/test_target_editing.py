import numpy as np
import pandas as pd
import pytest

from surveyalloc.examples.strata import numbered_strata
from surveyalloc.stratified import r_layout
from surveyalloc.table import Table
from surveyalloc.targets.rules import Target
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.pages.targeted import TARGETS_INPUT
from surveyalloc_workbench.state import targets
from surveyalloc_workbench.values.state import Dataset, State


@pytest.fixture
def state():
    return page_spec("stratified").example()


def with_rule(state, **rule):
    return state.changed(targets.with_rule(state, Target(**rule)))


def test_each_edit_changes_exactly_its_cells(state):
    rng = np.random.default_rng(4)
    expected = targets.target_grid(state).copy()
    for _ in range(60):
        partition, domain = expected.index[rng.integers(len(expected))]
        variable, cv = str(rng.choice(expected.columns)), rng.choice([0.02, 0.05, 0.1, None])
        domain = domain if rng.random() < 0.6 else None
        state = with_rule(state, partition=partition, domain=domain, variable=variable, cv=cv)
        rows = [p == partition and domain in (None, d) for p, d in expected.index]
        expected.loc[rows, variable] = np.nan if cv is None else cv
        pd.testing.assert_frame_equal(targets.target_grid(state), expected)


def test_a_cell_of_a_table_that_numbers_its_domains_can_be_edited(state):
    strata = numbered_strata(12, (3,), 1).replace({"DOM1": {1: "a", 2: "b", 3: "c"}})
    errors = pd.DataFrame({"DOM": "DOM1", "CV1": [0.1, 0.2, 0.3], "domainvalue": [1, 2, 3]})
    state = State("stratified", r_layout(Table(strata)), Dataset("strata", Table(strata)))
    state = TARGETS_INPUT.use(state, Dataset("errors", Table(errors)))
    state = with_rule(state, partition="DOM1", domain="b", variable="V1", cv=0.05)
    assert targets.target_grid(state)["V1"].tolist() == [0.1, 0.05, 0.3]
    halved = state.changed(targets.with_overall(state, targets.overall(state) / 2))
    assert targets.target_grid(halved)["V1"].tolist() == [0.05, 0.025, 0.15]


def test_the_common_target_leaves_particular_ones_alone(state):
    state = with_rule(state, partition="region", domain="Coast", variable="turnover", cv=0.02)
    grid = targets.target_grid(state.changed(targets.with_overall(state, 0.1)))
    assert grid.loc[("region", "Coast")].tolist() == [0.02, 0.1, 0.1]


def test_removing_a_partition_drops_its_targets_and_no_others(state):
    state = with_rule(with_rule(state, partition="region", cv=0.02), partition="industry", cv=0.03)
    state = targets.with_estimates(state, {"domains": (("industry",),)})
    assert state["targets"] == (Target(partition="industry", cv=0.03),)


def test_the_template_reads_back_as_the_same_targets(state):
    from surveyalloc.reports.csv_files import csv_bytes

    state = with_rule(state, partition="region", domain="Coast", variable="turnover", cv=None)
    state = with_rule(state, partition="industry", variable="employees", cv=0.015)
    loaded = TARGETS_INPUT.use(state, Dataset.read("t.csv", csv_bytes(TARGETS_INPUT.template(state)), {}))
    pd.testing.assert_frame_equal(targets.target_grid(loaded), targets.target_grid(state))

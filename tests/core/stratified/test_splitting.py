"""Domains that cut across the strata, and the remedy of splitting these. The population is synthetic."""

import pytest

import surveyalloc as sa
from surveyalloc.examples.business import business_population

FIRMS = business_population(2000)
DESIGN = sa.Stratified(stratum="Region", variables="Employees", domains=["Region", "Activity"], cv=0.2)
CELLS = FIRMS.groupby(["Region", "Activity"], as_index=False).size()
OF_CELLS = DESIGN.replace(variables=(), size="size", proportion=0.4)
SPLIT = {"Split the strata by Activity": {"stratum": ("Region", "Activity")}}


def remedies(design, table=FIRMS):
    with pytest.raises(sa.InputError) as refusal:
        sa.solve(design, table)
    for changes in refusal.value.changes.values():
        sa.solve(design.replace(**changes), table)
    return refusal.value.changes


@pytest.mark.parametrize(
    ("design", "table"),
    [
        (DESIGN, FIRMS),
        (OF_CELLS, CELLS),
        (DESIGN.replace(classes={"by": "Employees", "boundaries": [5]}), FIRMS),
        (DESIGN.replace(classes={"by": "Employees", "count": 2}), FIRMS),
    ],
)
def test_the_strata_are_split_by_the_column_that_cuts_them(design, table):
    assert remedies(design, table) == SPLIT


def test_one_remedy_serves_all_partitions():
    design = DESIGN.replace(domains=["Activity", ("Region", "Size class")])
    assert list(remedies(design)) == ["Split the strata by Activity and Size class"]


def test_the_remedy_brings_the_sample_that_more_strata_need():
    least = int(CELLS["size"].clip(upper=2).sum())
    label = f"Split the strata by Activity, and set 'Total sample size' to {least}"
    assert remedies(DESIGN.replace(n=100)) == {label: {"stratum": ("Region", "Activity"), "n": least}}


def test_no_split_is_offered_for_a_row_that_stands_twice():
    assert remedies(OF_CELLS, CELLS.iloc[[*range(len(CELLS)), 0]]) == {}


def test_classes_that_were_found_for_other_strata_do_not_lead_to_a_second_refusal():
    found = sa.solve(DESIGN.replace(domains=["Region"], classes={"by": "Employees", "count": 2}), FIRMS)
    assert remedies(DESIGN.replace(classes=found.classes))

"""Random designs and tables, valid or not: only a SurveyError, no numeric warning, and remedies that work."""

from collections import Counter

import pytest

from any_design import check
from input_tables import ALL_METHODS

CASES = {"two_stage": 30, "multiway": 15, "clustered": 150}


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_design_solves_or_is_refused_with_remedies_that_work(method):
    outcomes = Counter(check(method, seed) for seed in range(CASES.get(method, 60)))
    assert outcomes.keys() == {"solved", "mended", "refused"}


def test_so_does_one_in_two_stages_with_nonresponse_costs_by_stratum_and_take_all_strata():
    assert {check("two_stage", seed) for seed in range(40, 70)} == {"solved", "mended", "refused"}

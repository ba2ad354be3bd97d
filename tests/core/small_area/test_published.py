"""Tables 1 to 5 of Molefe and Clark (2014), and the reference cases."""

import numpy as np
import pytest

import surveyalloc as sa
from shared_cases import read_case
from surveyalloc.examples.cantons import example

DESIGN, CANTONS = example()
Q = (0, 0.5, 1, 1.5, 2)
EFFICIENCY = {
    (0, "proportional", None): (2.117, 1.340, 0.887, 0.637, 0.493),
    (0, "optimal", None): (1.000, 0.933, 0.786, 0.627, 0.488),
    (0, "optimal", 0.08): (1.000, 0.933, 0.787, 0.636, 0.509),
    (0, "optimal_power", None): (1.000, 0.933, 0.786, 0.628, 0.490),
    (0, "optimal_power", 0.08): (1.000, 0.933, 0.787, 0.636, 0.509),
    (10, "proportional", None): (1.360, 0.944, 0.701, 0.568, 0.491),
    (10, "optimal", None): (0.875, 0.784, 0.668, 0.565, 0.490),
    (10, "optimal", 0.08): (0.875, 0.784, 0.670, 0.575, 0.505),
    (10, "optimal_power", None): (0.905, 0.791, 0.668, 0.565, 0.490),
    (10, "optimal_power", 0.08): (0.905, 0.790, 0.670, 0.575, 0.505),
    (100, "proportional", None): (0.656, 0.576, 0.529, 0.503, 0.488),
    (100, "optimal", None): (0.608, 0.565, 0.527, 0.503, 0.488),
    (100, "optimal", 0.08): (0.608, 0.567, 0.536, 0.515, 0.501),
    (100, "optimal_power", None): (0.624, 0.567, 0.528, 0.503, 0.488),
    (100, "optimal_power", 0.08): (0.612, 0.568, 0.536, 0.515, 0.501),
    **{(G, "equal", None): (1, 1, 1, 1, 1) for G in (0, 10, 100)},
}
EXPONENT = {
    (0, None): (0.000, 0.277, 0.557, 0.837, 1.111),
    (10, None): (0.293, 0.500, 0.721, 0.912, 1.050),
    (100, None): (0.730, 0.852, 0.936, 0.983, 1.008),
    (0, 0.08): (0.000, 0.277, 0.554, 0.813, 1.073),
    (10, 0.08): (0.293, 0.511, 0.729, 0.898, 1.036),
    (100, 0.08): (0.859, 0.907, 0.945, 0.979, 1.007),
}
# F is so flat in these two cells of Table 5 that the printed exponents are not its minimisers.
FLAT = {(10, 0.08, 1.5): 0.896, (100, 0.08, 0.5): 0.903}


def summary(**changes):
    return sa.solve(DESIGN.replace(**changes), CANTONS, whole=False).summary


@pytest.mark.parametrize(("G", "rule", "cap"), EFFICIENCY)
def test_tables_1_to_3(G, rule, cap):
    found = [summary(q=q, G=G, rule=rule, max_rrmse=cap)["efficiency"] for q in Q]
    assert found == pytest.approx(EFFICIENCY[G, rule, cap], abs=1e-3)


@pytest.mark.parametrize(("G", "cap"), EXPONENT)
def test_tables_4_and_5(G, cap):
    for q, printed in zip(Q, EXPONENT[G, cap], strict=True):
        best = summary(q=q, G=G, rule="optimal_power", max_rrmse=cap)
        assert best["power"] == pytest.approx(FLAT.get((G, cap, q), printed), abs=1e-3)
        at_printed = summary(q=q, G=G, rule="power", power=printed, max_rrmse=cap)
        assert best["efficiency"] <= at_printed["efficiency"] < best["efficiency"] + 1e-5


def test_largest_rrmses_of_figure_1():
    assert [summary(q=q)["max_cv_real"] for q in Q[1:]] == pytest.approx(
        [0.066, 0.094, 0.138, 0.156], abs=5e-4
    )


def test_a_cap_of_8_percent_is_a_floor_of_114():
    result = sa.solve(DESIGN.replace(q=2, max_rrmse=0.08), CANTONS)
    smallest = result.allocation.loc["Appenzell Innerrhoden"]
    assert (round(smallest["n_real"], 2), smallest["n"], smallest["bound"]) == (113.34, 114, "minimum")
    assert smallest["synthetic_weight"] == pytest.approx(0.975 / (1 + 113 * 0.025))
    assert (result.precision["target"] == 0.08).all()
    assert result.summary["max_cv"] < 0.08
    assert result.summary["total"] == 10_000


def test_without_bounds_the_optimum_is_the_closed_form():
    result = sa.solve(DESIGN.replace(q=2, bounds=False), CANTONS)
    share = CANTONS["population"].to_numpy() / CANTONS["population"].sum()
    assert result.allocation["n_real"].to_numpy() == pytest.approx(10_000 * share + 39 * (26 * share - 1))
    assert np.min(result.allocation["n_real"]) < 0
    assert not result.whole
    assert "less than the minimum sample in 'Appenzell Innerrhoden'" in result.notices[0]


@pytest.mark.parametrize("name", ["small_area_optimal", "small_area_capped", "small_area_power"])
def test_reference_cases(shared, expected, name):
    found = sa.solve(*read_case(shared, name)).summary
    assert {key: found[key] for key in expected[name]} == pytest.approx(expected[name], rel=1e-4)

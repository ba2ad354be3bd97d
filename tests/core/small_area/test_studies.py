import numpy as np
import pytest

import surveyalloc as sa
from surveyalloc.examples.cantons import example
from surveyalloc.small_area import studies

DESIGN, CANTONS = example()


def test_the_comparison_agrees_with_solving_each_rule():
    design = DESIGN.replace(G=10, max_rrmse=0.08)
    table = studies.compare_rules(sa.solve(design, CANTONS))
    assert table["efficiency"].idxmin() == "optimal"
    assert table["power"].iloc[:5].tolist() == pytest.approx([0, 1, 0.5, 0.5, 0.729], abs=1e-3)
    for rule, row in table.iterrows():
        summary = sa.solve(design.replace(rule=rule), CANTONS).summary
        assert (row["efficiency"], row["max_cv"]) == (summary["efficiency"], summary["max_cv_real"])


def test_rrmses_spread_as_q_grows():
    table = studies.rrmse_by_q(sa.solve(DESIGN, CANTONS))
    assert table.max()[[0.5, 1, 1.5, 2]].tolist() == pytest.approx([0.066, 0.094, 0.138, 0.156], abs=5e-4)
    assert np.ptp(table[0.0]) < 1e-12


@pytest.mark.parametrize("rule", ["optimal", "equal", "optimal_power"])
def test_national_precision_is_bought_with_area_precision(rule):
    table = studies.national_trade_off(sa.solve(DESIGN.replace(G=7, rule=rule), CANTONS))
    assert 7 in table.index
    assert (np.diff(table["national_cv"]) < 0).all()
    assert (np.diff(table["area_cv"]) > 0).all()
    assert table["national_cv"].iloc[-1] == pytest.approx(np.sqrt(0.975 / 10_000), rel=1e-3)

import pytest

import surveyalloc as sa
from surveyalloc.examples.villages import example
from surveyalloc.progress import silent
from surveyalloc.solving import preview
from surveyalloc.table import Table


@pytest.mark.parametrize("change", [{}, {"take": None}, {"psu_cost": 0}])
def test_a_preview_from_the_result_on_show_meets_the_targets_at_nearly_the_least_cost(change):
    design, data = example()
    design, table = design.replace(**change), Table(data)
    shown = sa.solve(design, table, whole=False)
    for factor in (0.9, 0.8, 0.7, 0.6, 0.5, 0.6, 0.7, 1.1, 8, 1):
        shown = preview(design.replace(margin=design.margin * factor), table, silent, shown)
        optimum = sa.solve(shown.design, data, whole=False)
        assert shown.target_ratios.max() <= 1 + 1e-9
        assert shown.summary["cost_real"] == pytest.approx(optimum.summary["cost_real"], rel=0.01)

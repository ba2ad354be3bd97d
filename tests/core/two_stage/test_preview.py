import pytest

import surveyalloc as sa
from surveyalloc.examples.labour_force import two_stage_example
from surveyalloc.progress import silent
from surveyalloc.solving import preview
from surveyalloc.table import Table


@pytest.mark.parametrize(("m", "n"), [(500, 13_676), (1872, 13_676), (4000, 30_000)])
def test_a_preview_has_the_totals_and_nearly_the_level_of_the_optimum(m, n):
    design, data = two_stage_example()
    design = design.replace(m=m, n=n)
    quick, optimum = preview(design, Table(data), silent).summary, sa.solve(design, data, whole=False).summary
    assert (quick["m_real"], quick["total_real"]) == pytest.approx((m, n))
    assert quick["level_real"] == pytest.approx(optimum["level_real"], rel=0.005)

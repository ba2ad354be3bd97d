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


def test_previews_that_follow_a_dragged_sample_size_stay_near_the_optimum():
    design, data = two_stage_example()
    table = Table(data)
    shown, kept = sa.solve(design, table, whole=False), 0
    for n in (12_000, 11_000, 9_000, 8_000, 6_000, 7_000, 16_000, 20_000):
        before, shown = shown, preview(design.replace(n=n), table, silent, shown)
        optimum = sa.solve(shown.design, data, whole=False)
        kept += shown.allocation["m_real"].equals(before.allocation["m_real"])
        assert (shown.summary["m_real"], shown.summary["total_real"]) == pytest.approx((design.m, n))
        assert shown.summary["level_real"] == pytest.approx(optimum.summary["level_real"], rel=0.005)
        assert list(shown.precision) == list(optimum.precision)
    assert kept == 5


def test_a_preview_keeps_no_psus_when_another_setting_has_changed():
    design, data = two_stage_example()
    table = Table(data)
    shown, other = sa.solve(design, table, whole=False), design.replace(n=13_000, m=1_800)
    assert preview(other, table, silent, shown).summary == preview(other, table, silent).summary

"""The labour-force example, its curves, and interrupting a solve."""

import numpy as np
import pytest

import surveyalloc as sa
from surveyalloc.examples.labour_force import two_stage_example
from surveyalloc.two_stage import studies
from two_stage_problems import check_fit_for_the_field, design, regular_psus


@pytest.fixture(scope="module")
def example():
    return sa.solve(*two_stage_example())


def test_the_example_keeps_its_totals_and_beats_the_current_allocation(example):
    check_fit_for_the_field(example)
    summary, precision = example.summary, example.precision
    assert (summary["m"], summary["m_current"]) == (1872, 1872)
    assert [summary["total"], summary["total_current"]] == pytest.approx([13_676] * 2, rel=1e-3)
    assert precision.cv_real.tolist() == pytest.approx([summary["level_real"]] * 16)
    assert summary["level"] < 1.002 * summary["level_real"]
    assert summary["level"] < summary["level_current"] < summary["level_proportional"]


def test_kappa_moves_a_domain_by_its_root(example):
    cv = sa.solve(example.design.replace(kappa={"R03": 0.25}), example.table, whole=False).precision.cv_real
    assert (cv / cv.iloc[0]).tolist() == pytest.approx([1, 1, 0.5, *[1] * 13])


def test_progress_rises_and_the_whole_number_pass_can_be_stopped(example):
    calls = []
    sa.solve(example.design, example.table, progress=lambda *call: calls.append(call))
    shares = [share for share, _ in calls]
    assert shares == sorted(shares) and 0 <= shares[0] <= shares[-1] <= 1
    assert sum(step == "Finding whole numbers" for _, step in calls) >= 4

    def stop(share, step):
        if step == "Finding whole numbers":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        sa.solve(example.design, example.table, progress=stop)


@pytest.mark.parametrize(("study", "field"), [(studies.level_by_n, "n"), (studies.level_by_m, "m")])
def test_curves_are_the_levels_of_other_designs(study, field):
    plan, psus = design(m=40, n=700, kappa={"1": 2}), regular_psus()
    result = sa.solve(plan, psus)
    curve = study(result)
    assert getattr(plan, field) in curve.index and len(curve) > 8
    assert (curve.level < curve.level_proportional).all() and (np.diff(curve.level) < 0).all()
    other = sa.solve(plan.replace(**{field: int(curve.index[1])}), psus).summary
    assert curve.iloc[1].tolist() == pytest.approx([other["level_real"], other["level_proportional"]])
    assert study(result, [1, 60]).index.tolist() == [60]

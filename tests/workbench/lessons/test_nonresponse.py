"""The shortcuts of lesson 10, against `weigh` and `estimate` on the units that their counts stand for."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc_workbench.lessons import nonresponse as lesson
from surveyalloc_workbench.lessons.responding import Classes, Respondents

VERY_MANY = 10**12


def units_of(yes, no, silent):
    """A simple random sample with these counts in each class."""
    counts = np.round([yes, no, silent]).astype(int)
    answer, group = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    design = {"stratum": "all", "stratum_size": VERY_MANY, "pi": counts.sum() / VERY_MANY}
    return pd.DataFrame({"group": group, **design, "yes": np.array([1, 0, np.nan])[answer]})


def expected_units(classes, respondents, selected):
    silent = classes.sizes - respondents.yes - respondents.no
    return units_of(*(selected * np.array([*respondents, silent])))


def estimated(units, **weighting):
    return sa.estimate(sa.weigh(units, **weighting), "yes").iloc[0]


@pytest.mark.parametrize("selected", [100, 3000])
def test_a_simulated_survey_has_the_estimate_and_interval_of_the_engine(selected):
    known = Classes.by_second_trait(0.3, 0.6)
    surveys = known.respondents(0.6, 0.4).surveys(selected)
    totals = {"group": dict(enumerate(VERY_MANY * known.sizes))}
    for row in (0, 57):
        units = units_of(surveys.yes[row], surveys.no[row], [selected - surveys.count[row], 0])
        plain = estimated(units)[["mean", "low", "high"]].tolist()
        assert plain == pytest.approx([surveys.unweighted[row], *surveys.intervals()[:, row]])
        assert estimated(units, totals=totals)["mean"] == pytest.approx(surveys.weighted(known.sizes)[row])


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_the_curve_of_coverage_is_that_of_many_surveys(share):
    random = np.random.default_rng(1)
    for selected, no_rate in ((100, 0.3), (100, 0.6), (200, 0.45), (1000, 0.45), (10_000, 0.58)):
        would = random.binomial(selected, share, (10_000, 1))
        surveys = Respondents(random.binomial(would, 0.6), random.binomial(selected - would, no_rate))
        expected = Classes(np.ones(1), np.array([share])).respondents(0.6, no_rate)
        assert expected.coverage(selected, share) == pytest.approx(surveys.hold(share).mean(), abs=0.03)


@pytest.mark.parametrize("reluctance", [0, 0.3])
def test_the_bias_with_and_without_classes_is_that_of_the_engine(reluctance):
    rates = np.array([0.2, 0.4, 0.6, 0.8])
    expected = lesson.CLASSES.respondents(rates, rates * (1 - reluctance))
    units = expected_units(lesson.CLASSES, expected, 50_000)
    assert estimated(units)["mean"] == pytest.approx(expected.unweighted, abs=1e-4)
    weighted = expected.weighted(lesson.CLASSES.sizes)
    assert estimated(units, classes="group")["mean"] == pytest.approx(weighted, abs=1e-4)
    assert weighted > lesson.SHARE + 0.05 if reluctance else weighted == pytest.approx(lesson.SHARE)


@pytest.mark.parametrize(
    ("share", "correlation", "no_rate"), [(0.5, 0.7, 0.45), (0.3, 0.9, 0.3), (0.7, 0, 0.6)]
)
def test_the_margins_before_and_after_calibration_are_those_of_the_engine(share, correlation, no_rate):
    known, selected = Classes.by_second_trait(share, correlation), 20_000
    everyone = expected_units(known, known.respondents(1, 1), selected)
    assert everyone["yes"].corr(1 - everyone["group"]) == pytest.approx(correlation, abs=1e-3)
    expected = known.respondents(0.6, no_rate)
    units = expected_units(known, expected, selected)
    assert estimated(units)["margin"] == pytest.approx(expected.margin(selected), rel=2e-3)
    calibrated = estimated(units, totals={"group": dict(enumerate(VERY_MANY * known.sizes))})
    assert calibrated["margin"] == pytest.approx(expected.calibrated_margin(selected, known.sizes), rel=2e-3)


@pytest.mark.parametrize(("cap", "gap"), [(2, 0.3), (5, 0.1), (10, 0.3)])
def test_the_errors_of_trimming_are_those_of_the_engine(cap, gap):
    sample = lesson.town_sample()
    sample = sample.assign(spending=1 + sample["own"] - gap * sample["lower"])
    weighed = sa.weigh(sample, status="outcome", classes="home", trim=cap)
    found = sa.estimate(weighed, "spending").iloc[0]
    error, bias, _ = lesson.trimmed(cap).errors(gap)
    assert [error, bias] == pytest.approx([found["mean_se"], found["mean"] - 1], abs=1e-8)
    assert ("none was trimmed" in " ".join(weighed.notices)) == (cap == 10)


def test_the_more_the_classes_differ_the_less_should_be_trimmed():
    by_gap = np.array(
        [[lesson.trimmed(cap).errors(gap) for cap in lesson.CAPS] for gap in (0, 0.1, 0.2, 0.3)]
    )
    best = by_gap[..., 2].argmin(axis=1)
    assert best[0] == 0 and 0 < best[1] < len(lesson.CAPS) - 1 and (np.diff(best) > 0).all()
    assert (np.diff(by_gap[..., 0]) > 0).all() and (np.diff(by_gap[1:, :, 1]) < 0).all()

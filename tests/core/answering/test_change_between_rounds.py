"""The error of a change, as promised and as estimated, against rounds that are really drawn.

The lists lose and gain a tenth of their units or clusters, and others change stratum. A case has some 450 to
900 independent changes, so an error is measured to about 3%. `benchmarks/bench_change.py` has the full study.
"""

import pytest

import change_study as study
from change_study import CLASSES, copies, in_clusters, in_strata


def assert_sound(figures):
    assert figures.loc["ratio"].tolist() == pytest.approx([1, 1], abs=0.1)
    assert figures.loc["covers"].between(0.92, 0.98).all()


@pytest.fixture(scope="module")
def firms():
    return in_strata(copies(study.synthetic_firms(500), 60), 0.05, years={"moving": 0.01})


@pytest.fixture(scope="module")
def homes():
    return in_clusters(copies(study.synthetic_homes(80, 12), 60), 0.05, years={"moving": 0.05}, take=5)


def test_the_promise_comes_true_in_synthetic_strata(firms):
    assert firms.kept_promise(15) == pytest.approx(1, abs=0.1)
    assert firms.drawn(0)[1].keep == study.OVERLAP and not firms.warns


def test_the_promise_comes_true_in_synthetic_clusters(homes):
    assert homes.kept_promise(10) == pytest.approx(1, abs=0.1)


def test_the_promise_comes_true_for_real_clinics(shared):
    rounds = in_strata(copies(study.clinics(shared / "data"), 40), 0.05, years={"moving": 0.02})
    assert rounds.kept_promise(20) == pytest.approx(1, abs=0.1)


def test_the_promise_comes_true_in_size_classes_of_real_clinics(shared):
    clinics = copies(study.clinics(shared / "data").assign(kind=0), 15)
    rounds = in_strata(clinics, 0.05, classes=CLASSES, years={"growth": 0.15})
    assert rounds.kept_promise(35) == pytest.approx(1, abs=0.1)
    assert rounds.drawn(0)[1].overlap["moved"].sum() > 0


def test_the_promise_comes_true_in_clusters_of_real_towns(shared):
    towns = copies(study.towns_in_districts(shared / "data"), 30)
    assert in_clusters(towns, 0.06, years={"moving": 0.05}).kept_promise(15) == pytest.approx(1, abs=0.1)


def test_movers_that_break_the_promise_get_a_warning_and_a_true_error():
    rounds = in_strata(copies(study.synthetic_firms(500), 60), 0.05, years={"moving": 0.3})
    assert rounds.kept_promise(4) > 1.1 and rounds.warns
    assert_sound(rounds.judged(8))


def test_the_estimated_error_is_true_in_strata_with_nonresponse_and_calibration(firms):
    assert_sound(firms.judged(10, response=0.7, loyalty=0.7, calibrated=True))


def test_the_estimated_error_is_true_in_clusters_with_nonresponse(homes):
    assert_sound(homes.judged(8, response=0.7))

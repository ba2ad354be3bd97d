import numpy as np
import pandas as pd
import pytest

from surveyalloc.errors import InputError
from surveyalloc.sampling import bootstrap

MANY = 4000
CLOSE = 0.04


def sample(*psus, units=6):
    """Rows for PSUs given as (domain, stratum, first-stage probability)."""
    rng = np.random.default_rng(0)
    rows = [
        (domain, stratum, psu, pi, 0.25, 4 / pi, level + rng.normal())
        for psu, (domain, stratum, pi) in enumerate(psus)
        for level in [rng.normal(10, 2)] * units
    ]
    return pd.DataFrame(rows, columns=["domain", "stratum", "psu", "pi_psu", "pi_within", "weight", "y"])


def between(rows):
    totals = (rows.weight * rows.y).groupby(rows.psu).sum()
    return len(totals) * totals.var()


def within(rows):
    return sum(len(psu) * 0.75 * (psu.weight * psu.y).var() for _, psu in rows.groupby("psu"))


def test_it_gives_the_with_replacement_variance_by_domain():
    data = sample(*[("a", "s", 0.1)] * 3, *[("a", "t", 0.2)] * 2, *[("b", "u", 0.3)] * 5)
    found = bootstrap(data, "y", replicates=MANY, seed=1)
    variance = data.groupby("stratum").apply(between)
    assert found.se.tolist() == pytest.approx(np.sqrt([variance.s + variance.t, variance.u]), rel=CLOSE)
    assert found.total.tolist() == pytest.approx((data.weight * data.y).groupby(data.domain).sum().tolist())
    assert found.cv.tolist() == pytest.approx((found.se / found.total).tolist())
    assert found.n.tolist() == [30, 30]
    assert not found.understated.any()
    assert found.attrs["notices"] == ()


def test_a_domain_may_cut_across_psus():
    data = sample(*[("a", "s", 0.1)] * 6).assign(old=lambda d: d.y > 10)
    found = bootstrap(data, "y", by="old", replicates=MANY, seed=1)
    assert found.se["True"] ** 2 == pytest.approx(between(data.assign(y=data.y * data.old)), rel=2 * CLOSE)


def test_a_self_representing_psu_has_second_stage_variance_only():
    data = sample(("a", "s", 1), ("a", "s", 1), ("b", "t", 1), ("b", "t", 0.9), ("b", "t", 0.9))
    a, certain, drawn = data[data.psu < 2], data[data.psu == 2], data[data.psu > 2]
    found = bootstrap(data, "y", replicates=MANY, seed=1)
    assert found.se.tolist() == pytest.approx(
        np.sqrt([within(a), within(certain) + between(drawn)]), rel=CLOSE
    )
    assert bootstrap(a.assign(pi_within=1), "y").se["a"] == 0


def test_substrata_of_a_self_representing_psu_are_resampled_apart():
    data = sample(("a", "s", 1), units=12).assign(substratum=[0, 1] * 6, y=lambda d: d.y + 50 * d.substratum)
    found = bootstrap(data, "y", replicates=MANY, seed=1)
    assert found.se["a"] == pytest.approx(within(data.assign(psu=data.substratum)) ** 0.5, rel=CLOSE)


def test_the_finite_population_option_gives_the_unbiased_two_stage_variance():
    data = sample(*[("a", "s", 0.8)] * 8)
    found = bootstrap(data, "y", replicates=MANY, seed=1, finite_population=True)
    assert found.se["a"] == pytest.approx((0.2 * between(data) + 0.8 * within(data)) ** 0.5, rel=CLOSE)


def test_strata_with_one_psu_are_pooled_within_their_domain():
    data = sample(("a", "s", 0.1), ("a", "t", 0.11), ("a", "u", 0.5), ("a", "u", 0.5), ("a", "v", 0.4))
    found = bootstrap(data, "y", replicates=MANY, seed=1)
    variance = between(data[data.psu < 2]) + between(data[data.psu >= 2])
    assert found.se["a"] == pytest.approx(variance**0.5, rel=CLOSE)
    assert "strata 's', 't' and 'v', one PSU" in found.attrs["notices"][0]


@pytest.mark.parametrize(("pi", "units"), [(0.1, 6), (1, 1)])
def test_variance_that_cannot_be_measured_is_marked(pi, units):
    found = bootstrap(sample(("a", "s", pi), ("b", "t", 0.1), ("b", "t", 0.1), units=units), "y")
    assert found.understated.tolist() == [True, False]
    assert "understates" in found.attrs["notices"][0]


def test_the_recorded_seed_repeats_the_figures():
    data = sample(*[("a", "s", 0.1)] * 4)
    first = bootstrap(data, "y", by=(), replicates=20)
    assert first.equals(bootstrap(data, "y", by=(), replicates=20, seed=first.attrs["seed"]))


def test_bad_input_is_named():
    data = sample(*[("a", "s", 0.1)] * 2)
    with pytest.raises(InputError, match="needs a two-stage sample"):
        bootstrap(data.drop(columns="psu"), "y")
    with pytest.raises(InputError, match="no value in data row 3"):
        bootstrap(data.assign(y=data.y.mask(data.index == 2)), "y")
    assert "total is 0" in bootstrap(data.assign(y=0), "y").attrs["notices"][0]

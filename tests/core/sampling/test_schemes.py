from collections import Counter
from itertools import permutations
from math import comb

import numpy as np
import pytest
from scipy import stats

from surveyalloc.sampling.schemes import HartleyRao, Listing, simple_random


def test_simple_random_sizes_are_exact_for_every_pair():
    sizes, takes = np.array([(size, take) for size in range(1, 70) for take in range(size + 1)]).T
    positions = simple_random(sizes, takes, np.random.default_rng(0))
    assert len(positions) == takes.sum()
    for size, part in zip(sizes, np.split(positions, np.cumsum(takes)[:-1]), strict=True):
        assert (np.diff([-1, *part, size]) > 0).all()


@pytest.mark.parametrize(("size", "take"), [(6, 1), (6, 3), (6, 4), (7, 2)])
def test_every_simple_random_sample_is_equally_likely(size, take):
    samples = simple_random(np.full(100_000, size), np.full(100_000, take), np.random.default_rng(1))
    counts = np.unique(samples.reshape(-1, take), axis=0, return_counts=True)[1]
    assert len(counts) == comb(size, take)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_huge_population_is_never_built():
    positions = simple_random(np.array([10**13]), np.array([2000]), np.random.default_rng(2))
    assert stats.kstest(positions / 10**13, "uniform").pvalue > 1e-3


def test_a_listing_draws_rows_of_the_stratum_asked_for():
    stratum = np.array([2, 0, 2, 1, 0, 2])
    rows = Listing(stratum, 3).draw(np.array([2, 0, 2]), np.array([3, 1, 2]), np.random.default_rng(3))
    assert stratum[rows].tolist() == [2, 2, 2, 0, 2, 2]
    assert rows[:3].tolist() == [0, 2, 5]


def test_hartley_rao_sizes_are_exact_for_every_pair():
    sizes, takes = np.array([(size, take) for size in range(1, 60) for take in range(size + 1)]).T
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    scheme, rng = HartleyRao((takes / sizes)[stratum], stratum), np.random.default_rng(4)
    for _ in range(5):
        chosen = scheme.draw(rng)
        assert (np.diff(chosen) > 0).all()
        assert (np.bincount(stratum[chosen], minlength=len(sizes)) == takes).all()


def test_hartley_rao_frequencies_match_pi_with_certainty_units():
    pi = np.array([0.1, 1, 0.6, 0.25, 0.3, 0.75, 1, 0, 0.99, 0.01])
    stratum = np.array([0, 0, 0, 1, 0, 1, 2, 1, 1, 1])
    scheme, rng = HartleyRao(pi, stratum), np.random.default_rng(5)
    hits = np.bincount(np.concatenate([scheme.draw(rng) for _ in range(5000)]), minlength=10)
    assert (np.abs(hits - 5000 * pi) <= 4 * np.sqrt(5000 * pi * (1 - pi))).all()


def test_hartley_rao_pairs_match_enumeration_of_all_orders_and_starts():
    tenths = np.array([2, 3, 7, 8])
    exact = Counter()
    for order in permutations(range(4)):
        line = np.repeat(order, tenths[list(order)])
        exact.update(tuple(sorted(line[start::10])) for start in range(10))
    scheme, rng = HartleyRao(tenths / 10, np.zeros(4, int)), np.random.default_rng(6)
    seen = Counter(tuple(scheme.draw(rng)) for _ in range(4800))
    assert set(seen) == set(exact)
    assert stats.chisquare([seen[pair] for pair in exact], [20 * n for n in exact.values()]).pvalue > 1e-3


def test_hartley_rao_refuses_a_size_that_is_not_whole():
    with pytest.raises(ValueError, match="whole number"):
        HartleyRao(np.array([0.5, 0.7]), np.zeros(2, int))


def test_a_million_equal_chances_are_not_refused_for_the_rounding_of_their_sum():
    pi = np.full(1_300_000, 0.3)
    assert abs(np.bincount(np.zeros(len(pi), dtype=int), pi)[0] - 390_000) > 1e-6
    assert len(HartleyRao(pi, np.zeros(len(pi), dtype=int)).draw(np.random.default_rng(0))) == 390_000

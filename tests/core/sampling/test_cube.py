from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from surveyalloc.sampling.cube import Cube


def whole_margins(rng, units, counts, samples=7):
    """Unequal probabilities with whole sums in every domain: the mean of samples that share their sizes."""
    partitions = [rng.integers(count, size=units) for count in counts]
    pi = (rng.random(units) < 0.3).astype(float)
    total = pi.copy()
    for _ in range(samples - 1):
        # Exchanging within a cell, or round a rectangle of the first two partitions, keeps every size.
        rest = np.ravel_multi_index(partitions[2:], counts[2:]) if len(counts) > 2 else np.zeros(units, int)
        keys = list(zip(partitions[0], partitions[min(1, len(counts) - 1)], rest, strict=True))
        for _ in range(units):
            a, b = rng.choice(np.flatnonzero(pi == 1), 2, replace=False)
            wanted = [(keys[a][0], keys[b][1], keys[a][2]), (keys[b][0], keys[a][1], keys[b][2])]
            free = [[k for k in np.flatnonzero(pi == 0) if keys[k] == key] for key in wanted]
            if all(free) and (c := rng.choice(free[0])) != (d := rng.choice(free[1])):
                pi[[a, b]], pi[[c, d]] = 0, 1
        total += pi
    return total / samples, partitions


def fitted(rng, units, counts, each):
    """Probabilities that give every domain of equally many `counts` a whole size, by proportional fitting."""
    partitions = [rng.permutation(np.arange(units) % count) for count in counts]
    pi = rng.uniform(0.3, 1, units)
    for _ in range(300):
        for codes, count in zip(partitions, counts, strict=True):
            pi *= (each / count / np.bincount(codes, pi))[codes]
    assert pi.max() < 1
    return pi, partitions


def draws(pi, partitions, count, seed=0):
    cube, rng = Cube(pi, partitions), np.random.default_rng(seed)
    return np.array([cube.draw(rng) for _ in range(count)])


def misses(samples, pi, codes):
    return np.array([np.bincount(codes, sample - pi) for sample in samples])


def assert_frequencies(samples, pi):
    chance = stats.binom(len(samples), pi)
    hits = samples.sum(axis=0)
    assert np.minimum(chance.cdf(hits), chance.sf(hits - 1)).min() > 1e-3 / len(pi)


@pytest.mark.parametrize("counts", [(4,), (4, 5), (3, 4, 2), (3, 2, 2, 2)])
def test_frequencies_match_pi_and_the_total_is_exact(counts):
    pi, partitions = whole_margins(np.random.default_rng(1), 90, counts)
    assert (pi == 1).any() or (pi == 0).any()
    samples = draws(pi, partitions, 3000)
    assert_frequencies(samples, pi)
    assert (samples.sum(axis=1) == round(pi.sum())).all()
    exact = [np.abs(misses(samples, pi, codes)).max() < 1e-9 for codes in partitions]
    assert sum(exact) >= min(2, len(counts))


@pytest.mark.parametrize(("units", "counts", "total"), [(10_392, (20, 24), 960), (50_000, (300, 200), 600)])
def test_two_partitions_always_land_exactly(units, counts, total):
    pi, partitions = fitted(np.random.default_rng(2), units, counts, total)
    samples = draws(pi, partitions, 20)
    for codes in partitions:
        assert np.abs(misses(samples, pi, codes)).max() < 1e-6


def test_one_partition_with_equal_probabilities_makes_all_samples_equally_likely():
    samples = draws(np.full(6, 0.5), [np.zeros(6, int)], 4000)
    counts = np.unique(samples, axis=0, return_counts=True)[1]
    assert len(counts) == len(list(combinations(range(6), 3)))
    assert stats.chisquare(counts).pvalue > 1e-3


def test_pi_holds_where_no_balanced_sample_exists():
    # Any two of these four units share a domain, so no pair has one unit in each.
    partitions = [np.array(codes) for codes in ([0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0])]
    pi = np.full(4, 0.5)
    samples = draws(pi, partitions, 1000)
    assert_frequencies(samples, pi)
    worst = [np.abs(misses(samples, pi, codes)).max(axis=1) for codes in partitions]
    assert [set(miss) for miss in worst] == [{0}, {0}, {1}]


def test_the_partition_with_the_largest_sizes_gives_way_and_only_by_a_little():
    pi, partitions = fitted(np.random.default_rng(3), 9000, (6, 20, 24), 960)
    samples = draws(pi, partitions, 30)
    coarse, *fine = [np.abs(misses(samples, pi, codes)) for codes in partitions]
    assert max(miss.max() for miss in fine) < 1e-6
    ignored = np.abs(misses(draws(pi, partitions[1:], 30), pi, partitions[0]))
    assert coarse.mean() < 1 < 5 < ignored.mean()


def test_nested_and_repeated_partitions_stay_exact():
    pi, (first, second) = fitted(np.random.default_rng(4), 600, (6, 10), 60)
    partitions = [first // 2, second // 5, first, second, 5 - first, np.zeros(600, int)]
    samples = draws(pi, partitions, 50)
    assert max(np.abs(misses(samples, pi, codes)).max() for codes in partitions) < 1e-6


@pytest.mark.parametrize("counts", [(3,), (3, 4), (3, 4, 2)])
def test_sizes_that_are_not_whole_are_rounded_and_pi_holds(counts):
    rng = np.random.default_rng(5)
    pi, partitions = rng.random(40), [rng.integers(count, size=40) for count in counts]
    samples = draws(pi, partitions, 2000)
    assert_frequencies(samples, pi)
    assert np.abs(samples.sum(axis=1) - pi.sum()).max() < 1
    assert sum(np.abs(misses(samples, pi, codes)).max() < 1 for codes in partitions) >= min(2, len(counts))


def test_a_census_needs_no_chance():
    assert draws(np.ones(5), [np.arange(5) % 2, np.arange(5) % 3], 2).all()


def test_kernels_compile_where_no_cache_can_be_written():
    from surveyalloc.sampling.cube_kernels import compiled

    # numba finds no folder for a function without a source file, just as for a read-only install and home.
    homeless = {}
    exec(compile("def double(x): return 2 * x", "/no/such/folder/kernel.py", "exec"), homeless)
    assert compiled(homeless["double"])(21) == 42


def expectation(step):
    """The mean of `step(chance)` over a uniform chance, for a step that has at most two outcomes."""
    low, high = 0.0, 1 - 2**-53
    first, second = step(low), step(high)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if (step(middle) == first).all() else (low, middle)
    return low * first + (1 - low) * second


@pytest.mark.parametrize("counts", [(1, 4), (4, 5), (3, 4, 2), (3, 3, 2, 2)])
def test_every_single_step_leaves_the_expectation_exactly_as_it_was(counts):
    from surveyalloc.sampling.cube_kernels import cancel_cycles, fly_and_relax

    rng, units, domains = np.random.default_rng(6), 60, sum(counts)
    pi, chances = rng.integers(1, 10, units) / 10, rng.random(units + domains)
    member = rng.integers(counts, size=(units, len(counts))) + np.cumsum(counts) - counts
    relaxed = np.arange(sum(counts[:2]), domains)

    def after(turns, last):
        moved, chance = pi.copy(), np.append(chances[: turns - 1], last)
        if len(relaxed):
            fly_and_relax(moved[:turns], member[:turns], domains, relaxed[: max(turns - units, 0)], chance)
        else:
            cancel_cycles(moved[:turns], *member[:turns].T.copy(), domains, chance)
        return moved

    before = pi
    for turns in range(1, units + len(relaxed) + 1):
        assert expectation(partial(after, turns)) == pytest.approx(before, abs=1e-10)
        before = after(turns, chances[turns - 1])
    assert (np.minimum(before, 1 - before) > 1e-9).sum() < sum(counts[:2])

"""Stratified simple random sampling, and Hartley and Rao's sampling with unequal probabilities."""

import numpy as np

from surveyalloc.arrays import Floats, Ints

_ONE = 2**36
"""Probabilities are counted in whole parts of this, so that no rounding error can change a sample's size."""
_WHOLE = 1e-6
"""A solver's probabilities add up to a whole number within this."""


def starts_of(sizes: Ints) -> Ints:
    """Where each group begins when the groups are laid end to end."""
    return np.cumsum(sizes) - sizes


def simple_random(sizes: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
    """`takes` of the `sizes` units of each stratum, without replacement.

    Gives positions within the strata, from 0, by stratum and then ascending. Time and memory follow the
    size of the sample, not that of the population.
    """
    starts = starts_of(sizes)
    # Where most units are taken, it is quicker to draw those that are not.
    most = 2 * takes > sizes
    chosen = _distinct(starts[~most], sizes[~most], takes[~most], rng)
    if most.any():
        packed = starts_of(sizes[most])
        kept = np.ones(sizes[most].sum(), dtype=bool)
        kept[_distinct(packed, sizes[most], (sizes - takes)[most], rng)] = False
        chosen = np.append(chosen, np.flatnonzero(kept) + np.repeat(starts[most] - packed, takes[most]))
    return np.sort(chosen) - np.repeat(starts, takes)


def _distinct(starts: Ints, sizes: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
    """Draw with replacement, and again for each repeat. No unit is favoured, so no subset is."""
    rounds = [np.arange(0)]
    stratum = np.repeat(np.arange(len(sizes)), takes)
    while len(stratum):
        tried = np.sort(starts[stratum] + rng.integers(sizes[stratum]))
        new = np.append(True, tried[1:] != tried[:-1])
        for earlier in filter(len, rounds):
            new &= earlier.take(np.searchsorted(earlier, tried), mode="clip") != tried
        rounds.append(tried[new])
        stratum = stratum[~new]
    return np.concatenate(rounds)


class Listing:
    """The rows of a frame, stratum by stratum."""

    def __init__(self, stratum: Ints, strata: int) -> None:
        self.sizes = np.bincount(stratum, minlength=strata)
        self._starts = starts_of(self.sizes)
        self._rows = np.argsort(stratum, kind="stable")

    def draw(self, strata: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
        """The rows of a simple random sample from each of `strata`, in which a stratum may recur."""
        positions = simple_random(self.sizes[strata], takes, rng)
        return self._rows[np.repeat(self._starts[strata], takes) + positions]


class HartleyRao:
    """Systematic sampling from a randomly ordered list, in each stratum.

    The probabilities `pi` of a stratum must add up to a whole number. Where they are equal, this is
    simple random sampling. With an `order` of all units, the list keeps that order.
    """

    def __init__(self, pi: Floats, stratum: Ints, order: Ints | None = None) -> None:
        self._order = order
        expected = np.bincount(stratum, pi)
        # Adding a million equal terms rounds the same way each time.
        allowed = _WHOLE + np.finfo(float).eps * np.bincount(stratum) * expected
        if (np.abs(expected - np.round(expected)) > allowed).any():
            raise ValueError("The inclusion probabilities of a stratum must add up to a whole number.")
        self._strata = len(expected)
        # A narrow type lets numpy sort by radix.
        self._stratum = stratum.astype(np.min_scalar_type(self._strata))
        self._listed = np.sort(stratum)
        self._parts = np.round(np.clip(pi, 0, 1) * _ONE).astype(np.int64)
        missing = np.round(expected).astype(np.int64) * _ONE
        np.subtract.at(missing, stratum, self._parts)
        # What rounding lost goes to the units that lie furthest from both 0 and 1.
        central = np.lexsort((np.abs(pi - 0.5), stratum))
        place = np.searchsorted(self._listed, np.arange(self._strata))
        while len(short := np.flatnonzero(missing)):
            units = central[place[short]]
            change = np.clip(missing[short], -self._parts[units], _ONE - self._parts[units])
            self._parts[units] += change
            missing[short] -= change
            place += 1

    def draw(self, rng: np.random.Generator) -> Ints:
        """The positions of the selected units, ascending."""
        order = rng.permutation(len(self._parts)) if self._order is None else self._order
        order = order[np.argsort(self._stratum[order], kind="stable")]
        ends = np.cumsum(self._parts[order])
        steps = np.arange(ends[-1] // _ONE) * _ONE
        stratum = self._listed[np.searchsorted(ends, steps, side="right")]
        points = steps + rng.integers(_ONE, size=self._strata)[stratum]
        return np.sort(order[np.searchsorted(ends, points, side="right")])

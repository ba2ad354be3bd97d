"""Permanent random numbers (Ohlsson 1995): each stratum's sample is its units with the smallest.

As long as the numbers are independent and uniform, that is a simple random sample, however the strata were
formed. Each step here keeps them so.
"""

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.sampling.schemes import starts_of

_SPARE = 5
"""The n smallest are first sought among so many standard deviations more."""


def smallest(numbers: Floats, stratum: Ints, takes: Ints) -> Ints:
    """The positions of each stratum's `takes` smallest, by stratum and then by number."""
    sizes = np.bincount(stratum, minlength=len(takes))
    reach = (takes + _SPARE * (np.sqrt(takes) + 1)) / np.maximum(sizes, 1)
    near = np.flatnonzero(numbers <= reach[stratum])
    if (short := np.bincount(stratum[near], minlength=len(takes)) < takes).any():
        near = np.flatnonzero(numbers <= np.where(short, np.inf, reach)[stratum])
    near, ranks = ranked(near, numbers, stratum)
    return near[ranks < takes[stratum[near]]]


def ranked(units: Ints, numbers: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """Some units by stratum and then by number, and each one's rank among those of its stratum, from 0."""
    units = units[np.argsort(numbers[units])]
    own = stratum[units]
    # A narrow type lets numpy sort by radix.
    units = units[np.argsort(own.astype(np.min_scalar_type(own.max(initial=0))), kind="stable")]
    counts = np.bincount(own)
    return units, np.arange(len(units)) - np.repeat(starts_of(counts), counts)


def made_for(selected: Flags, stratum: Ints, rng: np.random.Generator) -> Floats:
    """Numbers that would have given this sample.

    The nth smallest of N has a beta distribution. The others are uniform below it, or above it.
    """
    sample, sizes = np.flatnonzero(selected), np.bincount(stratum)
    own = stratum[sample]
    takes = np.bincount(own, minlength=len(sizes))
    last = np.where(takes > 0, rng.beta(np.maximum(takes, 1), sizes - takes + 1), 0)
    numbers = 1 - rng.random(len(stratum)) * (1 - last)[stratum]
    below, largest = 1 - rng.random(len(sample)), np.zeros(len(sizes))
    np.maximum.at(largest, own, below)
    numbers[sample] = last[own] * below / largest[own]
    return numbers


def without_a_run(numbers: Floats, selected: Flags, stratum: Ints) -> Flags:
    """By stratum, whether its sample is not one of consecutive numbers, from any start point."""
    last = np.full(stratum.max() + 1, -np.inf)
    np.maximum.at(last, stratum[selected], numbers[selected])
    if (numbers <= last[stratum]).sum() == selected.sum():
        return np.zeros(len(last), dtype=bool)
    units, _ = ranked(np.arange(len(numbers)), numbers, stratum)
    return np.bincount(stratum[units[_beginnings(units, selected, stratum)]], minlength=len(last)) > 1


def _beginnings(units: Ints, selected: Flags, stratum: Ints) -> Ints:
    """The places among all ranked `units` at which a run of selected ones begins."""
    inside, sizes = selected[units], np.bincount(stratum)
    starts, follows = starts_of(sizes)[sizes > 0], np.roll(inside, 1)
    follows[starts] = inside[starts + sizes[sizes > 0] - 1]
    return np.flatnonzero(inside & ~follows)


def leaving(takes: Ints, keep: float, rng: np.random.Generator) -> Ints:
    """By stratum, how many of its sample are due to rest: (1 − keep)·n, rounded at random.

    The strata share one start, so that their total is rounded only once.
    """
    order = rng.permutation(len(takes))
    ends = np.floor(np.cumsum((1 - keep) * takes[order]) + rng.random()).astype(np.int64)
    due = np.empty(len(takes), dtype=np.int64)
    due[order] = np.diff(ends, prepend=0)
    return np.minimum(due, takes)


def rotated(
    numbers: Floats, selected: Flags, stratum: Ints, keep: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """The numbers after those who have served longest went to the back; and the positions of those.

    A stratum's N numbers and 0 are N + 1 like points on a circle. The last unit to leave changes places with
    the 0, which keeps them independent and uniform, and needs only the sample to be sorted.
    """
    sample, ranks = ranked(np.flatnonzero(selected), numbers, stratum)
    own = stratum[sample]
    due = leaving(np.bincount(own), keep, rng)[own]
    leavers, last = sample[ranks < due], sample[ranks == due - 1]
    origin = np.zeros(stratum.max() + 1)
    origin[stratum[last]] = numbers[last]
    turned = numbers - origin[stratum]
    turned[leavers] += 1
    turned[last] = 1 - numbers[last]
    return turned, leavers


def passed_round(
    numbers: Floats, selected: Flags, stratum: Ints, keep: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """As `rotated`, where each stratum's sample is any run of numbers, and the list may lack some of its
    units.

    The numbers are passed round the ranks, so that the first unit to stay has the smallest. Who has which
    rank is independent of the values, before and after.
    """
    units, ranks = ranked(np.arange(len(numbers)), numbers, stratum)
    sizes = np.bincount(stratum)
    begins, start = _beginnings(units, selected, stratum), np.zeros(len(sizes), dtype=np.int64)
    start[stratum[units[begins]]] = ranks[begins]
    due = leaving(np.bincount(stratum[selected], minlength=len(sizes)), keep, rng)
    size = np.repeat(sizes, sizes)
    new_ranks = (ranks - np.repeat(start + due, sizes)) % size
    turned = np.empty(len(numbers))
    turned[units] = numbers[units][np.arange(len(units)) - ranks + new_ranks]
    return turned, units[new_ranks >= np.repeat(sizes - due, sizes)]


def in_both(first: Floats, second: Floats, keep: float) -> Floats:
    """The chance that permanent numbers put a unit with these two π into both samples."""
    return np.minimum(np.maximum(keep * first, first + second - 1), second)

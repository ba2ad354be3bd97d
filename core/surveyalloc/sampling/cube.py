"""The cube method (Deville and Tillé 2004), balanced on the sizes of planned domains."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.tolerances import NEARLY_WHOLE
from surveyalloc.progress import Progress, silent

_UNITS_A_PASS = 4096


class Cube:
    """Draws samples with inclusion probabilities `pi` and, as far as can be, fixed planned sizes.

    `partitions` give each unit's domain, counted from 0. Two partitions always keep their sizes, and so
    does any that one of them subdivides; a size that is not whole is rounded up or down at random. With
    more, such a sample need not exist. Then `pi` and the total still hold, the two partitions with the
    smallest sizes stay exact, and the other domains are given up only for the last undecided units, the
    largest first, since one unit more or less matters least there.
    """

    def __init__(self, pi: Floats, partitions: Sequence[Ints]) -> None:
        self._certain = pi >= 1
        self._open = np.flatnonzero((pi > 0) & (pi < 1))
        self._pi = pi[self._open]
        kept = sorted(_finest(partitions, self._open), key=lambda codes: -_fragility(pi, codes))
        kept += [np.zeros(len(pi), dtype=np.int64)] * (2 - len(kept))
        members, sizes = [], []
        self._domains = 0
        for codes in kept:
            present, dense = np.unique(codes[self._open], return_inverse=True)
            members.append(dense + self._domains)
            sizes.append(np.bincount(codes, pi)[present])
            self._domains += len(present)
        self._member = np.column_stack(members)
        exact = len(sizes[0]) + len(sizes[1])
        self._relaxed = exact + np.argsort(-np.round(np.concatenate(sizes)[exact:], 6), kind="stable")

    def draw(self, rng: np.random.Generator, progress: Progress = silent) -> Flags:
        """Which units are selected."""
        order = rng.permutation(len(self._pi))
        pi, member = self._pi[order], self._member.take(order, axis=0)
        if len(self._relaxed):
            left = self._fly(pi, member, rng, progress)
            pi[left] = _land(pi[left], member[left], self._domains, rng)
        else:
            pi = _land(pi, member, self._domains, rng)
        selected = self._certain.copy()
        selected[self._open[order[pi > 0.5]]] = True
        return selected

    def _fly(self, pi: Floats, member: Ints, rng: np.random.Generator, progress: Progress) -> Ints:
        """Decide units in place under all partitions, and return those left undecided."""
        from surveyalloc.sampling.cube_kernels import DECIDED, fly_and_relax

        left = np.arange(0)
        # Each pass builds its inverse afresh, so rounding errors do not pile up over a large frame.
        for start in range(0, len(pi), _UNITS_A_PASS):
            progress(start / len(pi), "Drawing the sample")
            end = min(start + _UNITS_A_PASS, len(pi))
            units = np.concatenate([left, np.arange(start, end)])
            relaxed = self._relaxed if end == len(pi) else self._relaxed[:0]
            moved = pi[units]
            fly_and_relax(moved, member[units], self._domains, relaxed, rng.random(len(units) + len(relaxed)))
            pi[units] = moved
            left = units[(moved > DECIDED) & (moved < 1 - DECIDED)]
        return left


def _land(pi: Floats, member: Ints, domains: int, rng: np.random.Generator) -> Floats:
    """Take every probability to 0 or 1, keeping the sizes of the first two partitions."""
    from surveyalloc.sampling.cube_kernels import cancel_cycles

    # A size that is not whole is topped up by a phantom unit, which lies in a spare domain of the other
    # partition. A last phantom makes the spare domains whole, and with them the total.
    gaps = [-np.bincount(member[:, side], pi, domains) % 1 for side in (0, 1)]
    short = [np.flatnonzero((gap > NEARLY_WHOLE) & (gap < 1 - NEARLY_WHOLE)) for gap in gaps]
    moved = np.concatenate([pi, gaps[0][short[0]], gaps[1][short[1]], [pi.sum() % 1]])
    first = np.concatenate([member[:, 0], short[0], np.full(len(short[1]) + 1, domains)])
    second = np.concatenate([member[:, 1], np.full(len(short[0]), domains + 1), short[1], [domains + 1]])
    cancel_cycles(moved, first, second, domains + 2, rng.random(len(moved)))
    return moved[: len(pi)]


def _finest(partitions: Sequence[Ints], units: Ints) -> list[Ints]:
    """The partitions whose sizes do not follow from those of another."""
    kept: list[Ints] = []
    for codes in partitions:
        if not any(_subdivides(other[units], codes[units]) for other in kept):
            kept = [other for other in kept if not _subdivides(codes[units], other[units])] + [codes]
    return kept


def _subdivides(fine: Ints, coarse: Ints) -> bool:
    holder = np.zeros(fine.max(initial=0) + 1, dtype=np.int64)
    holder[fine] = coarse
    return bool((holder[fine] == coarse).all())


def _fragility(pi: Floats, codes: Ints) -> float:
    """The squared relative errors that a miss of one unit in each domain would make."""
    sizes = np.round(np.bincount(codes, pi), 6)
    return float((np.maximum(sizes[sizes > 0], 1) ** -2).sum())

"""Whole sample sizes that agree across the planned partitions. All sizes leave out the forced units."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.multiway.solver.program import Program
from surveyalloc.multiway.solver.step import TINY
from surveyalloc.multiway.whole.raking import raked, to_cells
from surveyalloc.multiway.whole.tabling import Charges, whole_table
from surveyalloc.numerics.cells import indicators

WHOLE = 1e-6
"""A size this near to a whole number is one, but for the accuracy of the solvers."""
SPARE = 0.2
"""The fraction of a unit that an estimation domain may lose in rounding, if π is then optimised again."""
_CELL_WEIGHT = 0.1
"""Only the margins of a whole table are kept, so the distances of its cells count this much less."""
_DETOUR = 4.0
"""Moving a cell beyond the next whole number costs this much for a doubling, in units of sample.

At a lower charge the table saves units by sending them through small cells, whose weights then suffer.
"""
_SHORTFALL = 5.0
"""A unit short of a wanted size costs this much for each sum that a cell is in: more than its distances."""
_BROKEN_MAXIMUM = 1e3
"""A unit above a maximum costs as much as this many that are short."""


def size_range(program: Program) -> tuple[Floats, Floats]:
    """Every unit needs its least chance, so a domain with a unit that is not forced samples at least one."""
    groups = program.groups
    chances = np.maximum(np.ceil(groups.sizes(program.floor) - WHOLE), groups.open > 0)
    return np.maximum(program.least, chances), program.most


def by_partition(program: Program, values: Floats) -> list[Floats]:
    return np.split(values, np.cumsum([len(p) for p in program.problem.population.layout.planned])[:-1])


def rounded(program: Program, pi: Floats, spare: float) -> Floats:
    """The least size to ask for. Only an estimation domain is tied to its size; others can trade units."""
    tied = program.problem.population.layout.estimation_domain >= 0
    sizes = program.groups.sizes(pi) - np.where(tied, spare, 0.5)
    return np.clip(np.ceil(sizes - WHOLE), *size_range(program))


class Rounding:
    """What is asked of whole sizes: at least `wanted`, and `total` in all, as far as the bounds allow.

    Whole margins can leave a cell no chance, as when it alone links two parts of the frame. Such a cell is
    then promised a `least` sample in a whole table, whose margins agree by construction.
    """

    def __init__(self, program: Program, wanted: Floats, total: int, spare: float = SPARE) -> None:
        self.program, self.wanted, self.total, self._spare = program, wanted, total, spare
        self.least = np.zeros(len(program.groups.planned))

    def fitted(self, pi: Floats, tick: Callable[[], None]) -> Floats | None:
        """π fitted to such sizes near its own. Without a maximum there always are some."""
        if not self.least.any() and (sizes := self._apportioned(pi)) is not None:
            fitted, reached = raked(self.program, pi, sizes, tick)
            if reached:
                return fitted
        return self._through_table(pi, tick)

    def protect(self, cells: Ints, real: Floats) -> None:
        """Promise these cells their sample rounded up. One suffices for a planned domain: the first."""
        planned = self.program.groups.planned
        served = np.zeros(len(self.wanted), dtype=bool)
        for cell in cells:
            if not served[planned[cell]].any():
                served[planned[cell]] = True
                self.least[cell] = np.ceil(real[cell] * (1 - WHOLE))

    def unprotected(self, real: Floats) -> Flags:
        return self.least < real * (1 - WHOLE)

    def _apportioned(self, pi: Floats) -> Floats | None:
        """Each partition by itself, if only the total ties them."""
        program, most = self.program, self.program.most
        layout = program.problem.population.layout
        if layout.regression.rank < np.count_nonzero(layout.size) - len(layout.planned) + 1:
            return None
        sizes = program.groups.sizes(pi), np.minimum(self.wanted, most), most
        real, least, room = (by_partition(program, values) for values in sizes)
        needed, allowed = max(map(np.sum, least)), min(map(np.sum, room))
        if needed > allowed:
            return None
        total = np.clip(self.total, needed, allowed)
        return np.concatenate(list(map(partial(_shared_out, total), real, least, room)))

    def _through_table(self, pi: Floats, tick: Callable[[], None]) -> Floats | None:
        program, groups = self.program, self.program.groups
        real, count = groups.cell_sizes(pi), groups.by_cell(groups.count)
        cells = _around(real, np.zeros(len(real)), count, _CELL_WEIGHT / np.sqrt(real + 1))
        cells.slopes[[0, -1]] = np.outer([-1, 1], _DETOUR / (real + 1))
        sums, margins = self._margins(real)
        chances = groups.cell_sizes(program.floor) * (1 - WHOLE)
        while True:
            table = whole_table(sums, cells, margins, self.least, tick)
            sizes = groups.by_planned(table)
            if (sizes > program.most).any():
                return None
            fitted, reached = raked(program, pi, sizes, tick)
            if reached:
                return fitted
            if not (short := table < chances).any():
                return to_cells(program, pi, table)
            # Starting nearer to the table reaches sizes that lie far from proportional.
            nearer = to_cells(program, pi, np.maximum((table + real) / 2, chances))
            fitted, reached = raked(program, nearer, sizes, tick)
            if reached:
                return fitted
            kept = np.where(short, groups.cell_sizes(fitted) / groups.cell_sizes(nearer), np.inf)
            starved = np.flatnonzero(kept <= max(kept.min(), kept.min() ** 0.5))
            self.protect(starved[np.argsort(-real[starved], kind="stable")], real)

    def _margins(self, cells: Floats) -> tuple[sparse.csr_array, Charges]:
        """The planned domains, the estimation domains that are unions of them, and the total."""
        groups, (least, most) = self.program.groups, size_range(self.program)
        layout = self.program.problem.population.layout
        unions = layout.cell_domains[groups.cells][:, layout.unions]
        gamma = indicators(unions, layout.gamma.shape[1])
        sums = sparse.vstack([groups.delta.T, gamma.T, np.ones((1, len(cells)))], format="csr")
        real, count = sums @ cells, sums @ groups.by_cell(groups.count)
        rest = slice(len(least), None)
        low, high = np.append(least, np.zeros(len(real))[rest]), np.append(most, count[rest])
        wanted = np.concatenate([self.wanted, np.ceil(real[rest][:-1] - self._spare - WHOLE), [self.total]])
        near = _around(real, wanted.clip(low, high), high, 1 / np.sqrt(real + 1))
        near.slopes[:, -1] = 1  # the price of a unit
        short = np.full(len(real), -_SHORTFALL * sums.nnz / len(cells))
        knots, slopes = [low, near.knots, count], [short, near.slopes, -_BROKEN_MAXIMUM * short]
        return sums, Charges(np.vstack(knots), np.vstack(slopes))


def nearest_sizes(program: Program, pi: Floats, tick: Callable[[], None]) -> Floats | None:
    """π fitted to whole sizes of no larger total, whatever becomes of the targets."""
    below = np.clip(np.floor(program.groups.sizes(pi) + WHOLE), *size_range(program))
    return Rounding(program, below, int(program.groups.count @ pi + WHOLE)).fitted(pi, tick)


def _shared_out(total: float, real: Floats, least: Floats, most: Floats) -> Floats:
    """Add units where the sample is furthest below its share."""
    sizes, share = least.copy(), real * total / max(real.sum(), TINY)
    while (spare := int(total - sizes.sum())) > 0:
        room = np.flatnonzero(sizes < most)
        shortfall = (share - sizes)[room]
        order = np.argsort(-shortfall, kind="stable")[:spare]
        sizes[room[order[shortfall[order] > shortfall.max() - 1]]] += 1
    return sizes


def _around(real: Floats, low: Floats, high: Floats, weight: Floats) -> Charges:
    """A charge for the distance from `real`."""
    below = np.floor(real)
    knots = np.clip([low, below, below + 1, high], low, high)
    return Charges(knots, np.array([-weight, weight * (1 - 2 * (real - below)), weight]))

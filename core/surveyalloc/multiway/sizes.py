"""Whole sample sizes that agree across the planned partitions. All sizes leave out the forced units."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from surveyalloc.multiway.program import Program
from surveyalloc.multiway.raking import raked
from surveyalloc.table import Floats


def size_range(program: Program) -> tuple[Floats, Floats]:
    """Every unit needs a chance, so a domain with a unit that is not forced samples at least one."""
    groups, problem = program.groups, program.problem
    return np.maximum(problem.lower - groups.taken, groups.open > 0), problem.upper - groups.taken


def agreed(program: Program, pi: Floats, wanted: Floats, total: float) -> Floats | None:
    """π fitted to whole sizes near its own: at least `wanted`, and `total` in all, if the bounds allow."""
    groups, most = program.groups, size_range(program)[1]
    real, wanted = groups.sizes(pi), np.minimum(wanted, most)
    ends = np.cumsum([len(partition) for partition in program.problem.population.layout.planned])[:-1]
    parts = list(zip(*(np.split(values, ends) for values in (real, wanted, most)), strict=True))
    common = min(max(total, *(part[1].sum() for part in parts)), *(part[2].sum() for part in parts))
    if all(part[1].sum() <= common for part in parts):
        sizes = np.concatenate([_apportioned(part[0], part[1], part[2], common) for part in parts])
        if (fitted := raked(program.variances, pi, sizes)) is not None:
            return fitted
    cells = _programmed(program, groups.by_cell(groups.count * pi), wanted, total)
    if cells is None:
        return None
    sizes = np.round(groups.by_planned(cells))
    # Starting from the cells' own sizes reaches solutions that lie far from proportional.
    nearer = np.minimum(pi * groups.by_group(cells / groups.by_cell(groups.count * pi)), 1)
    return raked(program.variances, nearer, sizes)


def _apportioned(real: Floats, least: Floats, most: Floats, total: float) -> Floats:
    """Add units where the sample is furthest below its share."""
    sizes, share = least.copy(), real * total / real.sum()
    while (spare := int(total - sizes.sum())) > 0:
        room = np.flatnonzero(sizes < most)
        shortfall = (share - sizes)[room]
        order = np.argsort(-shortfall, kind="stable")[:spare]
        sizes[room[order[shortfall[order] > shortfall.max() - 1]]] += 1
    return sizes


def _programmed(program: Program, real: Floats, wanted: Floats, total: float) -> Floats | None:
    """Samples of the cells that add up to whole sizes, for partitions that are tied by more than the total.

    The unknowns are each cell's gain and loss, each domain's size and shortfall, and the total's shortfall.
    """
    groups, (least, most) = program.groups, size_range(program)
    count, sums, one = groups.by_cell(groups.count), groups.delta.T, sparse.eye_array(len(least))
    ones, sizes = np.ones((1, len(real))), groups.by_planned(real)
    rows = sparse.block_array(
        [[sums, -sums, -one, None, None], [None, None, one, one, None], [ones, -ones, None, None, [[1]]]]
    )
    low = np.concatenate([-sizes, wanted, [total - real.sum()]])
    high = np.concatenate([-sizes, np.full(len(least) + 1, np.inf)])
    price = groups.by_cell(groups.weight) / count / groups.cost.mean()
    spans = [len(real), len(real), len(least), len(least), 1]
    for kept in (0.5, 0.01):  # the share of its sample that every cell keeps
        found = milp(
            np.concatenate([price, 1 / np.sqrt(real + 0.01), np.repeat([0, 50, 10], spans[2:])]),
            constraints=LinearConstraint(rows, low, high),
            integrality=np.repeat([0, 0, 1, 0, 0], spans),
            bounds=Bounds(
                np.concatenate([np.zeros(2 * len(real)), least, np.zeros(len(least) + 1)]),
                np.concatenate([np.maximum(count - real, 0), real * (1 - kept), most, most, [np.inf]]),
            ),
            options={"mip_rel_gap": 0.5, "node_limit": 200},
        )
        if found.x is not None:
            return real + found.x[: len(real)] - found.x[len(real) : 2 * len(real)]
    return None

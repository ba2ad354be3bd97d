"""What the bounds on sizes and probabilities allow, whatever the targets: two linear programmes."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from surveyalloc.multiway.solver.program import Program
from surveyalloc.multiway.whole.sizes import WHOLE, size_range


def lacking_room(program: Program) -> int:
    """How far all maxima must rise to hold the minima of the other partitions."""
    groups = program.groups
    if not (program.variances.overlapping and program.capped):
        return 0
    capped, sums = np.flatnonzero(program.most < groups.open), groups.delta.T.tocsr()
    least, count = groups.cell_sizes(program.floor), groups.by_cell(groups.count)
    found = linprog(
        np.append(np.zeros(len(count)), 1),
        A_ub=sparse.block_array([[-sums, None], [sums[capped], -np.ones((len(capped), 1))]]),
        b_ub=np.concatenate([-size_range(program)[0], program.most[capped]]),
        bounds=[*zip(least, count, strict=True), (0, None)],
    )
    return max(math.ceil(found.fun - WHOLE / 10), 0)


def least_spending(program: Program) -> float | None:
    """The least cost within the bounds; None if they contradict each other. It suits few groups only."""
    groups = program.groups
    sums = sparse.csr_array(groups.delta[groups.cell].T)
    found = linprog(
        groups.cost,
        A_ub=sparse.vstack([-sums, sums]),
        b_ub=np.concatenate([-program.least, program.most]),
        bounds=np.column_stack([groups.count * program.floor, groups.count]),
    )
    return groups.taken_cost + found.fun if found.success else None

"""Sums, indicator matrices and additive fits over the cells of a cross-classification."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from surveyalloc.arrays import Floats, Ints


def totals(codes: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(codes, values, count).astype(float, copy=False)


def indicators(columns: Ints, width: int, values: Floats | None = None) -> Any:
    """A sparse matrix whose every row has ones, or `values`, in its `columns`."""
    count, each = columns.shape
    entries = np.ones(columns.size) if values is None else values.ravel()
    kind = np.int32 if max(columns.size, width) < 2**31 else np.int64
    starts = np.arange(count + 1, dtype=kind) * each
    return sparse.csr_array((entries, columns.ravel().astype(kind), starts), shape=(count, width))


def additive_fit(design: Any, counts: Floats, sums: Floats) -> Floats:
    """Each cell's least-squares fit on the columns of `design`, from its number of values and their sum.

    Effects that the values leave open are as near to the overall mean as they can be.
    """
    mean = sums.sum() / counts.sum()
    gram, moment = design.T @ (design * counts[:, None]), (sums - mean * counts) @ design
    ridge = sparse.diags_array(1e-8 * np.maximum(gram.diagonal(), 1))
    solve = splu(sparse.csc_array(gram + ridge), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    effects = solve(moment)
    return mean + design @ (effects + solve(moment - gram @ effects))

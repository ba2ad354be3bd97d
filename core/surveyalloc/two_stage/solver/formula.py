"""The paper's solution without bounds: the largest eigenvalue of aa' + bb' − diag(c), and its eigenvector."""

import math

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.crossing import crossing
from surveyalloc.numerics.levelling import LOG_RANGE
from surveyalloc.numerics.ramps import quotient
from surveyalloc.strata.bounds import KEEP_BOUNDS_HINT
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver.optimum import Optimum, PsusAndTakes
from surveyalloc.two_stage.solver.terms import terms_at

_LAST_DIGIT = 1e-15
"""The eigenvalue is found as closely as a float allows, since it is compared with published ones."""


def unbounded(problem: Problem) -> Optimum:
    population = problem.population
    terms = terms_at(problem, np.zeros(len(problem.min_m)))
    if (alike := terms.between <= 0).any():
        raise InfeasibleError(
            f"The formula needs A > 0, but in {population.named_strata(alike)} the PSUs are too alike for "
            "that, or there is only one.",
            "Keep within the bounds.",
            hint=KEEP_BOUNDS_HINT,
            field="bounds",
            found=False,
            nearest=True,
        )
    takes, first = terms.takes, np.sqrt(terms.between)
    # Known prices go into a. With a number of PSUs they have one price, which is found with the level.
    known = np.sqrt(problem.psu_price) if problem.design.m is None else np.ones(len(first))
    a = terms.by_domain(first * known)
    b = terms.by_domain(terms.by_stratum(np.sqrt(takes.weight * takes.share)))
    c = terms.by_domain(terms.constant)
    if not b.any() or not known.all():
        raise InfeasibleError(
            "The formula has no answer where no PSU varies within, or where PSUs cost nothing.",
            "Keep within the bounds.",
            hint=KEEP_BOUNDS_HINT,
            field="bounds",
            found=False,
            nearest=True,
        )
    level, root_price = _level_and_root_price(problem, a, b, c)
    scale = (a * root_price + b) / (level + c)
    m = scale[terms.domain] * first / (known * root_price)
    n = (scale[terms.domain] / m)[takes.stratum] * np.sqrt(takes.weight / takes.share)
    pi = m[population.strata.codes] * population.shares(np.zeros(len(population.psus), dtype=bool))
    return Optimum(
        PsusAndTakes(m, pi, n[terms.take_of_cell]), level, scale, np.zeros(len(a), dtype=bool), terms
    )


def _level_and_root_price(problem: Problem, a: Floats, b: Floats, c: Floats) -> tuple[float, float]:
    """With a, b not yet divided by √m and √n, and r the root of a PSU's price, or 1 if a holds that.

    At level T the totals are m = aa + ab/r and n = ab·r + bb, where xy = Σ x y / (T + c). For given m and
    n this is the matrix's secular equation: T is where a 2×2 matrix has the largest eigenvalue 1.
    """
    design = problem.design

    def products(level: float) -> tuple[float, float, float]:
        over_a, over_b = quotient(a, level + c), quotient(b, level + c)
        return float(over_a @ a), float(over_a @ b), float(over_b @ b)

    def load(x: float) -> tuple[float, None, float]:
        aa, ab, bb = products(math.exp(-x))
        if design.m is None or design.n is None:
            return (aa + 2 * ab + bb) / (problem.allowance or 1), None, x
        aa, ab, bb = aa / design.m, ab / math.sqrt(design.m * design.n), bb / design.n
        return (aa + bb) / 2 + math.hypot((aa - bb) / 2, ab), None, x

    level = problem.aim.level
    if level is None:
        found = crossing(load, 1, 0, LOG_RANGE, tolerance=_LAST_DIGIT, width=_LAST_DIGIT)
        if found.side:
            raise InfeasibleError(
                "Without bounds the formula has no positive eigenvalue for so large a sample: it would "
                "overfill strata until variances turn negative.",
                "Keep within the bounds, or ask for less.",
                hint=KEEP_BOUNDS_HINT,
                field="bounds",
                found=False,
                nearest=True,
            )
        level = math.exp(-found.x)
    if design.m is None:
        return level, 1
    aa, ab, bb = products(level)
    if design.n is not None and bb / design.n < aa / design.m:
        return level, (design.n - bb) / ab  # the same price as below, with less cancellation
    if design.m <= aa:
        nearest = math.floor(aa) + 1
        raise InfeasibleError(
            f"No takes bring {design.m:,} PSUs to a {problem.aim.target_in_words}.",
            f"Draw {nearest:,} PSUs or more, or raise the {problem.aim.measure}.",
            field="m",
            found=design.m,
            nearest=nearest,
        )
    return level, ab / (design.m - aa)

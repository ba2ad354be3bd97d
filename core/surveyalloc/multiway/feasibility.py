"""Why there is no design, and the nearest setting that mends that cause."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import InfeasibleError
from surveyalloc.multiway.bounds import maxima_too_low
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.problem import Problem
from surveyalloc.multiway.solver.optimum import OutOfReachError, utmost
from surveyalloc.multiway.solver.program import Program
from surveyalloc.multiway.spans import lacking_room
from surveyalloc.multiway.whole.budget import TooDearError
from surveyalloc.progress import Progress
from surveyalloc.strata.allowance import check_sample_fits, too_small
from surveyalloc.strata.bounds import other_way_to_save

_ABOVE_CENSUS, _ABOVE_SEARCH = 1e-6, 2e-3
"""The share by which a quoted target lies above an exact limit, and above one that was searched for."""
_DRAGGED = 0.01
"""A target that misses by less than this share only gave way to a worse one, and is left as it is."""
_SUMMING = 1e-13
"""The rounding error of a cost, which must not raise a quote by a cent."""


def explained(
    failure: Exception, design: Multiway, problem: Problem, progress: Progress, earlier: int = 0
) -> InfeasibleError:
    """One of `plan.NO_DESIGN` in words. After `earlier` remedies that fell short, it asks for more."""
    program = Program(problem)
    if isinstance(failure, OutOfReachError):
        return _out_of_reach(program, design, failure.ratios, earlier, progress)
    if isinstance(failure, TooDearError):
        return _too_dear(problem, design, failure.least)
    cause = "The minimum samples of some planned domains do not fit within the maximum samples of others."
    if not (more := lacking_room(program)):
        cause = (
            "No whole sample sizes were found that agree across the partitions and keep within the bounds."
        )
        more = 2**earlier
    layout = problem.population.layout
    needed = np.minimum(problem.upper + more, layout.size)
    otherwise = "lower the minimum" if problem.lower.max() > 1 else "plan fewer domains"
    return maxima_too_low(design, layout, problem.upper, needed, cause, otherwise, InfeasibleError)


def _too_dear(problem: Problem, design: Multiway, least: float) -> InfeasibleError:
    what = "minimum samples and forced units" if problem.population.forced.any() else "minimum samples"
    weights = f", with weights of at most {1 / design.min_pi:,.6g}," if design.min_pi else ""
    otherwise = other_way_to_save(problem.lower.max() > 1, "planned domain")
    otherwise = ", or allow larger weights." if design.min_pi else otherwise
    least = least * (1 - _SUMMING) if design.n is None else round(least)
    return too_small(design, least, what + weights, otherwise)


def check_sample(design: Multiway, problem: Problem) -> None:
    """No sample is larger than the maxima of any one planned partition."""
    if design.n is None:
        return
    layout = problem.population.layout
    starts = np.cumsum([0, *map(len, layout.planned)])[:-1]
    most = int(np.add.reduceat(np.floor(np.minimum(problem.upper, layout.size)), starts).min())
    check_sample_fits(design, most, most == layout.units)


def _out_of_reach(
    program: Program, design: Multiway, ratios: Floats, earlier: int, progress: Progress
) -> InfeasibleError:
    """`ratios` are those of each CV to its target, in the design with the least common factor."""
    problem = program.problem
    limit = "the maximum samples" if program.capped else "a census"
    nonresponse = " at these response rates" if (problem.population.response < 1).any() else ""
    room = 1 + (_ABOVE_SEARCH if program.capped or earlier else _ABOVE_CENSUS) * 2**earlier

    def error(missed: Floats) -> InfeasibleError:
        reachable = problem.targets * np.where(missed * room > 1, missed * room, 1)
        return problem.limits.out_of_reach(
            reachable, f"with {limit}{nonresponse}, the best design found meets"
        )

    fewest = _fewest_misses(program, ratios, progress) if program.capped else ratios
    if design.targets:
        return error(fewest)
    common = error(np.where(ratios == ratios.max(), ratios.max(), np.minimum(fewest, ratios.max())))
    common.changes = error(fewest).changes
    return common


def _fewest_misses(program: Program, ratios: Floats, progress: Progress) -> Floats:
    """The ratios of the targets that must give way, and 0 for the others."""
    found = utmost(program, progress)
    if found.max() <= 1 + _ABOVE_CENSUS:  # only whole sizes miss a target
        found = ratios
    excess = found - 1
    return np.where(excess >= min(_DRAGGED, excess.max() / 10), found, 0)

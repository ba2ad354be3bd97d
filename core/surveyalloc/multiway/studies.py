"""What else a solved design could have been, and what it rests on.

Designs are continuous unless `whole` asks for whole sizes.
Those that are solved again use the optimal solver. Under a budget, "the targets" are those that it
reaches: the design's, times `target_factor_real`. Under `n` the same holds, designs are those of the fewest
units, and savings count units.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.multiway.aims import read_aims
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.feasibility import explained
from surveyalloc.multiway.layout import planned_partitions
from surveyalloc.multiway.probabilities import NO_DESIGN, calibrated, continuous
from surveyalloc.multiway.problem import Problem, build_problem, limits_of
from surveyalloc.multiway.result import MultiwayResult, burden, unit_sizes
from surveyalloc.multiway.solver.optimum import cheapest
from surveyalloc.multiway.solver.program import Program
from surveyalloc.numerics.tolerances import MET
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.strata.classing import with_classes
from surveyalloc.strata.crossings import partitions
from surveyalloc.strata.variables import has_variable
from surveyalloc.table import Partition, Table
from surveyalloc.targets.changes import Saving, dearest_targets

CHANGES = ((1, 1), (1.2, 1), (2.2, 1), (1, 0.8))
"""The factors on σ² and on ỹ in the paper's Table 6.3."""
_MODELS = {
    "cell_means": "cell means",
    "additive": "additive model",
    "linear": "linear model",
    "given": "given predictions",
}
_ROOM = 1 + 1e-6
"""A search for least cost needs this much above a factor that was only just reached."""
_BURDEN = ["certainty_units", "certainty_mean_size", "certainty_least_size"]


def planned_counts(design: Multiway, table: Table) -> pd.DataFrame:
    """The number of planned `domains` and `partitions` for "cross", "margins", "pairs" and "design".

    It needs no model and no solving. An option with too many domains to count has no row.
    """
    table = with_classes(design.classes, table)[0]
    domains, rows = partitions(table, design.domains, "domains", limits.DOMAINS), {}
    for name in ("cross", "margins", "pairs", "design"):
        try:
            planned = planned_partitions(design.planned if name == "design" else name, domains, table)
        except InputError:
            if name == "design":
                raise
        else:
            rows[name] = sum(map(len, planned)), len(planned)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="option"), ["domains", "partitions"])


def cell_sample(
    result: MultiwayResult, rows: str | Sequence[str], columns: str | Sequence[str]
) -> pd.DataFrame:
    """The expected sample where the domains of two partitions cross; NaN where no unit is.

    A partition is the name of one in the result, or columns of the frame.
    """
    down, across = _partition(result, rows, "rows"), _partition(result, columns, "columns")
    if len(down) * len(across) > limits.STRATA:
        raise InputError(
            f"Crossing {listing([down.name, across.name])} gives {len(down) * len(across):,} cells.",
            "Choose coarser partitions.",
            field="rows",
        )
    pi = result.pi_real if result.pi is None else result.pi
    sample = np.bincount(down.codes * len(across) + across.codes, pi, len(down) * len(across))
    return pd.DataFrame(
        np.where(sample > 0, sample, np.nan).reshape(len(down), len(across)),
        index=pd.Index(down.labels, name=down.name),
        columns=pd.Index(across.labels, name=across.name),
    )


def compare_options(
    result: MultiwayResult, progress: Progress = silent, *, whole: bool = False
) -> pd.DataFrame:
    """The paper's Table 6.2: stratified designs beside incomplete stratification, for the same targets.

    The stratified rows cross all estimation domains and keep the design's model, but not its bounds.
    The others plan the design's own domains (the margins, if its own are that crossing) under each model
    that its settings allow. `current` marks the design itself, and `note` says why a row has no figures.
    """
    options, rows = list(_options(result)), {}
    size = unit_sizes(result.design, result.table)
    for done, (name, design) in enumerate(options):
        part = portion(progress, done / len(options), (done + 1) / len(options))
        part(0, "Comparing designs")
        current = design == result.design
        try:
            problem = result.problem if current else build_problem(design, result.table)
            pi = _own(result, whole) if current else _solved(result, problem, design, whole, part)
        except SurveyError as error:
            rows[name] = {"current": current, "note": error.cause}
            continue
        rows[name] = {
            "planned_domains": len(problem.lower),
            "total": pi.sum(),
            "cost": problem.unit_cost @ pi,
            **burden(pi, size),
            "current": current,
            "note": "",
        }
    columns = ["planned_domains", "total", "cost", *_BURDEN, "current", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="option"), columns)


def sensitivity(
    result: MultiwayResult,
    progress: Progress = silent,
    *,
    changes: Sequence[tuple[float, float]] = CHANGES,
    whole: bool = False,
) -> pd.DataFrame:
    """The paper's Table 6.3: what if σ² and ỹ were other than predicted, by these pairs of factors?

    `total` and `cost` are those of solving again, NaN if the targets are then out of reach. With the design
    held fixed, `max_cv`, `worst_ratio` of CV to target, and `targets_met` out of `targets`.
    """
    design, population, rows = result.design, result.problem.population, {}
    for done, (on_variance, on_mean) in enumerate(changes):
        part = portion(progress, done / len(changes), (done + 1) / len(changes))
        part(0, "Changing the model")
        if not (on_variance > 0 and on_mean > 0):
            raise InputError(
                "A factor on the model must be above 0.", "Use 1.2 for 20% more.", field="changes"
            )
        fit, pi = population.fit, _own(result, whole)
        factors = on_variance, on_mean
        changed = replace(
            population,
            fit=replace(fit, mean=fit.mean * on_mean, variance=fit.variance * on_variance),
            aims=read_aims(design, result.table, population.layout, fit, population.estimates, factors),
        )
        asked = limits_of(design, changed)
        no_default = np.full(len(result.problem.least_pi), design.min_pi or 0.0)
        problem = replace(
            result.problem, population=changed, limits=asked, targets=asked.relative, least_pi=no_default
        )
        errors = problem.errors(pi)
        ratios = (errors / problem.targets)[asked.asked.targeted]
        held = asked.largest_cv(errors), ratios.max(), int((ratios <= MET).sum()), len(ratios)
        try:
            if factors != (1, 1):
                pi = _solved(result, problem, design, whole, part)
            again = float(pi.sum()), float(problem.unit_cost @ pi)
        except SurveyError:
            again = np.nan, np.nan
        rows[_change_in_words(on_variance, on_mean)] = (on_variance, on_mean, *again, *held)
    columns = [
        "variance_factor",
        "mean_factor",
        "total",
        "cost",
        "max_cv",
        "worst_ratio",
        "targets_met",
        "targets",
    ]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="change"), columns)


def cost_drivers(
    result: MultiwayResult, top: int = 8, relaxation: float = 0.1, progress: Progress = silent
) -> pd.DataFrame:
    """The dearest binding targets, each solved again without the others changing.

    `price` is the saving per 1% of relaxation at the margin; `saving` is that of raising the target by the
    share `relaxation` to `relaxed_target`, and `saving_if_dropped` that of having no target there.
    """
    prices, factor, saving = result.precision["price"], result.optimum.factor, saving_from(result)
    return dearest_targets(prices, result.problem.targets, factor, saving, top, relaxation, progress)


def saving_from(result: MultiwayResult) -> Saving:
    problem, start, program = result.problem, result.optimum, Program(result.problem)
    if result.design.solver == "published":
        start = cheapest(program, start.factor * _ROOM, near=start)

    def anew(targets: Floats, progress: Progress) -> float:
        no_default = np.full(len(problem.least_pi), result.design.min_pi or 0.0)
        changed = replace(problem, targets=targets, least_pi=no_default)
        pi = _solved(result, changed, result.design, False, progress)
        return float(problem.population.cost @ (result.pi_real - pi))

    def saving(factors: Floats, progress: Progress) -> float:
        targets = problem.targets * factors
        if np.count_nonzero(factors != 1) > 1:
            # After so large a change, a warm start would end in another local optimum than the user gets.
            return anew(targets, progress)
        try:
            found = cheapest(program.changed(targets=targets), start.factor * _ROOM, progress, start)
        except NO_DESIGN:
            return np.nan
        return float(program.groups.weight @ (start.pi - found.pi))

    return saving


def _partition(result: MultiwayResult, chosen: str | Sequence[str], field: str) -> Partition:
    known = [*result.domains, *result.planned]
    if (
        isinstance(chosen, str)
        and (position := LabelFinder([p.name for p in known]).position(chosen)) is not None
    ):
        return known[position]
    return result.table.partition([chosen] if isinstance(chosen, str) else chosen, field)


def _options(result: MultiwayResult) -> Iterator[tuple[str, Multiway]]:
    design = result.design
    for least, words in enumerate(["no minimum", "at least 1 unit a stratum", "at least 2 units a stratum"]):
        yield f"Stratified, {words}", design.replace(planned="cross", min_n=least, max_n=None, size_bounds=())
    if design.planned == "cross":
        design = design.replace(planned="margins", size_bounds=())
    source = result.table if design.pilot is None else design.pilot
    fitted = all(has_variable(source, name) for name in design.variables)
    applies = {"linear": fitted and bool(design.model.covariates), "given": bool(design.model.mean)}
    for kind, words in _MODELS.items():
        if applies.get(kind, fitted):
            model = design.model.replace(kind=kind, by_variable={})
            yield f"Incomplete stratification, {words}", design.replace(model=model)
    if design.model.by_variable:
        yield "Incomplete stratification, a model for each variable", design


def _own(result: MultiwayResult, whole: bool) -> Floats:
    return result.pi if whole and result.pi is not None else result.pi_real


def _factor(result: MultiwayResult, whole: bool) -> float:
    """A census reaches a factor of 0, which says nothing; the design's own targets then serve."""
    problem = result.problem
    if problem.budget is None or not whole:
        return result.optimum.factor or 1.0
    return float(np.nanmax(problem.errors(_own(result, whole)) / problem.targets)) or 1.0


def _solved(
    result: MultiwayResult, problem: Problem, design: Multiway, whole: bool, progress: Progress
) -> Floats:
    """Each unit's π in the cheapest design for the targets."""
    problem = replace(problem, targets=problem.targets * _factor(result, whole), budget=None)
    try:
        plan = continuous(
            design.replace(solver="optimal"), problem, portion(progress, 0, 0.5 if whole else 1)
        )
        pi = calibrated(plan, portion(progress, 0.5, 1)) if whole else plan.real.pi
    except NO_DESIGN as failure:
        raise explained(failure, design, problem, portion(progress, 1, 1)) from None
    return plan.program.groups.by_unit(pi)


def _change_in_words(on_variance: float, on_mean: float) -> str:
    changes = [
        f"{name} {100 * abs(factor - 1):.4g}% {'higher' if factor > 1 else 'lower'}"
        for name, factor in (("variances", on_variance), ("predictions", on_mean))
        if factor != 1
    ]
    return ", ".join(changes).capitalize() or "As predicted"

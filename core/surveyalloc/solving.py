"""The table of methods, and the functions that pages, files and the command line all call."""

import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import FEWER_COLUMNS, InputError, SurveyError, listing, within_memory
from surveyalloc.method import Method
from surveyalloc.progress import Progress, silent
from surveyalloc.reading.checks import table_notices
from surveyalloc.reading.measure_notices import with_totals_as_needed
from surveyalloc.remedies import try_remedies
from surveyalloc.result import Result
from surveyalloc.sampling.drawing import sample_of
from surveyalloc.sampling.identifiers import distinct_identifiers
from surveyalloc.sampling.replication import checked_replicates
from surveyalloc.sampling.rounds.earlier import Earlier, register_of
from surveyalloc.sampling.rounds.following import Following, refuse_sheet_of_other_round, share_to_keep
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.seeds import DRAW, checked_seed, stream
from surveyalloc.sampling.simulation import Simulation, run_trial
from surveyalloc.sampling.topped_up import WAVES
from surveyalloc.sampling.trial import Values, explained_trial
from surveyalloc.strata.bounds import KEEP_BOUNDS_HINT
from surveyalloc.strata.drawn import on_moved_columns
from surveyalloc.table import MissingValuesError, Table

AnyMethod = Method[Any, Any]
Allocator = Callable[[Design, Table], Result]
_solving = within_memory("solving the design", f"{FEWER_COLUMNS}, ask for fewer domains")


def _small_area() -> AnyMethod:
    from surveyalloc.small_area import METHOD

    return METHOD


def _stratified() -> AnyMethod:
    from surveyalloc.stratified import METHOD

    return METHOD


def _equal_precision() -> AnyMethod:
    from surveyalloc.equal_precision import METHOD

    return METHOD


def _two_stage() -> AnyMethod:
    from surveyalloc.two_stage import METHOD

    return METHOD


def _multiway() -> AnyMethod:
    from surveyalloc.multiway import METHOD

    return METHOD


def _clustered() -> AnyMethod:
    from surveyalloc.clustered import METHOD

    return METHOD


METHODS: dict[str, Callable[[], AnyMethod]] = {
    "small_area": _small_area,
    "stratified": _stratified,
    "equal_precision": _equal_precision,
    "two_stage": _two_stage,
    "multiway": _multiway,
    "clustered": _clustered,
}
"""By their keys in design files. Each loads on first use, so that a page imports only its own solver."""


def method_named(key: object) -> AnyMethod:
    if not isinstance(key, str) or key not in METHODS:
        raise InputError(f"There is no method {key!r}.", f"Use one of {listing(METHODS)}.", field="method")
    return METHODS[key]()


def design_class(method: object) -> type[Design]:
    return method_named(method).design


@_solving
def solve(
    design: Design, data: pd.DataFrame | Table, *, whole: bool = True, progress: Progress = silent
) -> Result:
    """Allocate the sample. `whole=False` stops at the continuous optimum.

    `progress(share, step)` is called during long work, and may raise to cancel it.
    Raises InputError for a wrong table or setting, and InfeasibleError where no design exists.
    """
    if not isinstance(design, Design):
        classes = [load().design.__name__ for load in METHODS.values()]
        raise InputError(
            f"The first argument must be a design, not {type(design).__name__}.",
            f"Make one with {listing(classes, quote=False).replace(' and ', ' or ')}.",
        )
    method = method_named(design.method)
    table = data if isinstance(data, Table) else Table(data)
    result = _solved(partial(method.solve, whole=whole, progress=progress), design, table, progress)
    if table is not data:
        weakref.finalize(result, table.forget)
    return result


@_solving
def preview(design: Design, table: Table, progress: Progress, near: Result | None = None) -> Result:
    """What a page shows while it waits: the continuous optimum, or a method's quick approach to it.

    That approach may start from `near`, an earlier result.
    """
    method = method_named(design.method)
    if method.preview is None:
        return solve(design, table, whole=False, progress=progress)
    return _solved(partial(method.preview, progress=progress, near=near), design, table, progress)


@within_memory("drawing the sample", "Draw a smaller sample, keep fewer columns in the table")
def draw(
    result: Result,
    *,
    seed: int | None = None,
    previous: Earlier | None = None,
    keep: float | None = None,
    progress: Progress = silent,
) -> Sample:
    """Select the sample of a result's whole-number design.

    Multi-way designs use the cube method, two-stage designs their first-stage scheme and then simple random
    sampling, and the others simple random or systematic sampling in strata. The same result and seed give
    the same sample. Without a seed, one is chosen and kept in `Sample.seed`.

    `previous` is an earlier sample, of which about the share `keep` is kept: a sample, a project, or the list
    of that time with the columns `selected` and `stratum`, or others that `Previous` names. 1 keeps as much
    as can be, and 0 avoids it. By default, it is the overlap of the design's `Change`, or else 1. Units are
    matched by the design's `id`, and clusters by their labels. Each has exactly the probability of this
    design.
    """
    method, seed = _method_to_draw(result), checked_seed(seed)
    progress(0.0, "Drawing the sample")
    notices: list[str] = []
    following = _following(result, method, previous, keep, notices)
    sample = method.drawn_before(result)
    if sample is None:
        sample = selected_sample(result, seed, following, progress)
    elif following is not None:
        refuse_sheet_of_other_round(sample.tables["clusters"], following)
        notices.clear()  # Nothing is drawn, so no share is kept.
    progress(1.0, "Drawing the sample")
    return completed(sample, result, notices)


def selected_sample(
    result: Result, seed: int, following: Following | None, progress: Progress = silent
) -> Sample:
    method = method_named(result.design.method)
    if result.design.id:
        distinct_identifiers(result.table, result.design.id, "the list")
    rng = stream(seed, DRAW) if following is None else following.stream(seed)
    if following is None or method.select_after is None:
        selected = method.select(result, rng, progress)
    else:
        selected = method.select_after(result, rng, following)
    return sample_of(selected, result, seed, rng, following)


def completed(sample: Sample, result: Result, notices: Sequence[str] = ()) -> Sample:
    notices = (*sample.notices, *notices, *on_moved_columns(result.table, sample.units))
    return replace(with_design(sample, result.design), notices=notices, result=result)


def _following(
    result: Result, method: AnyMethod, previous: Earlier | None, keep: float | None, notices: list[str]
) -> Following | None:
    design = result.design
    if previous is None and keep is not None:
        raise InputError(
            "There is a share to keep, but no earlier sample.",
            "Give the sample, the project or the marked list of the round before.",
            hint="Give 'previous'.",
            field="previous",
        )
    if previous is None:
        return Following(None) if dict(design).get("permanent_numbers") else None
    if method.why_not_followed:
        remedy = "Draw without the earlier sample, or plan with strata, whose samples can be coordinated."
        raise InputError(method.why_not_followed, remedy, field="previous")
    share, on_share = share_to_keep(keep, design)
    notices += on_share
    has_clusters = method.stages(design, ())[0].cluster is not None
    return Following(register_of(previous, design, has_clusters, notices), share)


def with_design(sample: Sample, design: Design) -> Sample:
    stages = method_named(design.method).stages(design, list(sample.units.columns))
    if sample.link is not None and stages[0].scheme == "systematic":
        stages = (stages[0]._replace(scheme="simple random"),)
    return replace(sample, design=design, stages=stages)


@within_memory("simulating", "Simulate a smaller sample or fewer variables")
def simulate(
    result: Result,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    values: Values = "auto",
    executor: Executor | None = None,
    progress: Progress = silent,
    frame: pd.DataFrame | Table | None = None,
    variable: str | None = None,
    covariates: Sequence[str] = (),
) -> Simulation:
    """Draw many samples, estimate from each with the design's own estimator, and compare with the truth.

    `values="frame"` samples the values that the frame holds. `"model"` generates new ones from the working
    model for each replicate, which is what an anticipated variance averages over. `"auto"` takes the
    frame's where there are some. A seed gives the same figures with any `executor`, or none.

    A small-area design takes the `covariates` of its composite estimator, and a `variable` whose values are
    known. If it was solved on a table of areas, they are columns of a `frame` of units with the area columns.
    """
    method = _method_to_draw(result)
    replicates, seed = checked_replicates(replicates), checked_seed(seed)
    if values not in get_args(Values):
        raise InputError(
            f"'values' cannot be {values!r}.", f"Use one of {listing(get_args(Values))}.", field="values"
        )
    progress(0.0, "Preparing the simulation")
    if frame is None and variable is None and not len(covariates):
        trial = explained_trial(partial(method.trial, result), values)
    elif method.trial_on_frame is not None:
        on_frame = method.trial_on_frame
        trial = explained_trial(lambda chosen: on_frame(result, chosen, frame, variable, covariates), values)
    else:
        raise InputError(
            "'frame', 'variable' and 'covariates' belong to small-area designs.",
            "Leave them out: this design is simulated on the table that it was solved on.",
            field="frame",
        )
    return run_trial(trial, result, replicates, seed, executor, progress)


def _method_to_draw(result: Result) -> AnyMethod:
    if not isinstance(result, Result):
        raise InputError(
            f"The first argument must be a result, not {type(result).__name__}.",
            "Get one from surveyalloc.solve(design, data).",
        )
    if WAVES in result.summary:
        raise InputError(
            "The plan of a top-up rests on its outcomes, so nothing can be drawn or simulated from it.",
            "Top the sample up again for a further wave, or solve the design again for a new sample.",
        )
    if result.as_saved:
        raise InputError(
            "No new sample can be drawn or simulated from an allocation as it was saved.",
            "Solve the design again first.",
        )
    if result.whole:
        return method_named(result.design.method)
    cause = "This result has no whole-number design, so no sample can be drawn from it."
    if dict(result.design).get("bounds", True):
        raise InputError(cause, "Solve again without whole=False.")
    remedy = "Keep within the bounds and solve again."
    raise InputError(cause, remedy, hint=KEEP_BOUNDS_HINT, field="bounds", nearest=True)


def _solved(allocate: Allocator, design: Design, table: Table, progress: Progress) -> Result:
    """To leave rows out is no remedy where none would be left."""
    try:
        return _on_usable_rows(partial(_with_tried_remedies, allocate, progress), design, table)
    except MissingValuesError as error:
        if not error.missing.all():
            raise
        remedy = "Fill in the values, or choose another column."
        raise InputError(error.cause, remedy, field="data", found=error.column) from None


def _with_tried_remedies(allocate: Allocator, progress: Progress, design: Design, table: Table) -> Result:
    def waiting(share: float, step: str) -> None:
        progress(1, "Looking for a remedy")

    try:
        return allocate(design, table)
    except SurveyError as error:
        check = method_named(design.method).check
        try_remedies(error, design, lambda changed, failed: check(changed, table, waiting, failed))
        raise


def _on_usable_rows(allocate: Allocator, design: Design, table: Table) -> Result:
    notices = list(table.frame.attrs.get("notices", ()))
    table = with_totals_as_needed(table, design)
    while True:
        try:
            result = allocate(design, table)
        except MissingValuesError as error:
            # A table that has gained a column of classes still has the same rows.
            is_own = table in (error.table, error.table.origin)
            if design.missing != "drop" or not is_own or error.missing.all():
                raise
            notices.append(f"Left out {table.rows(error.missing)}, with no value in '{error.column}'.")
            table = table.remember(("without", error.column), partial(table.subset, ~error.missing))
        else:
            return replace(result, notices=(*notices, *table_notices(table, design), *result.notices))

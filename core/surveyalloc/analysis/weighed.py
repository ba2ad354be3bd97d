"""A sample with its answers and their weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc import limits, notebook
from surveyalloc.analysis.domains import domains_of
from surveyalloc.analysis.intended import Intended
from surveyalloc.analysis.joining import Joined, is_of_design, joined, list_column, with_own_answers
from surveyalloc.analysis.layout import Clusters, edited_weights, has_clusters, read_layout
from surveyalloc.analysis.missing_codes import Suspect, on_suspects, suspects, without_codes
from surveyalloc.analysis.outcomes import has_answer, outcomes_of
from surveyalloc.analysis.predictions import WEIGHTS_ALONE, Predictions
from surveyalloc.analysis.replicates import Replicates, replicates_of
from surveyalloc.analysis.settings import INELIGIBLE, NONRESPONDENT, OUTCOMES, RESPONDENT, Weighting
from surveyalloc.analysis.totals import margins_of
from surveyalloc.analysis.weights import STEPS, Weigher, Weights
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result, beside
from surveyalloc.sampling.sample import Sample, list_of_units
from surveyalloc.table import Partition, Table

STATUS = "response_status"
"""The column of a weighed sample that holds one of `OUTCOMES`."""
STEP_COLUMNS = {step: f"weight_{step}" for step in STEPS}
"""Those that hold the weights after each step."""
_TELLING_TAKE = 5
"""In a cluster of fewer units, it is no surprise that none responds."""
Intention = Callable[[Result, Table, Weighting], Intended]
"""The estimator that a result assumes, for the units that were drawn from it."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Weighed(Sample):
    """`units` has a row for each unit that was drawn, with its answers, `response_status`, its weight after
    each step, and the final `weight`, which is 0 for all but respondents.
    """

    drawn: Sample
    """The sample as it was before."""
    answers: pd.DataFrame | None
    """As they were given; None if they stood in the sample's own table."""
    weighting: Weighting
    """The settings, with the identifier that was used."""
    variables: tuple[str, ...]
    """The columns of `units` that hold answers."""
    suspects: tuple[Suspect, ...] = ()
    """The respondents' values that look like codes for no answer, and still count as answers."""
    on_outcomes: tuple[str, ...] = ()
    """Those of the notices that tell how the answers were joined, and the outcomes read."""
    table: Table
    """The sample with its answers, and still with the weights of the draw."""
    weigher: Weigher
    weights: Weights
    predictions: Predictions | None = None
    """For the regression estimator, if the design assumed it."""

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step: the `units` that have a weight after it, their `sum`, `smallest` and `largest`
        weight, the `least_factor` and `greatest_factor` by which it changed one, and Kish's `effective_n`.
        """
        by_step = self.weights.by_step
        earlier = [by_step["design"], *by_step.values()]
        rows = [_summary(after, before) for after, before in zip(by_step.values(), earlier, strict=False)]
        return pd.DataFrame(rows, index=pd.Index(by_step, name="step"))

    def response(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """By domain of the list: the units `drawn`, those with each outcome, the share `in_scope` of those
        whose scope is known, and the `response` rate among those in scope, with that share of the unknown.

        `response_weighted` counts each unit by its design weight.
        """
        domains, outcome = list_domains(self.table, by, "by"), self.weights.outcome

        def by_outcome(weights: Floats) -> Floats:
            return np.array([domains.sums(weights * (outcome == code)) for code in range(len(OUTCOMES))])

        counts = by_outcome(np.ones(len(outcome)))
        in_scope, rate = _rates(counts)
        columns = {"drawn": counts.sum(axis=0), **dict(zip(OUTCOMES, counts, strict=True))}
        return pd.DataFrame(columns, index=domains.index, dtype=np.int64).assign(
            in_scope=in_scope,
            response=rate,
            response_weighted=_rates(by_outcome(self.weights.layout.weight))[1],
        )

    def replicates(
        self, count: int = 200, *, seed: int | None = None, progress: Progress = silent
    ) -> Replicates:
        """Weights that give another program our standard errors. The seed is by default the sample's."""
        made = replicates_of(self.weights, count, self.seed if seed is None else seed, progress)
        return made if self.predictions is None else replace(made, notices=(*made.notices, WEIGHTS_ALONE))

    def __repr__(self) -> str:
        return f"<Weighed sample: {self._respondents:,} respondents of {len(self.units):,} units>"

    def _repr_html_(self) -> str:
        heading = f"A weighed sample: {self._respondents:,} respondents of {len(self.units):,} units"
        steps = self.steps.rename(index=STEPS).reset_index()
        return notebook.as_html(heading, steps, len(steps), self.notices)

    @property
    def _respondents(self) -> int:
        return int((self.weights.outcome == RESPONDENT).sum())


def check_weighed(sample: object) -> None:
    if not isinstance(sample, Weighed):
        raise InputError(
            f"A weighed sample is needed, not {type(sample).__name__}.",
            "Get one from surveyalloc.weigh(sample, answers).",
            field="sample",
        )


def weighed(
    sample: Sample, answers: pd.DataFrame | None, weighting: Weighting, intention: Intention | None = None
) -> Weighed:
    units = Table(_as_drawn(sample.units))
    both = with_own_answers(units) if answers is None else joined(units, Table(answers), weighting)
    status = None if weighting.status is None else both.table.find(weighting.status, "status")
    variables, notices = tuple(name for name in both.variables if name != status), list(both.notices)
    table = without_codes(both.table, variables, weighting.no_answer, notices)
    both = replace(both, table=table)
    outcome = outcomes_of(both, weighting, notices)
    responds, on_outcomes = outcome == RESPONDENT, tuple(notices)
    edited = _design_weights(table)
    layout = read_layout(table, edited, [responds])
    intended = Intended()
    if intention is not None and sample.result is not None:
        intended = intention(sample.result, units, weighting)
    layout = replace(layout, notices=(*layout.notices, *sample.cautions, *intended.cautions))
    intended = intended if weighting.as_planned else intended.switched_off()
    intended = intended if edited is None else intended.for_edited_weights()
    # Classes change nothing where everyone responded.
    is_moot = intended.classes is not None and np.isin(outcome, (RESPONDENT, INELIGIBLE)).all()
    notices += [*layout.notices, *(() if is_moot else intended.notices)]
    classes = layout.strata if intended.classes is None else intended.classes
    if weighting.classes is not None:
        classes = _classes(table, weighting.classes)
    margins = margins_of(table, weighting, responds, list_of_units(sample), notices)
    weigher = Weigher(layout, classes, margins, weighting, intended.sizes)
    weights = weigher.weights(outcome)
    notices += _on_silent_clusters(table, outcome)
    doubted = suspects(table, variables, responds)
    return Weighed(
        seed=sample.seed,
        units=_with_weights(table, weights),
        notices=(
            *on_suspects(doubted),
            *notices,
            *_on_answers_unused(both, variables, weights),
            *weights.notices,
        ),
        imbalance=sample.imbalance,
        design=sample.design,
        stages=sample.stages,
        result=sample.result,
        link=sample.link,
        drawn=sample,
        answers=answers,
        weighting=weighting.replace(id=both.id),
        variables=variables,
        suspects=tuple(doubted),
        on_outcomes=(*on_outcomes, *_on_silent_clusters(table, outcome)),
        table=table,
        weigher=weigher,
        weights=weights,
        predictions=intended.predictions,
    )


def list_domains(table: Table, by: str | Sequence[str], field: str) -> Partition:
    """Of all units, by the list's own columns where it has them."""
    names = [by] if isinstance(by, str) else by
    columns = [_before_fieldwork(table, name) for name in names]
    found = domains_of(table, columns, field, np.ones(len(table), dtype=bool))
    index = found.index.set_names(list(names)) if len(found.columns) == len(names) > 0 else found.index
    return Partition(found.columns, found.codes, index)


def _before_fieldwork(table: Table, name: str) -> str:
    return name if is_of_design(name) else list_column(table, name)


def _classes(table: Table, columns: Sequence[str]) -> Partition:
    own = [_before_fieldwork(table, name) for name in columns]
    for name in own:
        if (gaps := ~has_answer(table, [table.find(name, "classes")])).any():
            raise InputError(
                f"Classes for nonresponse need a value for every unit that was drawn, and '{name}' has none "
                f"in {table.rows(gaps)} of the sample.",
                "Choose columns of the list. What only respondents have told can serve as known totals.",
                field="classes",
            )
    return table.partition(own, "classes", most=limits.STRATA)


def _as_drawn(units: pd.DataFrame) -> pd.DataFrame:
    """A table that was weighed before starts again from its design weights."""
    if not isinstance(units, pd.DataFrame) or STEP_COLUMNS["design"] not in units.columns:
        return units
    restored = units.assign(weight=units[STEP_COLUMNS["design"]])
    return restored.drop(columns=list(STEP_COLUMNS.values()), errors="ignore")


def _design_weights(table: Table) -> Floats | None:
    edited = edited_weights(table)
    if edited is not None and (edited < 0).any():
        raise InputError(
            f"The sample has a weight below 0 in {table.rows(edited < 0)}.",
            "Start from the weights that drawing it gave.",
            field="sample",
        )
    return edited


def _with_weights(table: Table, weights: Weights) -> pd.DataFrame:
    ours = {STATUS: pd.Categorical.from_codes(weights.outcome, OUTCOMES).astype(str)}
    ours |= {STEP_COLUMNS[step]: own for step, own in weights.by_step.items()} | {"weight": weights.final}
    units = beside(table.frame.drop(columns="weight", errors="ignore"), pd.DataFrame(ours))
    units.attrs = table.frame.attrs
    return units


def _on_answers_unused(both: Joined, variables: Sequence[str], weights: Weights) -> list[str]:
    """Where the outcome and the answers disagree."""
    if not variables:
        return []
    responds, answered = weights.outcome == RESPONDENT, has_answer(both.table, variables)
    if not (blank := responds & ~answered).any():
        return []
    return [
        f"{blank.sum():,} respondents have no answer at all, in {both.table.rows(blank)} of the sample. They "
        "keep a weight, and each estimate takes them for nonrespondents."
    ]


def _on_silent_clusters(table: Table, outcome: Ints) -> list[str]:
    """All of a cluster seldom refuse. More likely, a team's answers are not in the file."""
    if not has_clusters(table):
        return []
    clusters = Clusters.of(table)
    sizes = np.bincount(clusters.psu)
    is_silent = (np.bincount(clusters.psu, outcome == NONRESPONDENT) == sizes) & (sizes >= _TELLING_TAKE)
    if not is_silent.any():
        return []
    return [
        f"Nobody responded in {is_silent.sum():,} of the {len(sizes):,} clusters: "
        f"{listing(table.column('psu').iloc[clusters.member[is_silent]])} of 'psu'. Others stand in for "
        "them. Check that the answers of every team are in the file."
    ]


def _summary(after: Floats, before: Floats) -> dict[str, float]:
    kept = after != 0
    weights, factors = after[kept], after[kept] / before[kept]
    return {
        "units": int(kept.sum()),
        "sum": weights.sum(),
        "smallest": weights.min(),
        "largest": weights.max(),
        "least_factor": factors.min(),
        "greatest_factor": factors.max(),
        "effective_n": weights.sum() ** 2 / (weights**2).sum(),
    }


def _rates(by_outcome: Floats) -> tuple[Floats, Floats]:
    eligible = by_outcome[RESPONDENT] + by_outcome[NONRESPONDENT]
    with np.errstate(divide="ignore", invalid="ignore"):
        in_scope = eligible / (eligible + by_outcome[INELIGIBLE])
        expected = by_outcome.sum(axis=0) * np.nan_to_num(in_scope, nan=1)
        return in_scope, by_outcome[RESPONDENT] / expected

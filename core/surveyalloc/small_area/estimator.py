"""The composite estimates that `estimate` adds to the areas of a small-area sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.analysis.estimation import Asked, Estimator
from surveyalloc.analysis.intervals import student
from surveyalloc.analysis.joining import list_column
from surveyalloc.analysis.settings import INELIGIBLE, NONRESPONDENT
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.figures import figure
from surveyalloc.labels import LabelFinder, natural_order
from surveyalloc.numerics.cells import totals
from surveyalloc.result import Result
from surveyalloc.sampling.sample import columns_of
from surveyalloc.small_area.composite import Observed, covariate_means, problem_of
from surveyalloc.small_area.posterior import AreaModel, Posterior
from surveyalloc.small_area.problem import Problem
from surveyalloc.strata.drawn import answers_column
from surveyalloc.table import Table, joined_labels

COLUMNS = ("composite", "composite_rmse", "composite_low", "composite_high", "synthetic_weight")
_FEW_AREAS = 10
_ON_AVERAGE = (
    "The errors and intervals of composite estimates hold on average over the areas. An area that is far "
    "from its synthetic estimate does worse."
)


def composites(result: Result, sample: Table, by: Sequence[str], covariates: Sequence[str]) -> "Areas | None":
    """None unless the domains are the design's areas."""
    columns, problem = [sample.find(name, "by") for name in by], problem_of(result)
    areas = [result.table.find(name, "area") for name in problem.design.area]
    if columns == ["stratum"]:
        return Areas(problem, pd.Index(joined_labels(problem.index), name="stratum"), sample, covariates)
    names = {list_column(sample, name): name for name in areas} | {name: name for name in areas}
    if sorted(names.get(name, "") for name in columns) != sorted(areas):
        return None
    index = problem.index
    if len(areas) > 1:
        index = index.reorder_levels([areas.index(names[name]) for name in columns])
    return Areas(problem, index.set_names(columns), sample, covariates)


@dataclass(frozen=True, eq=False)
class Areas:
    problem: Problem
    index: pd.Index
    """The plan's areas, under the sample's columns."""
    sample: Table
    covariates: Sequence[str]

    def __call__(
        self, found: pd.DataFrame, estimator: Estimator, asked: Asked, notices: list[str]
    ) -> pd.DataFrame:
        """The direct estimates with the composite ones, and with a row for each area that has no sample."""
        finder = LabelFinder(joined_labels(self.index))
        positions = map(finder.position, estimator.domains.labels)
        places = np.array([-1 if place is None else place for place in positions])
        model = self._model(places[estimator.domains.codes], estimator, asked, notices)
        posterior = model.posterior() if model.observed.n.any() else None
        columns = np.full((len(COLUMNS), len(self.index) + 1), np.nan)
        if posterior is None:
            notices.append(
                f"'{asked.name}' has no composite estimates: its answers are too few, or all alike."
            )
        else:
            columns[:, :-1] = _figures(posterior, model, asked.is_share, estimator.confidence)
            notices += [self._described(asked.name, posterior, model), *_on_areas(model), _ON_AVERAGE]
        unsampled = np.setdiff1d(np.arange(len(self.index)), places)
        found = found.reindex(found.index.append(self.index[unsampled]))
        found = found.assign(n=found["n"].fillna(0).astype(np.int64))
        flags = {name: found[name].eq(True) for name in ("rough", "doubtful")}
        places = np.append(places, unsampled)
        found = found.assign(**flags, **dict(zip(COLUMNS, columns[:, places], strict=True)))
        return found.iloc[_in_order(found.index)] if len(unsampled) else found

    def _model(self, area: Ints, estimator: Estimator, asked: Asked, notices: list[str]) -> AreaModel:
        problem, areas = self.problem, len(self.index)
        rows, weights = estimator.inside & (area >= 0), estimator.weights.final
        self._refuse_gaps(rows)
        observed = Observed.of(area[rows], asked.values[rows], self._x[rows], areas, weights[rows])
        n, found = (totals(area[rows], own[rows], areas) for own in (np.ones(len(area)), weights))
        size = np.where(found > 0, found, problem.size * found.sum() / problem.size.sum())
        size = np.maximum(np.minimum(size, problem.size), np.maximum(n, 1))
        row, (means, errors) = self._indicator(asked.name), self._in_scope(area, estimator, notices)
        return AreaModel(
            observed=observed,
            mean=np.ones(areas) if row is None else problem.mean[row],
            covariate_means=means,
            covariate_errors=errors,
            deff=problem.indicators.deff.mean(axis=0) if row is None else problem.indicators.deff[row],
            size=size,
            fraction=np.where(observed.n > 0, n / size, 0),
        )

    def fitted(self, estimator: Estimator, asked: Asked) -> tuple[Posterior, Floats, Floats] | None:
        """The model, the estimates and their errors, where the estimator's domains are the plan's areas."""
        model = self._model(estimator.domains.codes, estimator, asked, [])
        if not model.observed.n.any() or (posterior := model.posterior()) is None:
            return None
        estimate, error, *_ = _figures(posterior, model, asked.is_share, estimator.confidence)
        return posterior, estimate, error

    def _indicator(self, name: str) -> int | None:
        """A design's only indicator serves any variable."""
        names = self.problem.indicators.names
        return 0 if len(names) == 1 else LabelFinder(names).position(name)

    def _in_scope(self, area: Ints, estimator: Estimator, notices: list[str]) -> tuple[Floats, Floats]:
        """The covariates' means without the units out of scope, and the covariance of their errors.

        An area shows few such units, so one shift serves all. Which of its own they are is left to chance.
        """
        outcome, weight = estimator.weights.outcome, estimator.weights.layout.weight
        outside, (areas, count) = (outcome == INELIGIBLE) & (area >= 0), self._means.shape
        if not (count and outside.any()):
            return self._means, np.zeros((areas, count, count))
        inside, weight = weight[outcome <= NONRESPONDENT].sum(), weight[outside]
        by_chance = weight.sum() / inside * self._spread(estimator, area) / self.problem.size[:, None, None]
        if np.isnan(self._x[outside]).any():
            notices.append(
                "The covariates' means in the table of areas are taken for those of the units in scope."
            )
            return self._means, by_chance
        shifts = (self._means[area[outside]] - self._x[outside]) * (weight / inside)[:, None]
        return self._means + shifts.sum(axis=0), by_chance + (shifts.T * (1 - 1 / weight)) @ shifts

    def _spread(self, estimator: Estimator, area: Ints) -> Floats:
        """The covariates' covariance within each area: that of a frame, or else pooled over the answers."""
        groups, is_frame = self.problem.groups, self.problem.design.size is None
        rows = estimator.inside & (area >= 0)
        area, x = area[rows], self._x[rows]
        if is_frame:
            area, x = groups.partition.codes, columns_of(groups.columns.table, self.covariates)
        observed = Observed.of(area, np.zeros(len(area)), x, len(self.index))
        products, freedom = observed.within[:, :-1, :-1], np.maximum(observed.n - 1, 0)
        if is_frame:
            return products / np.maximum(freedom, 1)[:, None, None]
        return products.sum(axis=0, keepdims=True) / max(freedom.sum(), 1)

    def _refuse_gaps(self, respondents: Flags) -> None:
        for name, column in zip(self.covariates, self._x.T, strict=True):
            if (gaps := respondents & np.isnan(column)).any():
                raise InputError(
                    f"The covariate '{name}' has no value in {self.sample.rows(gaps)} of the sample.",
                    "Fill in the values, or leave this covariate out.",
                    field="covariates",
                    found=name,
                )

    def _described(self, name: str, posterior: Posterior, model: AreaModel) -> str:
        regressors = ["the plan's expected means"] * bool(np.ptp(model.mean))
        regressors += [f"'{own}'" for own in self.covariates]
        synthetic = f"a regression on {listing(regressors, quote=False)}" if regressors else "the common mean"
        notice = (
            f"The composite estimates of '{name}' lean on {synthetic}. The answers give "
            f"ρ = {posterior.rho:.2g} (give or take {posterior.rho_error:.1g}) and "
            f"σ = {figure(posterior.sd)}, which stand in place of the plan's. The errors allow for their "
            "uncertainty."
        )
        if (model.deff != 1).any():
            notice += f" Answers count by the plan's design effect, of about {model.deff.mean():.2g}."
        return notice

    @cached_property
    def _means(self) -> Floats:
        return covariate_means(self.problem, self.covariates)

    @cached_property
    def _x(self) -> Floats:
        """A frame's means are those of its own columns. Otherwise the answers have the values."""
        is_frame = self.problem.design.size is None
        names = [
            list_column(self.sample, name) if is_frame else answers_column(self.sample, name, [])
            for name in self.covariates
        ]
        columns = [self.sample.numbers(name, "covariates", allow_missing=True) for name in names]
        return np.array(columns).reshape(-1, len(self.sample)).T


def _in_order(index: pd.Index) -> list[int]:
    labels = joined_labels(index)
    return sorted(range(len(labels)), key=lambda place: natural_order(labels[place]))


def _figures(posterior: Posterior, model: AreaModel, is_share: bool, confidence: float) -> list[Floats]:
    """In the order of `COLUMNS`."""
    estimate, t = posterior.estimate, student(confidence, np.array(posterior.df))
    if not is_share:
        error = np.sqrt(posterior.between + posterior.within * posterior.own_spread)
        return [estimate, error, estimate - t * error, estimate + t * error, posterior.synthetic_weight]
    # As in Wilson's interval, each bound p is judged by the variance within the area that p would have.
    estimate, n = np.clip(estimate, 0, 1), model.observed.n
    usual = np.average(estimate * (1 - estimate), weights=n)
    within = posterior.within / usual if usual > 0 else np.zeros(len(n))
    variance = posterior.between + within * estimate * (1 - estimate)
    centre = (estimate + t**2 * within / 2) / (1 + t**2 * within)
    reach = t * np.sqrt(variance + t**2 * within * (posterior.between + within / 4)) / (1 + t**2 * within)
    low, high = np.clip([centre - reach, centre + reach], 0, 1)
    return [estimate, np.sqrt(variance), low, high, posterior.synthetic_weight]


def _on_areas(model: AreaModel) -> list[str]:
    answered, notices = int((model.observed.n > 0).sum()), []
    if silent := len(model.size) - answered:
        notices.append(f"In {silent:,} of the areas nobody answered, so the estimate is the synthetic one.")
    if answered < _FEW_AREAS:
        notices.append(f"The answers come from only {answered} of the areas, so little can be borrowed.")
    return notices

"""The working models of a next round, which are fitted on the answers as their pilot."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.learning import matched_pair, pilot_of, taught
from surveyalloc.analysis.review import Review
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder, folded
from surveyalloc.models.settings import WorkingModel
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc.table import Table
from surveyalloc.targets.aims import Ratio, SurveyAim

Predicted = Callable[[str], tuple[Floats, Floats]]
"""By row, the prediction and the variance that the plan had for a variable."""
_FEWEST_PAIRS = 30
_LEAST_POWER = 0.3
"""A lower slope of the logarithms says that the size is no guide, and not how values grow with it."""


def model_of(model: WorkingModel, variable: str) -> WorkingModel:
    """A column of categories has one model for all of them."""
    names = list(model.by_variable)
    places = (LabelFinder(names).position(name) for name in (variable, variable.partition(OF_CATEGORY)[0]))
    place = next((place for place in places if place is not None), None)
    return model.replace(by_variable={}) if place is None else model.by_variable[names[place]]


def refitted(
    review: Review[Any], draft: Draft, models: Mapping[str, WorkingModel], predicted: Predicted
) -> dict[str, Any]:
    """The settings that fit these `models` on the answers. A variable without answers keeps its figures."""
    copies: dict[tuple[str, float], str] = {}

    def of_list(column: str, power: float = 1) -> str:
        """In the pilot, the name of a variable is that of its answers."""
        if power == 1 and folded(column) not in map(folded, review.variables):
            return column
        if (column, power) not in copies:
            stem = f"{column} in the list" if power == 1 else f"{column} to the power {power:g}"
            values = review.table.numbers(column, "model", allow_missing=True)
            copies[column, power] = draft.column(stem, values**power)
        return copies[column, power]

    own: dict[str, WorkingModel] = {}
    for name, model in models.items():
        if name in review.variables:
            own[name] = model = _on_list(review, name, model)
            if model.kind == "linear":
                size, *others = model.covariates
                covariates = (of_list(size, _power(review, name, size)), *map(of_list, others))
                own[name] = model.replace(covariates=covariates, x=model.x and of_list(model.x))
                draft.notices.append(f"The answers on '{name}' are regressed on {listing(covariates)}.")
        else:
            mean, variance = predicted(name)
            columns = (
                draft.column(f"prediction of {name}", mean),
                draft.column(f"variance of {name}", variance),
            )
            own[name] = WorkingModel(kind="given", mean={name: columns[0]}, variance={name: columns[1]})

    general = own[next(iter(review.variables))]
    model = general.replace(by_variable={name: each for name, each in own.items() if each != general})
    named = [*review.table.named_in([review.design, model]), *review.stratum_columns]
    answered = set(map(folded, review.variables))
    columns_of_list = [name for name in named if review.table.has(name) and folded(name) not in answered]
    pilot, weight, rows = pilot_of(review, draft, columns_of_list)
    for copy in copies.values():
        pilot[copy] = draft.added[copy][review.rows[rows]]
    # A unit without a size has a class of its own, and no place on a line.
    sizes = [name for each in own.values() if each.kind == "linear" for name in each.covariates]
    held = Table(pilot)
    for name in sizes:
        pilot = pilot[~np.isnan(held.numbers(name, "model", allow_missing=True))[pilot.index]]
    pilot = pilot.reset_index(drop=True)
    aims = tuple(_on_pilot(review, aim) for aim in review.design.aims)
    return {"model": model, "pilot": pilot, "pilot_weight": weight, "aims": aims}


def _on_list(review: Review[Any], name: str, model: WorkingModel) -> WorkingModel:
    """The list's own figures tell which units are large, and no sample holds all of those."""
    proxy = model.mean.get(name, name) if model.kind == "given" else name
    cells = WorkingModel(groups=model.groups) if model.kind == "given" else model.replace(shrink=True)
    if name in review.result.proportions:
        # A logistic regression on sizes would give all strata one line.
        return cells if review.design.model is not None else WorkingModel(groups=model.groups)
    try:
        values = review.table.numbers(proxy, "model")
    except InputError:
        return cells
    if np.ptp(values) == 0 or (model.kind == "linear" and review.design.pilot is not None):
        return cells
    proxy = review.table.find(proxy, "model")
    others = [own for own in model.covariates if model.kind == "linear" and folded(own) != folded(proxy)]
    return WorkingModel(kind="linear", covariates=(proxy, *others), groups=model.groups)


def _power(review: Review[Any], name: str, size: str) -> float:
    """Where values grow more slowly than the size, a line would give the largest units far too much."""
    x, y = review.table.numbers(size, "model", allow_missing=True), taught(review, name).values
    drawn = x[review.rows]
    usable = (drawn > 0) & (y > 0)
    if np.nanmin(x) < 0 or usable.sum() < _FEWEST_PAIRS or np.ptp(drawn[usable]) == 0:
        return 1
    slope = round(float(np.polyfit(np.log(drawn[usable]), np.log(y[usable]), 1)[0]), 1)
    return slope if _LEAST_POWER <= slope < 1 else 1


def _on_pilot(review: Review[Any], aim: SurveyAim) -> SurveyAim:
    """Without a correlation of its own, a ratio takes the pilot's."""
    return aim.replace(correlation=None) if isinstance(aim, Ratio) and matched_pair(review, aim) else aim

"""Working models: each unit's prediction ỹ and model variance σ²."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import Crossings
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.models.by_cell import by_cell
from surveyalloc.models.evidence import Evidence, Prediction, Predictor
from surveyalloc.models.grouping import Grouping
from surveyalloc.models.linear import Linear
from surveyalloc.models.pilot import Pilot, on_weight_without_pilot, read_pilot
from surveyalloc.models.settings import Modelled, WorkingModel
from surveyalloc.models.trust import assess_pilot
from surveyalloc.numerics.weighting import weighted_variance
from surveyalloc.progress import Progress
from surveyalloc.strata.variables import has_variable, is_proportion, variable_names, variable_values
from surveyalloc.table import MissingValuesError, Table

_NEARLY_ALL = 0.9
"""A frame that has values for a smaller share of its units is a pilot."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays are units × variables."""

    variables: tuple[str, ...]
    """A column of categories gives one for each category."""
    models: tuple[WorkingModel, ...]
    mean: Floats
    variance: Floats
    values: Floats
    """The frame's own values, NaN where it has none."""
    is_proportion: Flags
    r_squared: Floats
    tau: Floats
    """The power of x in each variable's variance, NaN where the model has none."""
    trust: pd.DataFrame | None
    """The tables of `assess_pilot`, for the variables that are fitted on a pilot."""
    notices: tuple[str, ...]


def fit_model(design: Modelled, table: Table, progress: Progress, groups: Crossings | None = None) -> Fit:
    """`groups` form the cells of a model that names none of its own; by default the estimation domains do."""
    model, groups = design.model or WorkingModel(), groups or design.domains
    key = (
        "working model",
        design.variables,
        model,
        groups,
        design.domains,
        design.pilot,
        design.pilot_weight,
    )
    try:
        return table.remember(key, lambda: _fit(design, model, groups, table, progress))
    except MissingValuesError as error:
        if error.table is table:
            raise
        # The setting for missing values leaves out rows of the frame only.
        raise InputError(
            f"Column '{error.column}' of the pilot has no value in {error.table.rows(error.missing)}.",
            "Fill in the values, or remove those rows from the pilot.",
            field="pilot",
        ) from None


def _fit(design: Modelled, model: WorkingModel, groups: Crossings, table: Table, progress: Progress) -> Fit:
    notices: list[str] = []
    pilot = None if design.pilot is None else _pilot(design, model, design.pilot)
    pilot_table = None if pilot is None else pilot.table
    models = _models_by_variable(model, design.variables, table, pilot_table)
    trust: list[pd.DataFrame] = []
    predictors: dict[WorkingModel, Predictor] = {}
    mean, variance = np.empty((2, len(models), len(table)))
    values, (r_squared, tau) = np.full_like(mean, np.nan), np.empty((2, len(models)))
    proportions = np.zeros(len(models), dtype=bool)
    for v, (name, own) in enumerate(models.items()):
        progress(v / len(models), "Fitting the working model")
        source = _source(own, table, pilot_table)
        if own not in predictors:
            predictors[own] = _predictor(own, groups, table, source, notices)
        if has_variable(table, name):
            values[v] = variable_values(table, name, "variables", allow_missing=True)
        observed = (
            values[v] if source is table else variable_values(source, name, "pilot", allow_missing=True)
        )
        count = int(np.count_nonzero(~np.isnan(observed)))
        is_pilot = own.kind != "given" and (source is not table or count < _NEARLY_ALL * len(table))
        if own.kind != "given" and not is_pilot and count < len(source):
            notices.append(f"The model of '{name}' is fitted on the {count:,} rows that have a value.")
        proportions[v] = has_variable(source, name) and is_proportion(source, name)
        weights = np.ones(len(source))
        if is_pilot and (weighted := pilot or _pilot_in_frame(design, model, table)):
            weights, observed = weighted.weights, np.where(weighted.weights > 0, observed, np.nan)
            notices += weighted.notices
        evidence = Evidence(name, observed, weights, proportions[v], is_pilot and own.shrink and model.shrink)
        found = predictors[own](evidence)
        mean[v], variance[v], tau[v] = found.mean, found.variance, found.tau
        r_squared[v] = _explained(evidence, found.fitted)
        if is_pilot:
            domains = [table.partition(columns, "domains") for columns in design.domains or [()]]
            own_trust, cautions = assess_pilot(evidence, found, domains, table, source)
            trust.append(own_trust)
            notices += cautions
    if not trust:
        notices += on_weight_without_pilot(design.pilot_weight)
    for array in (mean, variance, values):
        array.flags.writeable = False
    return Fit(
        variables=tuple(models),
        models=tuple(models.values()),
        mean=mean.T,
        variance=variance.T,
        values=values.T,
        is_proportion=proportions,
        r_squared=r_squared,
        tau=tau,
        trust=pd.concat(trust) if trust else None,
        notices=tuple(dict.fromkeys(notices)),
    )


def _pilot(design: Modelled, model: WorkingModel, rows: Table) -> Pilot:
    models = (model, *model.by_variable.values())
    covariates = [name for own in models for name in (*own.covariates, own.x) if name]
    return read_pilot(rows, design.pilot_weight, [*design.variables, *covariates])


def _pilot_in_frame(design: Modelled, model: WorkingModel, table: Table) -> Pilot | None:
    """The rows that have values. Weights of ours on every row belong to an earlier phase."""
    found = _pilot(design, model, table)
    is_sample = design.pilot_weight is None and found.column is not None and found.weights.all()
    return None if is_sample else found


def _source(model: WorkingModel, table: Table, pilot: Table | None) -> Table:
    """The table that a model is fitted on."""
    return table if pilot is None or model.kind == "given" else pilot


def _models_by_variable(
    model: WorkingModel, variables: Sequence[str], table: Table, pilot: Table | None
) -> dict[str, WorkingModel]:
    """Each variable's model. A column of categories gives a variable for each, and its model serves all."""
    own: dict[int, WorkingModel] = {}
    for name, special in model.by_variable.items():
        position = LabelFinder(variables).position(name)
        if position is None:
            others = {other: kept for other, kept in model.by_variable.items() if other != name}
            raise InputError(
                f"There is a working model for '{name}', which is not among the variables.",
                f"Remove that model, or give it to one of {listing(variables)}.",
                field="model",
                found=name,
                changes={"Remove that model": {"model": model.replace(by_variable=others)}},
            )
        own[position] = special
    general = model.replace(by_variable={})
    models: dict[str, WorkingModel] = {}
    for position, name in enumerate(variables):
        chosen = own.get(position, general)
        source = _source(chosen, table, pilot)
        field = "variables" if source is table else "pilot"
        names = (name,) if chosen.kind == "given" else variable_names(source, [name], field)
        models |= {name: chosen for name in names if name not in models}
    return models


def _predictor(
    model: WorkingModel, groups: Crossings, table: Table, source: Table, notices: list[str]
) -> Predictor:
    if model.kind == "given":
        return _given(model, table)
    crossings = model.groups or groups
    if model.kind != "linear":
        return by_cell(model.kind, Grouping(crossings, table, source), notices)
    # A line needs no groups, so its pilot may lack their columns.
    shared = tuple(columns for columns in crossings if all(map(source.has, columns)))
    return Linear(model, Grouping(shared or ((),), table, source), notices)


def _explained(evidence: Evidence, fitted: Floats) -> float:
    known = ~np.isnan(evidence.values + fitted)
    y, weights = evidence.values[known], evidence.weights[known]
    spread = weighted_variance(y, weights) if known.any() else 0
    return float(1 - np.average((y - fitted[known]) ** 2, weights=weights) / spread) if spread > 0 else np.nan


def _given(model: WorkingModel, table: Table) -> Predictor:
    def column(columns: dict[str, str], name: str, what: str) -> str:
        position = LabelFinder(list(columns)).position(name)
        if position is None:
            raise InputError(
                f"The model names no column of {what} for '{name}'.",
                "Give one for each variable, or choose a model that is fitted.",
                field="model",
            )
        return list(columns.values())[position]

    def predict(evidence: Evidence) -> Prediction:
        mean = table.numbers(column(model.mean, evidence.name, "predictions"), "model")
        variance = table.numbers(column(model.variance, evidence.name, "variances"), "model", at_least=0)
        return Prediction(mean, variance, mean, variance)

    return predict

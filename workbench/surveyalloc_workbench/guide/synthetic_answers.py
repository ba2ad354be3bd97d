"""Synthetic answers to a sample, so that an example can be followed to its end."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.result import variables_of
from surveyalloc.sampling.sample import Sample
from surveyalloc.strata.variables import variable_values
from surveyalloc.table import Table
from surveyalloc_workbench.guide.topics import Variable, variables_in
from surveyalloc_workbench.state.answer_columns import own_keys
from surveyalloc_workbench.values.state import Dataset, State

NAME = "Synthetic answers"
_CODES = {"No contact": 0.01, "Closed": 0.02}
"""With their shares of the sample. The other units refuse or respond."""
_RELUCTANT, _THEIR_RESPONSE = 0.25, 0.65
"""The share of the strata in which fewer respond, and by what factor."""
_DRIFT = 0.05
"""How far a unit's answer lies from its value on the list, as a CV."""
_DIGITS = 4


def synthetic_answers(plan: State, sample: Sample) -> Dataset:
    """The values are those that the plan expects. In some strata, fewer respond than it does."""
    assert sample.result is not None
    rng, units = np.random.default_rng(sample.seed), Table(sample.units)
    strata = pd.factorize(units.column("stratum"))[0]
    is_reluctant = (rng.random(strata.max() + 1) < _RELUCTANT)[strata]
    response = units.per_row(plan["response"], "response") * np.where(is_reluctant, _THEIR_RESPONSE, 1)
    outcome = np.where(rng.random(len(units)) < response, "Complete", "Refusal").astype(object)
    for code, share in _CODES.items():
        outcome[rng.random(len(units)) < share] = code
    answers = sample.units[list(own_keys(sample)[0])].assign(Outcome=outcome)
    names = variables_of(sample.result, aims=False)
    for name, variable in zip(names, variables_in(plan).values(), strict=False):
        is_asked = rng.random(len(units)) < _setting(plan, "eligible", name, units, 1)
        values = _values(plan, name, variable, units, rng).round(_DIGITS)
        answers[name] = np.where((outcome == "Complete") & is_asked, values, np.nan)
    return Dataset(NAME, Table(answers))


def _values(plan: State, name: str, variable: Variable, units: Table, rng: np.random.Generator) -> Floats:
    if variable.variable is not None:
        return variable_values(units, variable.variable, "variables") * rng.lognormal(0, _DRIFT, len(units))
    if variable.proportion is not None:
        share = units.per_row(variable.proportion, "proportion")
        own = rng.random(len(units))
        if not units.has("psu"):
            return (own < share).astype(float)
        # Two units of a cluster both take its lot with the chance ρ, which is then their correlation.
        clusters = units.partition(["stratum", "psu"], "psu", most=len(units))
        follows = rng.random(len(units)) < np.sqrt(_setting(plan, "icc", name, units, 0))
        return (np.where(follows, rng.random(len(clusters))[clusters.codes], own) < share).astype(float)
    if variable.total is None:
        mean = units.per_row(variable.mean or 1, "mean")
    else:
        mean = units.per_row(variable.total, "total") / units.per_row(plan["size"], "size")
    sd = units.per_row(variable.sd or 1, "sd")
    varies = (mean > 0) & (sd > 0)
    shape = np.divide(mean, sd, out=np.ones(len(units)), where=varies) ** 2
    # Areas differ by the share ρ of the variance.
    areas = units.partition(["stratum"], "stratum", most=len(units))
    effects = np.sqrt(_setting(plan, "rho", name, units, 0)) * sd * rng.normal(size=len(areas))[areas.codes]
    return np.where(varies, (mean + effects) * rng.gamma(shape) / shape, mean)


def _setting(plan: State, field: str, name: str, units: Table, default: float) -> Floats:
    value = plan[field].get(name) if isinstance(plan[field], dict) else plan[field]
    return units.per_row(default if value is None else value, field)

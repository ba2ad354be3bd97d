"""Plain names and kinds of the columns and summary keys of results, for reports and grids."""

from typing import Literal

Kind = Literal["percent", "count", "decimal", "amount", "probability", "flag", "text"]
"""A count is whole; an amount is a cost or an expected size; a decimal is a ratio near 1."""

_REAL = "_real"
_KNOWN: dict[str, tuple[str, Kind]] = {
    "partition": ("Partition", "text"),
    "domain": ("Domain", "text"),
    "variable": ("Variable", "text"),
    "stratum": ("Stratum", "text"),
    "psu": ("PSU", "text"),
    "N": ("Population", "count"),
    "n": ("Sample", "count"),
    "bound": ("Bound", "text"),
    "target": ("Target CV", "percent"),
    "cv": ("CV", "percent"),
    "price": ("Cost saved if relaxed by 1%", "amount"),
    "pi": ("Inclusion probability", "probability"),
    "total": ("Total sample", "count"),
    "cost": ("Cost", "amount"),
    "max_cv": ("Largest CV", "percent"),
    "converged": ("Solver converged", "flag"),
    "lower_bound": ("Proven lower bound on the cost", "amount"),
    "unit_cost": ("Cost per unit", "amount"),
    "target_factor": ("Largest ratio of a CV to its target", "decimal"),
    "whole_gap": ("Most that other whole numbers could gain", "percent"),
    # Small areas
    "synthetic_weight": ("Weight of the synthetic estimate", "decimal"),
    "efficiency": ("Criterion relative to equal allocation, before rounding", "decimal"),
    "efficiency_whole": ("Criterion relative to equal allocation", "decimal"),
    "power": ("Exponent of the population", "decimal"),
    "national_cv": ("CV of the national estimate", "percent"),
    # Equal precision, in one stage or two
    "level": ("Common level of CV/√κ", "percent"),
    "M": ("PSUs in the population", "count"),
    "m": ("PSUs in the sample", "count"),
    "kappa": ("Priority κ", "decimal"),
    "self_representing": ("Self-representing PSUs", "count"),
    "cv_proportional": ("CV if proportional", "percent"),
    "level_proportional": ("Largest CV/√κ if proportional", "percent"),
    "n_current": ("Current sample", "amount"),
    "m_current": ("Current PSUs", "amount"),
    "total_current": ("Current total sample", "amount"),
    "cost_current": ("Current cost", "amount"),
    "cv_current": ("Current CV", "percent"),
    "level_current": ("Current largest CV/√κ", "percent"),
    "gain": ("Fall in the mean CV from the current allocation", "percent"),
    # Multi-way designs
    "planned_domains": ("Planned domains", "count"),
    "certainty_units": ("Units taken with certainty", "count"),
    "certainty_mean_size": ("Mean size of the certainty units", "amount"),
    "certainty_least_size": ("Least size of the certainty units", "amount"),
    "steps": ("Steps of the solver", "count"),
    # Samples and simulations
    "selected": ("Selected", "count"),
    "stratum_size": ("Population of the stratum", "count"),
    "unit": ("Unit number", "text"),
    "pi_psu": ("Inclusion probability of the PSU", "probability"),
    "pi_within": ("Inclusion probability within the PSU", "probability"),
    "weight": ("Weight", "amount"),
    "planned": ("Planned sample", "count"),
    "drawn": ("Units drawn", "count"),
    "difference": ("Difference", "count"),
    "seed": ("Seed", "text"),
    "simulation_seed": ("Seed of the simulation", "text"),
    "replicates": ("Simulated samples", "count"),
    "cv_simulated": ("Simulated CV", "percent"),
    "cv_simulated_error": ("Standard error of the simulated CV", "percent"),
    "bias": ("Relative bias", "percent"),
    "ratio": ("Anticipated over simulated", "decimal"),
    "flagged": ("Less precise than anticipated", "flag"),
}
_BY_METHOD = {
    "small_area": {
        "domain": "Area",
        "target": "RRMSE cap",
        "cv": "RRMSE",
        "max_cv": "Largest RRMSE",
        "cv_simulated": "Simulated RRMSE",
        "cv_simulated_error": "Standard error of the simulated RRMSE",
    },
}
_BY_TABLE = {"psus": {"n": "Take if selected", "self_representing": "Self-representing"}}


def is_known(key: str) -> bool:
    return str(key).removesuffix(_REAL) in _KNOWN


def heading(key: str, method: str | None = None, table: str | None = None) -> str:
    """The plain name of a column or summary key. One of the user's own keeps its name."""
    if not is_known(key):
        return str(key)
    base = key.removesuffix(_REAL)
    name = (_BY_METHOD.get(method or "", {}) | _BY_TABLE.get(table or "", {})).get(base, _KNOWN[base][0])
    return name if base == key else f"{name} before rounding"


def kind(key: str) -> Kind:
    """How its values are shown. One of the user's own is "text": shown as it is."""
    if not is_known(key):
        return "text"
    base = key.removesuffix(_REAL)
    return "amount" if base != key and _KNOWN[base][1] == "count" else _KNOWN[base][1]

"""What pages and reports call the columns and figures of a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Kind = Literal["percent", "count", "decimal", "amount", "probability", "measure", "flag", "text"]
"""A count is whole; an amount is a cost or an expected size; a decimal is a ratio near 1; a measure is in
a variable's own unit, and may be of any size."""


class Heading(NamedTuple):
    name: str
    kind: Kind


@dataclass(frozen=True, kw_only=True)
class Words:
    """A method's own words."""

    paragraph: str | Callable[[Any], str]
    """The method, for the reader of a report; or a function of the design, where settings change it."""
    rows: str = "strata"
    """What the rows of its allocation are."""
    headings: Mapping[str, Heading] = field(default_factory=dict)
    """Its own columns and summary keys, and those of `COMMON_HEADINGS` that it calls otherwise."""
    table_headings: Mapping[str, Mapping[str, Heading]] = field(default_factory=dict)
    """Columns that mean something else in one table, by that table's name."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """Plain names for those values of its settings that are not plain words."""
    applies_if: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Settings that have an effect only where another setting has a certain value."""


PLANNED = "planned_domain_"
"""With a number from 1, the name of a column that holds a balanced sample's planned domains."""
COMMON_HEADINGS = {
    "partition": Heading("Partition", "text"),
    "domain": Heading("Domain", "text"),
    "variable": Heading("Variable", "text"),
    "stratum": Heading("Stratum", "text"),
    "N": Heading("Population", "count"),
    "n": Heading("Sample", "count"),
    "bound": Heading("Bound", "text"),
    "target": Heading("Target CV", "percent"),
    "cv": Heading("CV", "percent"),
    "mean": Heading("Expected mean", "measure"),
    "by_margin": Heading("Target given as a margin", "count"),
    "target_margin": Heading("Target margin", "measure"),
    "margin": Heading("Margin of error", "measure"),
    "confidence": Heading("Confidence", "percent"),
    "interviews": Heading("Expected interviews", "amount"),
    "price": Heading("Saved if the target is 1% looser", "amount"),
    "pi": Heading("Inclusion probability", "probability"),
    "total": Heading("Total sample", "count"),
    "cost": Heading("Cost", "amount"),
    "max_cv": Heading("Largest CV", "percent"),
    "uncovered_share": Heading("Share of the population left out", "percent"),
    "converged": Heading("Solver converged", "flag"),
    "lower_bound": Heading("Proven lower bound on the cost", "amount"),
    "unit_cost": Heading("Cost per unit", "amount"),
    "target_factor": Heading("Largest ratio of a CV to its target", "decimal"),
    "whole_gap": Heading("Most that other whole numbers could gain", "percent"),
    "n_current": Heading("Current sample", "amount"),
    "total_current": Heading("Current total sample", "amount"),
    "cost_current": Heading("Current cost", "amount"),
    "cv_current": Heading("Current CV", "percent"),
    "margin_current": Heading("Current margin", "measure"),
    # Aims
    "aim": Heading("Kind of estimate", "text"),
    "detect": Heading("Effect to detect", "measure"),
    "target_power": Heading("Power asked for", "percent"),
    "detectable": Heading("Smallest effect that can be detected", "measure"),
    "detectable_current": Heading("Current smallest effect", "measure"),
    "power": Heading("Power", "percent"),
    "power_current": Heading("Current power", "percent"),
    "power_simulated": Heading("Power at the simulated error", "percent"),
    # Samples and simulations
    "selected": Heading("Selected", "count"),
    "stratum_size": Heading("Population of the stratum", "count"),
    "row": Heading("Row of the table", "text"),
    "unit": Heading("Unit number", "text"),
    "weight": Heading("Weight", "amount"),
    "listed_share": Heading("Share of the cluster that was listed", "percent"),
    "stratum_clusters": Heading("Clusters drawn by chance in the stratum", "count"),
    "all_clusters": Heading("Clusters drawn in all", "count"),
    "seed": Heading("Seed", "text"),
    "simulation_seed": Heading("Seed of the simulation", "text"),
    "replicates": Heading("Simulated samples", "count"),
    "cv_simulated": Heading("Simulated CV", "percent"),
    "cv_simulated_error": Heading("Standard error of the simulated CV", "percent"),
    "bias": Heading("Relative bias", "percent"),
    "ratio": Heading("Anticipated over simulated", "decimal"),
    "flagged": Heading("Less precise than anticipated", "flag"),
    "drawn": Heading("Units drawn", "count"),
    # Top-ups
    "waves": Heading("Waves", "count"),
    "respondents": Heading("Respondents", "count"),
    "rate": Heading("Response expected", "percent"),
    "further": Heading("Further units", "count"),
    "further_clusters": Heading("Reserves brought in", "count"),
    "cv_promised": Heading("Promised CV", "percent"),
    "margin_promised": Heading("Promised margin", "measure"),
    "cv_without": Heading("CV without the top-up", "percent"),
    "margin_without": Heading("Margin without the top-up", "measure"),
    "met": Heading("Target met", "count"),
    # Rounds
    "round": Heading("Round", "count"),
    "wave": Heading("Wave", "count"),
    "rotation": Heading("Kept or new", "text"),
    "rounds_served": Heading("Rounds served", "count"),
    "psu_rotation": Heading("Cluster kept or new", "text"),
    "psu_rounds_served": Heading("Rounds that the cluster has served", "count"),
    "weight_scale": Heading("Factor that scales the weights to the stratum", "decimal"),
    "keep": Heading("Share to keep", "percent"),
    "earlier": Heading("In the earlier sample", "count"),
    "gone": Heading("Left the list", "count"),
    "moved": Heading("Changed stratum", "count"),
    "kept": Heading("Kept", "count"),
    "overlap": Heading("Share kept of those still listed", "percent"),
    "lost_by_moving": Heading("Dropped out by moving", "amount"),
    "lost_for_room": Heading("Dropped out for lack of room", "amount"),
    "held": Heading("Could not rest", "amount"),
}

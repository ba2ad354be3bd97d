"""From what a method's solver gives to the tables and figures of a result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.result import Result, frame_of
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.power import ErrorsAt

R = TypeVar("R", bound=Result)

REAL, WHOLE, CURRENT = "_real", "", "_current"
"""The endings of the names of the continuous optimum, the whole numbers and the present design."""
DIGITS = 7
"""Decimals of an expected sample. Sums of probabilities leave noise beyond them."""
_DIGITS_OF_SUMS = 9
"""The same for a domain, which may expect very few units."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Arrays have an entry for each group of the estimates. Mappings are by the ending of columns' names."""

    units: Mapping[str, np.ndarray]
    """Those that are selected, or expected to be."""
    errors: Mapping[str, Floats]
    """By estimate: its standard error over its limit's scale. Designs to compare with may be among them."""
    response: Floats | Mapping[str, Floats]
    """By ending, where a group's rate depends on which of its parts get the sample."""
    unit_cost: Floats | float = 1
    clusters: Mapping[str, np.ndarray] = field(default_factory=dict)
    psu_cost: Floats | float = 0
    by_group: Callable[[np.ndarray], np.ndarray] = lambda values: values
    """Sums the arrays, if they are by unit."""
    errors_at: Mapping[str, ErrorsAt] = field(default_factory=dict)
    """The errors of the aims under other effects, where a percentage may change."""
    members: Floats | float = 1
    """Laid out like the estimates' slots: the share of a group's units to whom each aim applies."""
    members_interviewed: Mapping[str, Floats] = field(default_factory=dict)
    """The same share of its interviews, where that is another: its units then differ in their chances."""

    @property
    def final(self) -> str:
        """The ending of the design that goes to the field."""
        return WHOLE if WHOLE in self.units else REAL

    @cached_property
    def counts(self) -> dict[str, np.ndarray]:
        """The columns of clusters, units and interviews."""
        own = {ending: n for ending, n in self.units.items() if ending != CURRENT}
        counts = {f"m{ending}": m for ending, m in self.clusters.items()}
        counts |= {f"n{ending}": n for ending, n in own.items()}
        if np.any(self._rates(self.final) < 1):
            counts |= {f"interviews{ending}": self.interviews(ending) for ending in own}
        return counts | {f"n{ending}": n for ending, n in self.units.items()}

    def interviews(self, ending: str) -> Floats:
        return self.units[ending] * self._rates(ending)

    def interviews_by_slot(self, ending: str) -> Floats:
        """Those of the units to whom each aim applies."""
        share = self.members_interviewed.get(ending, self.members)
        return self.by_group(self.interviews(ending))[:, None] * share

    def _rates(self, ending: str) -> Floats:
        return self.response[ending] if isinstance(self.response, Mapping) else self.response

    def costs(self, ending: str) -> Floats:
        return self.psu_cost * self.clusters.get(ending, 0.0) + self.unit_cost * self.units[ending]


def assemble(
    kind: type[R],
    plan: Plan,
    limits: Limits,
    /,
    *,
    populations: Mapping[str, np.ndarray],
    priorities: Mapping[str, Floats] | None = None,
    precision: Mapping[str, Any],
    summary: Mapping[str, Any],
    notices: Iterable[str],
    **own: Any,
) -> R:
    """`populations` are columns by group. The method's `precision` and `summary` follow the shared ones."""
    estimates = limits.estimates
    counts = {name: plan.by_group(values) for name, values in plan.counts.items()}
    sums = {name: estimates.sums(v).astype(v.dtype) for name, v in {**populations, **counts}.items()}
    if "n" in sums:
        sums["n"] = sums["n"].round(_DIGITS_OF_SUMS)
    if limits.aims is not None:
        notices = (*notices, *_on_aims(plan, limits, populations["N"]))
        sums |= _of_members(plan, limits, populations["N"])
    columns = {**sums, **(priorities or {}), **limits.columns(plan.errors), **precision}
    columns |= limits.aim_columns(plan.errors, plan.errors_at)
    return kind(
        precision=table_of(columns, estimates.index),
        summary=_figures(plan, limits) | dict(summary),
        notices=tuple(notices),
        proportions=limits.proportions,
        **own,
    )


def _of_members(plan: Plan, limits: Limits, population: Floats) -> dict[str, Floats]:
    """The population and the interviews of each estimate, where a subgroup has its own."""
    if np.all(plan.members == 1):
        return {}
    estimates, endings = limits.estimates, dict.fromkeys((REAL, plan.final))
    counts = {"N": (population, population[:, None] * plan.members)} | {
        f"interviews{ending}": (plan.by_group(plan.interviews(ending)), plan.interviews_by_slot(ending))
        for ending in endings
    }
    columns = {}
    for name, (by_group, by_slot) in counts.items():
        columns[name] = estimates.sums(by_group)
        columns[name][estimates.levels :] = estimates.slot_sums(by_slot)
    return columns


def _on_aims(plan: Plan, limits: Limits, population: Floats) -> list[str]:
    assert limits.aims is not None
    estimates, sign = limits.estimates, limits.estimates.slots.sign
    interviews, persons = (
        np.array([estimates.slot_sums(by_slot * side) for side in (sign > 0, sign < 0)])
        for by_slot in (plan.interviews_by_slot(plan.final), population[:, None] * plan.members)
    )
    # A domain that is surveyed in full has no error, however small it is.
    return limits.aims.notices(np.where(interviews < persons, interviews, np.inf).min(axis=0))


def table_of(columns: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
    """A table of a result. Its headings recur at each move of a slider, and pandas is slow to make them."""
    return frame_of(list(columns.values()), index, _headings(tuple(columns)).copy())


@lru_cache(maxsize=64)
def _headings(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def _figures(plan: Plan, limits: Limits) -> dict[str, Any]:
    figures: dict[str, Any] = {"converged": True}
    for name, values in plan.counts.items():
        total = values.sum().item()
        name = f"total{name[1:]}" if name.startswith("n") else name
        figures[name] = round(total, DIGITS) if name == "total" else total
    figures |= {f"cost{ending}": float(plan.costs(ending).sum()) for ending in plan.units}
    for ending in dict.fromkeys((REAL, plan.final)):
        figures[f"max_cv{ending}"] = limits.largest_cv(plan.errors[ending])
        if limits.design.has_total and not (limits.nominal or limits.firm):
            figures[f"target_factor{ending}"] = float(np.nanmax(plan.errors[ending] / limits.relative))
    return figures

"""All that a dashboard is made of, checked before any widget is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from surveyalloc.design_words import is_in_points, settings_in_words
from surveyalloc.errors import InputError, listing
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.projects.publication import Publication
from surveyalloc.reports.answer import estimate_name
from surveyalloc.result import Result, domain_labels
from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.controls.aim_settings import FAMILY
from surveyalloc_workbench.displays.specs import Map
from surveyalloc_workbench.guide.topics import rows_in
from surveyalloc_workbench.panels.spec import ByDomain, Live, PageSpec, Study
from surveyalloc_workbench.publishing.freedom import Free, offered
from surveyalloc_workbench.state.published import Discretion
from surveyalloc_workbench.values.roles import Row
from surveyalloc_workbench.values.state import Solved, State

FEW_UNITS = 5
"""A domain's size, sample and precision tell how its values spread. Of fewer, that may give one away."""
MAP = "map"
_MOST_NAMED = 30
_NOT_OF_THE_PLAN = (
    "systematic",
    "sort_by",
    "id",
    "permanent_numbers",
    "reserves",
    "missing",
    "name",
    "precision_as",
    "currency",
    "sum_rows",
)

Chart = ByDomain | Live | Study


@dataclass(frozen=True)
class Content:
    publication: Publication
    spec: PageSpec
    plan: Solved
    scenarios: Sequence[Solved]
    free: dict[str, Free]
    starts: dict[str, State]
    """By name, the plan and the scenarios to which the free settings apply. Others serve to compare."""
    charts: list[Chart]

    @classmethod
    def of(
        cls, publication: Publication, spec: PageSpec, plan: Solved, scenarios: Sequence[Solved], atlas: Atlas
    ) -> "Content":
        controls, charts = offered(spec, plan.state), charts_of(spec, atlas, plan.state)
        free = {freed.setting: Free.of(freed, controls, plan) for freed in publication.controls}
        if unknown := [key for key in publication.charts if key not in charts]:
            remedy = f"Choose among {listing(charts, len(charts))}." + " A map needs boundaries." * (
                MAP in unknown
            )
            raise InputError(f"This design has no chart {listing(unknown)}.", remedy, field="charts")
        if MAP in publication.charts:
            _map(atlas, _has_records(plan.state), plan.result)
        starts = {
            scenario.name: scenario.state
            for scenario in scenarios
            if scenario.state.method == plan.state.method
            and free.keys() <= offered(spec, scenario.state).keys()
        }
        shown = [charts[key][1] for key in publication.charts]
        return cls(publication, spec, plan, scenarios, free, {"": plan.state, **starts}, shown)

    @property
    def discretion(self) -> Discretion:
        return Discretion(any(_has_records(own.state) for own in (self.plan, *self.scenarios)))

    @property
    def paragraphs(self) -> list[str]:
        return [line.strip() for line in self.publication.text.splitlines() if line.strip()]

    def locked(self, plan: Solved) -> list[tuple[str, str]]:
        """The names and values of the settings that viewers cannot move."""
        unshown = {*_NOT_OF_THE_PLAN, *self.free}
        worded = settings_in_words(plan.result.design, in_points=is_in_points(plan.result))
        moved = {AIMS: ", with your choices"} if any(key.startswith(FAMILY) for key in self.free) else {}
        return [
            (title + moved.get(key, ""), value)
            for key, title, value in worded
            if key.partition(".")[0] not in unshown
        ]

    def small_domains(self) -> list[str]:
        names: list[str] = []
        for own in (self.plan, *self.scenarios):
            precision = own.result.precision
            is_small = precision["N"].between(1, FEW_UNITS - 1).to_numpy()
            names += np.array(domain_labels(precision.index), dtype=object)[
                is_small & ~own.result.is_aim
            ].tolist()
            subgroups = is_small & (precision.get("aim") == "subgroup")
            names += [estimate_name(own.result, row) for row in np.flatnonzero(subgroups).tolist()]
        return list(dict.fromkeys(names))

    def warning(self) -> str:
        """For the author, on publishing."""
        if not (names := self.small_domains()):
            return ""
        small = f"{listing(names, _MOST_NAMED)} {'has' if len(names) == 1 else 'have'}"
        return (
            f"{small} fewer than {FEW_UNITS} units. The figures of so small a domain may give a unit away. "
            "Merge it with another, or take out its partition."
        )


def charts_of(spec: PageSpec, atlas: Atlas, state: State) -> dict[str, tuple[str, Chart]]:
    """Those that can be published, by key, with their names."""
    charts: dict[str, tuple[str, Chart]] = {"domains": ("Precision and sample by domain", ByDomain())}
    if atlas.boundaries:
        charts[MAP] = ("Map of the precision", Live(partial(_map, atlas, False), wide=True))
    return charts | dict(spec.aim_charts if state[AIMS] else {}) | dict(spec.public_charts)


def _has_records(state: State) -> bool:
    """Whether a row of any of its tables may be a unit or a cluster."""
    return rows_in(state).row is not Row.GROUP or bool(state.sides)


def _map(atlas: Atlas, has_records: bool, result: Result) -> Map:
    """Without the remarks of a page's map, which name rows of the table."""
    from surveyalloc.mapping.joining import join
    from surveyalloc.reports.map_layers import precision_layer
    from surveyalloc_workbench.panels.map import map_of

    assert atlas.boundaries is not None
    joined = join(atlas.boundaries, result.table, result.levels.index, atlas.choices)
    if has_records and len(joined.keys) == len(result.table):
        raise InputError(
            "The shapes of this map are single units, and would show which are on your list.",
            "Load the boundaries of the domains, or leave the map out.",
            field="charts",
        )
    layer = precision_layer(result, joined.link.partition)
    return map_of(joined, layer, layer.scale(joined), [])

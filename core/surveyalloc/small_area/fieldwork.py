"""The draw of a small-area design: equal probabilities in each area."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.progress import Progress
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.numbered_units import Parts
from surveyalloc.sampling.schemes import simple_random, starts_of
from surveyalloc.sampling.strata import every_stratum
from surveyalloc.sampling.systematic import systematic
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.table import Partition

_MOST_NAMED = 5


def select(result: SmallAreaResult, rng: np.random.Generator, progress: Progress) -> Selected:
    listed, areas = result.problem.listed, _areas(result)
    return areas if listed.row_size is None else _in_parts(areas, listed.areas, listed.row_size, rng)


def select_after(result: SmallAreaResult, rng: np.random.Generator, following: Following) -> Selected:
    listed, areas = result.problem.listed, _areas(result)
    return (
        areas
        if listed.row_size is None
        else replace(areas, parts=_parts(areas, listed.areas, listed.row_size))
    )


def _areas(result: SmallAreaResult) -> Selected:
    areas = every_stratum(result, result.problem.listed.areas.codes if result.design.size is None else None)
    if result.problem.clusters is None:
        return areas
    return replace(areas, notices=[*_on_clusters(result), *areas.notices])


def _on_clusters(result: SmallAreaResult) -> list[str]:
    by_area = zip(result.allocation_labels, result.allocation["m"].tolist(), strict=True)
    needs = listing((f"{m:,} in '{area}'" for area, m in by_area if m), _MOST_NAMED, quote=False)
    return [
        "No clusters were drawn, as the design has no list of them. These units were selected one by one "
        "from all over each area, so visiting them would cost more than planned.",
        f"The plan needs {result.allocation['m'].sum():,} clusters: {needs}. The allocation gives each "
        "area's number. To select them, take a list of clusters to the method 'Cluster survey', with the "
        "areas as strata and these numbers as its present design.",
    ]


def _parts(areas: Selected, of_rows: Partition, row_size: Floats) -> Parts:
    rows = np.argsort(of_rows.codes, kind="stable")
    area = of_rows.codes[rows]
    # Rounding the running total makes the parts add up to their area.
    share = row_size[rows] / np.maximum(of_rows.sums(row_size), 1)[area]
    ends = np.round(np.cumsum(share * areas.sizes[area])).astype(np.int64)
    return Parts(rows, np.diff(ends, prepend=0))


def _in_parts(areas: Selected, of_rows: Partition, row_size: Floats, rng: np.random.Generator) -> Selected:
    """A sample of each whole area settles how many units are then drawn in each of its parts."""
    parts = _parts(areas, of_rows, row_size)
    area, ends = of_rows.codes[parts.row], np.cumsum(parts.sizes)
    numbers = (simple_random if areas.sort_by is None else systematic)(areas.sizes, areas.takes, rng)
    places = numbers + np.repeat(starts_of(areas.sizes), areas.takes)
    return replace(
        areas,
        noun="row of the table",
        sizes=parts.sizes,
        takes=np.bincount(np.searchsorted(ends, places, side="right"), minlength=len(ends)),
        described=lambda chosen: areas.described(area[chosen]),
        row=parts.row,
    )

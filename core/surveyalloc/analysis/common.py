"""The clusters and the units that the samples of two rounds have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.estimation import Round
from surveyalloc.analysis.joining import is_of_design, list_column
from surveyalloc.analysis.layout import Clusters, has_clusters
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_labels
from surveyalloc.sampling.drawing import UNIT
from surveyalloc.sampling.identifiers import distinct_identifiers, identifiers, matched
from surveyalloc.sampling.rounds.register import ROTATION
from surveyalloc.sampling.sample import Sample, list_of_units
from surveyalloc.table import Table

_CALLED = ("the earlier round's sample", "this round's sample")
_UNLABELLED = r"row \d+"
"""The `psu` of a cluster that its list does not name."""
_NO_ID = "No identifier tells which units are in both rounds. If they share many, name it in 'id'."


class Pairs(NamedTuple):
    """Places in the earlier round, and those of the same things in the later one."""

    earlier: Ints
    later: Ints

    @classmethod
    def of(cls, places: Ints) -> "Pairs":
        """From the earlier place of each later thing, or −1."""
        return cls(places[places >= 0], np.flatnonzero(places >= 0))

    def where(self, chosen: Flags) -> "Pairs":
        return Pairs(self.earlier[chosen], self.later[chosen])


_NONE = Pairs.of(np.arange(0))


@dataclass(frozen=True, eq=False)
class Common:
    units: Pairs = _NONE
    """Rows of the two samples."""
    clusters: Pairs | None = None
    """A row of each cluster; None for one stage."""
    is_comparable: bool = False
    """Whether anything tells what is common."""
    is_coordinated: bool = False
    """Whether the later round says that it followed another."""
    keep: float | None = None
    """The share that it was to keep, if that other is the earlier round."""


def common_to(rounds: Sequence[Round], id: Sequence[str], notices: list[str]) -> Common:
    """`rounds` has the earlier one first."""
    tables = [own.table for own in rounds]
    if has_clusters(tables[0]) != has_clusters(tables[1]):
        notices.append("Only one of the two rounds is a sample of clusters, so their units were not matched.")
        return Common()
    notices += _on_order(rounds)
    keys = list(id) or _design_keys(rounds)
    if has_clusters(tables[1]):
        clusters, units = _in_two_stages(rounds, keys, notices)
    else:
        clusters, units = None, _in_one_stage(rounds, keys, notices)
    is_kept = _marked_as_kept(tables[1])
    if units is None and clusters is None:
        if is_kept is not None:
            raise InputError(
                "This round followed an earlier one, and nothing tells which of its units are the same.",
                "Name the column that identifies a unit in both.",
                hint="Give 'id'.",
                field="id",
            )
        notices.append(_NO_ID)
        return Common()
    units, keep = units or _NONE, None
    if is_kept is not None and _followed(rounds[1], is_kept, clusters or units, notices):
        keep = rounds[1].sample.keep if isinstance(rounds[1].sample, Sample) else None
    return Common(units, clusters, True, is_kept is not None, keep)


def _on_order(rounds: Sequence[Round]) -> list[str]:
    earlier, later = (own.sample.round if isinstance(own.sample, Sample) else None for own in rounds)
    if earlier is None or later is None or earlier <= later:
        return []
    return [
        f"The sample given as the earlier one is of round {earlier}, and the other of round {later}. If they "
        "are swapped, every change has the wrong sign."
    ]


def _in_one_stage(rounds: Sequence[Round], keys: Sequence[str], notices: list[str]) -> Pairs | None:
    tables = [own.table for own in rounds]
    if all(map(_is_numbered, rounds)) and not (keys and _tell_apart(tables, keys)):
        # A number means the same unit only while its stratum's list is as long.
        own = [name for name in ("stratum", "stratum_size", UNIT) if all(table.has(name) for table in tables)]
        return _by_keys(tables, own, notices)
    keys = keys or _keys_of_answers(rounds, notices)
    return _by_keys(tables, _of_lists(tables, keys), notices) if keys else None


def _in_two_stages(
    rounds: Sequence[Round], keys: Sequence[str], notices: list[str]
) -> tuple[Pairs, Pairs | None]:
    tables = [own.table for own in rounds]
    stages = [Clusters.of(table) for table in tables]
    keys = _of_lists(tables, keys)
    of_clusters = bool(keys) and all(_names_clusters(*own, keys) for own in zip(tables, stages, strict=True))
    clusters = _same_clusters(tables, stages, keys if of_clusters else ["psu"], notices)
    rows = Pairs(stages[0].member[clusters.earlier], stages[1].member[clusters.later])
    if keys and not of_clusters:
        return rows, _by_keys(tables, keys, notices)
    if all(map(_is_numbered, rounds)):
        return rows, _same_numbers(tables, stages, clusters)
    if not of_clusters and (keys := _keys_of_answers(rounds, notices)):
        return rows, _by_keys(tables, _of_lists(tables, keys), notices)
    notices.append(f"{_NO_ID} Within the clusters, they are taken as drawn afresh.")
    return rows, None


def _same_clusters(
    tables: Sequence[Table], stages: Sequence[Clusters], keys: Sequence[str], notices: list[str]
) -> Pairs:
    """Labels may start anew in each stratum. So one counts across strata only for a cluster that was kept."""
    members = [own.member for own in stages]
    labels = [identifiers(table, keys)[rows] for table, rows in zip(tables, members, strict=True)]
    within = [
        identifiers(table, ["stratum", *keys])[rows] for table, rows in zip(tables, members, strict=True)
    ]
    if not (within[0].is_unique and within[1].is_unique):
        raise InputError(
            f"Several clusters of one stratum have the same {listing(keys)}.",
            "Keep the columns that drawing gave, and give each cluster its own label.",
            field="id",
        )
    places, spellings = matched(within[0], within[1], once=True)
    notices += spellings
    is_kept = _marked_as_kept(tables[1])
    if is_kept is not None and labels[0].is_unique and labels[1].is_unique:
        anywhere = matched(labels[0], labels[1], once=True).places
        places = np.where((places < 0) & is_kept[members[1]] & ~np.isin(anywhere, places), anywhere, places)
    return Pairs.of(places)


def _same_numbers(tables: Sequence[Table], stages: Sequence[Clusters], clusters: Pairs) -> Pairs | None:
    keys = [name for name in ("substratum", UNIT) if all(table.has(name) for table in tables)]
    known, sought = (
        pd.MultiIndex.from_arrays([codes, as_labels(identifiers(table, keys).tolist())])
        for table, codes in zip(tables, _numbered_alike(stages, clusters), strict=True)
    )
    # A household may have a row for each of its persons.
    return Pairs.of(known.get_indexer(sought)) if known.is_unique and sought.is_unique else None


def _numbered_alike(stages: Sequence[Clusters], clusters: Pairs) -> tuple[Ints, Ints]:
    return stages[0].psu, numbered_alike(clusters, stages[0].psu.max() + 1, stages[1].psu.max() + 1)[
        stages[1].psu
    ]


def numbered_alike(pairs: Pairs, earlier: int, later: int) -> Ints:
    """For each of so many `later` things, its place among the `earlier`, or a number beyond them."""
    numbers = earlier + np.arange(later)
    numbers[pairs.later] = pairs.earlier
    return numbers


def _by_keys(tables: Sequence[Table], keys: Sequence[str], notices: list[str]) -> Pairs:
    known, sought = (
        distinct_identifiers(table, keys, called) for table, called in zip(tables, _CALLED, strict=True)
    )
    places, spellings = matched(known, sought, once=True)
    notices += spellings
    return Pairs.of(places)


def _of_lists(tables: Sequence[Table], keys: Sequence[str]) -> list[str]:
    """A list's column may have given its name to one that drawing adds."""
    for table, called in zip(tables, _CALLED, strict=True):
        if absent := [key for key in keys if not table.has(key)]:
            raise InputError(
                f"There is no column {listing(absent)} in {called}.",
                "Choose an identifier that both rounds have.",
                field="id",
            )
    listed = [list_column(tables[1], key) for key in keys]
    return listed if all(map(tables[0].has, listed)) else list(keys)


def _design_keys(rounds: Sequence[Round]) -> list[str]:
    designs = (own.sample.design for own in reversed(rounds) if isinstance(own.sample, Sample))
    return next((list(design.id) for design in designs if design and design.id), [])


def _keys_of_answers(rounds: Sequence[Round], notices: list[str]) -> list[str]:
    """Those that joined a round's answers to its sample. The number of a row differs from list to list."""
    tables = [own.table for own in rounds]
    for own in reversed(rounds):
        keys = own.sample.weighting.id if isinstance(own.sample, Weighed) else ()
        if keys and not any(map(is_of_design, keys)) and _tell_apart(tables, keys):
            notices.append(
                f"The units of the two rounds were matched by {listing(keys)}, as the answers were."
            )
            return list(keys)
    return []


def _tell_apart(tables: Sequence[Table], keys: Sequence[str]) -> bool:
    return all(all(map(table.has, keys)) and identifiers(table, keys).is_unique for table in tables)


def _is_numbered(own: Round) -> bool:
    """Whether its list had a row for each stratum or cluster, within which drawing numbered the units."""
    if isinstance(own.sample, Sample) and own.sample.result is not None:
        return list_of_units(own.sample) is None
    frame = own.table.frame
    rows = [name for name in frame.columns if name.endswith("row") and is_of_design(name)]
    return UNIT in frame.columns and (not rows or frame[rows[-1]].duplicated().any())


def _names_clusters(table: Table, stages: Clusters, keys: Sequence[str]) -> bool:
    """Whether the identifier is that of the clusters, as where the list has a row for each."""
    found = identifiers(table, keys)
    is_unlabelled = table.column("psu").astype(str).str.fullmatch(_UNLABELLED).all()
    return bool((found == found[stages.member[stages.psu]]).all() and (is_unlabelled or not found.is_unique))


def _marked_as_kept(table: Table) -> Flags | None:
    """By row, whether the draw kept it or, in two stages, its cluster. None if it followed no round."""
    for name in (f"psu_{ROTATION}", ROTATION):
        if name in table.frame.columns and table.frame[name].isin(("kept", "new")).all():
            return (table.frame[name] == "kept").to_numpy(dtype=bool)
    return None


def _followed(later: Round, is_kept: Flags, found: Pairs, notices: list[str]) -> bool:
    """Whether what the draw kept is what was found in the earlier round."""
    clustered = has_clusters(later.table)
    kept = int(is_kept[Clusters.of(later.table).member].sum() if clustered else is_kept.sum())
    if is_kept[found.later].all() and len(found.later) == kept:
        return True
    if len(found.later) < kept / 2:
        notices.append(
            f"This round kept {kept:,} {'clusters' if clustered else 'units'} of the one that it followed, "
            f"and only {len(found.later):,} were found in the earlier round that is given. If that is the "
            "same one, check the identifiers: the errors of the changes are otherwise too large."
        )
    return False

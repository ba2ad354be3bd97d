"""How the clusters of two lists are told to be the same."""

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Ints
from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS
from surveyalloc.sampling.identifiers import Matched, identifiers
from surveyalloc.sampling.rounds.following import matched_lists
from surveyalloc.table import Partition, Table

PSU_FILE = {"psu": ("PSU_ID",), "stratum": ("STRATUM",), "size": "PSU_MOS"}


def laid_out(design: Design, table: Table) -> Design:
    """The design with the columns of its clusters, which R2BEAT's file tells by their names alone."""
    if "rho_file" not in dict(design) or not is_psu_file(table):
        return design
    return design.replace(**{key: own for key, own in PSU_FILE.items() if not dict(design)[key]})


def is_psu_file(table: Table) -> bool:
    return all(map(table.has, ("PSU_ID", "STRATUM", "PSU_MOS")))


def naming_columns(design: Design) -> tuple[str, ...]:
    """Those that label a design's clusters."""
    return tuple(dict(design)["psu"] or design.id)


def cluster_keys(
    table: Table, design: Design, rows: Ints, by_row: bool = False, names: tuple[str, ...] = ()
) -> tuple[pd.Index, Partition]:
    """The labels of the clusters in these rows, and their strata as the user gave them.

    Within one list, `by_row` lets rows stand in for labels that are lacking.
    """
    names = names or naming_columns(design)
    given = dict.fromkeys((*dict(design).get("domain", ()), *dict(design)["stratum"]))
    strata = table.partition([*filter(table.has, given)], "stratum", most=limits.ROWS)
    strata = Partition(strata.columns, strata.codes[rows], strata.index)
    if names:
        return identifiers(table, names, "psu")[rows], strata
    if by_row:
        return pd.Index([f"row {row + 1}" for row in rows.tolist()], dtype=object), strata
    raise InputError(
        "The design does not say what its clusters are called, so they cannot be found in an earlier list.",
        "Choose the column that labels the clusters.",
        hint="Give 'psu'.",
        field="psu",
    )


def matched_clusters(before: pd.DataFrame, now: pd.DataFrame) -> Matched:
    """Both have an `id` and a `stratum`. Clusters may be numbered anew in each stratum."""
    lists = {"the earlier list": before, "the list": now}
    for called, own in lists.items():
        if (own["id"] == "").any():
            raise InputError(f"Some clusters of {called} have no label.", "Give each its own.", field="psu")
    if before["id"].is_unique and now["id"].is_unique:
        return matched_lists(pd.Index(before["id"]), pd.Index(now["id"]), "clusters", "psu")
    keys = {
        called: pd.Index(own["stratum"].astype(str) + CROSS + own["id"].astype(str), dtype=object)
        for called, own in lists.items()
    }
    for called, own_keys in keys.items():
        if not own_keys.is_unique:
            raise InputError(
                f"In {called}, several clusters of one stratum are called "
                f"{listing(np.unique(lists[called]['id'][own_keys.duplicated()]), 3)}.",
                "Choose columns that tell all clusters apart, such as a code, or the district with the name.",
                field="psu",
            )
    places, notices = matched_lists(keys["the earlier list"], keys["the list"], "clusters", "psu")
    notice = "The same labels are used in several strata, so clusters were matched by stratum and label."
    return Matched(places, [*notices, notice])

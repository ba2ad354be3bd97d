"""The files of R2BEAT's `beat.2st`: its PSU file is the data, and the others are tables by stratum."""

from itertools import count, takewhile
from typing import Any

from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.sources import Sources
from surveyalloc.errors import InputError
from surveyalloc.sampling.rounds.cluster_lists import PSU_FILE, is_psu_file
from surveyalloc.table import Table

__all__ = ["DELTA", "MINIMUM", "is_psu_file", "on_differences", "with_columns"]

MINIMUM, DELTA = "MINIMUM", "DELTA"
"""The take counts households, and each of those has so many of the persons that the sizes count."""


def with_columns(design: Clustered, table: Table) -> Clustered:
    """The design with R2BEAT's columns filled in, where its files are used and it names none of its own."""
    if not is_psu_file(table):
        return design
    sources, layout = Sources.of(design, table), dict[str, Any](PSU_FILE)

    def numbers(prefix: str) -> list[int]:
        return list(takewhile(lambda number: sources.has(f"{prefix}{number}"), count(1)))

    def by_variable(prefix: str) -> dict[str, str]:
        return {f"V{number}": f"{prefix}{number}" for number in numbers("M")}

    if numbers("M") and design.mean is None and design.proportion is None and not design.variables:
        layout |= {"mean": by_variable("M"), "sd": by_variable("S")}
    if design.rho_file is not None and design.deff is None and (design.mean or "mean" in layout):
        layout["icc"] = by_variable("RHO_NAR")
    if design.strata is None and (design.rho_file is not None or design.effst_file is not None):
        raise InputError(
            "R2BEAT's file of strata, with the means and deviations, is not given.", "Add it.", field="strata"
        )
    layout["domains"] = tuple((f"DOM{number}",) for number in numbers("DOM"))
    take = "take" if design.psu_cost is None else "min_take"
    optional = {"unit_cost": "COST", "take_all": "CENS", take: MINIMUM}
    layout |= {field: column for field, column in optional.items() if sources.has(column)}
    defaults = {field: Clustered.model_fields[field].default for field in layout}
    return design.replace(**{f: value for f, value in layout.items() if getattr(design, f) == defaults[f]})


def on_differences(design: Clustered) -> list[str]:
    notices = []
    if design.rho_file is not None:
        notices.append(
            "R2BEAT leaves out the finite-population correction of the first stage, so it will ask for a "
            "larger sample than this. Its RHO_AR is not used: certain clusters have no variance between them."
        )
    if design.effst_file is not None:
        notices.append(
            "The deviations are multiplied by EFFST, as R2BEAT's code does, although its manual defines that "
            "as a ratio of variances."
        )
    return notices

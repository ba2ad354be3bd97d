"""First guesses for an equal-precision design: a table of strata or PSUs, or a frame of units."""

from typing import Any

from surveyalloc.table import Table
from surveyalloc_workbench.state import guessing
from surveyalloc_workbench.state.guessing import Guesser

PSU = (
    r"(.*[ _])?(psu|cluster|ea|enumeration.area|municipality|commune|village|block|school|segment)"
    r"([ _](id|code|no))?"
)
_SD = rf"(.*[ _])?({guessing.SD})|({guessing.SD})[ _].*"
_MEAN = rf"(.*[ _])?({guessing.MEAN})|({guessing.MEAN})[ _].*"
_DOMAIN_TOTAL = r"(domain|region|province|state).total"


def has_psus(table: Table, expected: bool) -> bool:
    """Whether a column names clusters: each has several rows, or its row has a deviation within it."""
    guesser = Guesser(table)
    psu = next((column for column in guesser.free if column.is_named(PSU)), None)
    if psu is None:
        return expected
    return not psu.unique or guesser.named(_SD) is not None


def columns(table: Table, two_stages: bool, summarised: bool | None = None) -> dict[str, Any]:
    """Unless `summarised` says, a column of standard deviations shows that the rows are not units."""
    guesser = Guesser(table)
    psu = guesser.named(PSU)
    current = {"current_m": r"current.(m|psus)", "current_n": r"current.(n|take)"}
    named = current if two_stages else {"current": r"current(.(n|sample))?"}
    settings: dict[str, Any] = {field: guesser.named(pattern) for field, pattern in named.items()}
    if None in settings.values():
        settings = {}
    sd = None if summarised is False else guesser.named(_SD) or ("sd" if summarised else None)
    settings |= _summary_columns(guesser, two_stages) if sd else {}
    groups = sorted(guesser.groups(), key=lambda column: column.is_named(guessing.STRATIFIER))
    domain = guesser.first(groups) or guesser.label()
    if sd:
        settings["sd"] = sd
    else:
        settings["variable"] = guesser.first(guesser.measures()) or "variable"
    stratum = guesser.named(guessing.STRATIFIER) or guesser.first(guesser.groups())
    if two_stages:
        settings["psu"] = tuple(filter(None, [psu or guesser.label()]))
    elif sd and not stratum and domain and table.frame[domain].duplicated().any():
        stratum = psu or guesser.label()
    return {**settings, "domain": (domain,) if domain else (), "stratum": (stratum,) if stratum else ()}


def _summary_columns(guesser: Guesser, two_stages: bool) -> dict[str, Any]:
    domain_total = None if two_stages else guesser.named(_DOMAIN_TOTAL)
    mean, total = guesser.named(_MEAN), guesser.named(r"(.*[ _])?total|total[ _].*")
    size = guesser.size() or "population"
    if mean:
        return {"size": size, "mean": mean}
    if domain_total:
        return {"size": size, "domain_total": domain_total}
    return {"size": size, "total": total or guesser.first(guesser.measures())}

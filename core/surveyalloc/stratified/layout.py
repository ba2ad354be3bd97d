"""The columns that a design does not name: those of R2BEAT and SamplingStrata, or those of a bare list."""

import re
from collections.abc import Sequence
from typing import Any

from surveyalloc.errors import InputError, listing
from surveyalloc.labels import folded
from surveyalloc.models.settings import WorkingModel
from surveyalloc.strata.classing import numeric_columns
from surveyalloc.strata.variables import ANY_PERCENTAGE, UNKNOWN_PROPORTION
from surveyalloc.stratified.design import Stratified
from surveyalloc.table import Table

_NUMBERED = re.compile("(m|s|dom)([0-9]{1,6})")


def r_layout(table: Table) -> dict[str, Any] | None:
    """The column settings of `Stratified` for a strata file of the R packages; None for any other table.

    Columns M1 and S1 are the mean and deviation of variable V1, and so on. A file that lacks a column gives
    settings that name it, so that solving says which.
    """
    means, sds, domains = (_numbered(table, prefix) for prefix in ("m", "s", "dom"))
    label = _spelling(table, "STRATUM") or _spelling(table, "STRATO")
    if not (means and sds) and not (label and (means or sds)):
        return None
    stratum = [label or "STRATUM"]
    # SamplingStrata forms strata within each domain, so the same label may stand in several.
    per_domain = label and len(domains) == 1 and (folded(label) == "strato" or table.has("X1"))
    if per_domain and table.frame[label].duplicated().any():
        stratum = [*domains.values(), *stratum]
    numbers = sorted({*means, *sds})
    return {
        "stratum": tuple(stratum),
        "size": _spelling(table, "N") or "N",
        "variables": tuple(f"V{number}" for number in numbers),
        "mean": {f"V{number}": means.get(number, f"M{number}") for number in numbers},
        "sd": {f"V{number}": sds.get(number, f"S{number}") for number in numbers},
        "domains": tuple((domains[number],) for number in sorted(domains)),
        "cost": _spelling(table, "COST"),
        "take_all": _spelling(table, "CENS"),
    }


def _names_variables(design: Stratified) -> bool:
    return bool(design.variables) or any(s is not None for s in (design.mean, design.sd, design.proportion))


def sizes_as_variables(design: Stratified, table: Table) -> list[str]:
    """The sizes that stand in for the variables of a design with classes, if it names none."""
    by_margin = design.margin is not None or any(rule.margin for rule in design.targets)
    by_margin |= any(aim.margin or aim.detect for aim in design.aims)
    if design.classes is None or _names_variables(design) or design.aimed_variables or by_margin:
        return []
    return numeric_columns(table, design.classes.by)


def lacks_variable(design: Stratified, table: Table) -> bool:
    """Whether the design is for a bare list: it has no survey variable, and asks for no CV."""
    if _names_variables(design) or design.aimed_variables or sizes_as_variables(design, table):
        return False
    asks_for_cv = design.cv is not None or any(rule.cv for rule in design.targets)
    asks_for_cv |= any(aim.cv for aim in design.aims)
    return not asks_for_cv and r_layout(table) is None


def default_model(sizes: Sequence[str], table: Table) -> WorkingModel:
    """A regression on the columns of the classes that hold numbers, or else the means of the strata."""
    covariates = numeric_columns(table, sizes)
    return WorkingModel(kind="linear", covariates=covariates) if covariates else WorkingModel()


def with_columns(design: Stratified, table: Table) -> tuple[Stratified, list[str]]:
    """The design with what it leaves implicit filled in, such as the R packages' columns; and notices."""
    if design.pilot is not None and design.model is None:
        design = design.replace(model=default_model(design.classes.by if design.classes else (), table))
    if _names_variables(design):
        return design, []
    if design.aimed_variables and r_layout(table) is None:
        return design.replace(variables=design.aimed_variables), []
    if sizes := sizes_as_variables(design, table):
        return design.replace(variables=sizes), []
    if lacks_variable(design, table):
        return design.replace(proportion={ANY_PERCENTAGE: UNKNOWN_PROPORTION}), []
    layout = r_layout(table)
    if layout is None:
        raise InputError(
            "The design does not say which columns to use, and the table does not have those of R2BEAT or "
            f"SamplingStrata (STRATUM, N, M1, S1, DOM1…). It has {listing(table.frame.columns, 15)}.",
            "Choose the columns of the strata and of the variables.",
            hint="For a table of strata give 'stratum', 'size', 'mean' and 'sd'; "
            "for a frame of units give 'stratum' and 'variables'.",
            field="variables",
        )
    unset = {field: value for field, value in layout.items() if getattr(design, field) in (None, ())}
    shuffled = [p.upper() for p in ("m", "s", "dom") if list(found := _numbered(table, p)) != sorted(found)]
    notices = [
        f"The columns {prefix}1, {prefix}2… are not in that order. They were paired by name; "
        "R2BEAT and SamplingStrata pair by position, and may give another answer."
        for prefix in shuffled
    ]
    return design.replace(**unset), notices


def _spelling(table: Table, name: str) -> str | None:
    return table.find(name, "data") if table.has(name) else None


def _numbered(table: Table, prefix: str) -> dict[int, str]:
    numbered = table.remember("numbered columns", lambda: _numbered_columns(table))
    return {number: table.find(column, "data") for own, number, column in numbered if own == prefix}


def _numbered_columns(table: Table) -> list[tuple[str, int, str]]:
    matches = ((_NUMBERED.fullmatch(folded(column)), column) for column in table.frame.columns.tolist())
    return [(match[1], int(match[2]), column) for match, column in matches if match]

"""What became of each unit in the field."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from surveyalloc.analysis.domains import EMPTY, domains_of
from surveyalloc.analysis.joining import Joined
from surveyalloc.analysis.settings import NONRESPONDENT, OUTCOMES, RESPONDENT, Weighting
from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_label, loose
from surveyalloc.strata.variables import categories_of
from surveyalloc.table import Table


def outcomes_of(joined: Joined, weighting: Weighting, notices: list[str]) -> Ints:
    """For each row, its place in `OUTCOMES`."""
    if weighting.status is None:
        outcome = _by_answers(joined, notices)
    else:
        outcome = _by_status(joined.table, weighting.status, weighting, notices)
    if not (outcome == RESPONDENT).any():
        raise InputError(
            "No unit of the sample is a respondent.",
            "Check the answers, their column of outcomes and the meaning of its codes.",
            field="status" if weighting.status is None else "outcomes",
        )
    return outcome


def outcome_codes(table: Table, status: str) -> tuple[list[str], Ints]:
    """The codes in a column of outcomes, with "" for an empty cell; and each row's place among them."""
    codes = domains_of(table, status, "status", np.ones(len(table), dtype=bool))
    return ["" if label == EMPTY else label for label in codes.labels], codes.codes


def has_answer(table: Table, columns: Sequence[str]) -> Flags:
    """The rows with a value in any of the columns."""
    found = np.zeros(len(table), dtype=bool)
    for name in columns:
        is_numeric = pd.api.types.is_numeric_dtype(column := table.column(name))
        found |= column.notna().to_numpy() if is_numeric else categories_of(table, name)[0] >= 0
    return found


def _by_answers(joined: Joined, notices: list[str]) -> Ints:
    responds = has_answer(joined.table, joined.telling) if joined.telling else joined.is_returned
    lacking = int((~responds).sum())
    notices.append(
        f"No column of outcomes is named, so all {len(responds):,} units are taken to be in scope, and "
        + (f"the {lacking:,} without any answer to be nonrespondents." if lacking else "to be respondents.")
    )
    return np.where(responds, RESPONDENT, NONRESPONDENT)


def meaning_of(label: str, table: Table, status: str, outcomes: Mapping[str, str]) -> str | None:
    """Of one of `outcome_codes`, which `outcomes` may spell otherwise, or give by its number."""
    numbers = table.codes(table.find(status, "status"))
    similar = {
        loose(code): outcome for code, outcome in (*zip(OUTCOMES, OUTCOMES, strict=True), *outcomes.items())
    }
    spellings = (label, as_label(numbers.get(label, label)))
    found = [outcomes.get(each) or similar.get(loose(each)) for each in spellings]
    return found[0] or found[1] or (None if label else "nonrespondent")


def _by_status(table: Table, status: str, weighting: Weighting, notices: list[str]) -> Ints:
    (labels, codes), own = outcome_codes(table, status), weighting.outcomes
    meanings = [meaning_of(label, table, status, own) for label in labels]
    if unclear := [label for label, meant in zip(labels, meanings, strict=True) if meant is None]:
        raise InputError(
            f"The column of outcomes '{status}' has {listing(unclear, 10)}, whose meaning is not known.",
            f"Say of each whether it is {listing(OUTCOMES).replace(' and ', ' or ')}.",
            hint=f"Give 'outcomes', such as {{{unclear[0][:80]!r}: 'respondent'}}.",
            field="outcomes",
            found=unclear,
        )
    if "" in labels and "" not in own:
        notices.append(
            f"{(codes == labels.index('')).sum():,} of the {len(table):,} units have no outcome, and are "
            "taken for nonrespondents in scope."
        )
    return np.array([OUTCOMES.index(meant) for meant in meanings])[codes]

"""Empty cells that follow from another answer: the question was not asked, so nobody failed to answer it."""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags
from surveyalloc.errors import SurveyError, listing
from surveyalloc.strata.variables import MOST_CATEGORIES, OF_CATEGORY, categories_of
from surveyalloc.table import Table

NOT_ASKED = "seems to have been asked only where"
"""Stands in the notice, which a page shows unfolded."""
_STRAY = 0.05
"""The share of a group that may have answered a question which was not for them."""
_BY_CHANCE = 1e-4
"""So seldom would gaps that fall at random cover the groups that were skipped."""
_LEAST_ANSWERED = 0.5
"""Of those who were asked."""


class _Filter(NamedTuple):
    skipped: int
    column: str
    asked: list[str]


def on_filter(table: Table, name: str, questions: Sequence[str], rows: Flags, known: Flags) -> list[str]:
    """Among these `rows`, the variable `name` is `known` or not. One of the `questions` may explain why."""
    if known[rows].all() or not known[rows].any():
        return []
    others = (own for own in questions if own != name and not name.startswith(own + OF_CATEGORY))
    found = [own for column in others if (own := _as_filter(table, column, rows, known))]
    if not found:
        return []
    skipped, column, asked = max(found, key=lambda own: own.skipped)
    shown = name if table.has(name) else name.rpartition(OF_CATEGORY)[0]
    values = listing(asked).replace("' and '", "' or '")
    subgroup = f"'{column}{OF_CATEGORY}{asked[0]}'" if len(asked) == 1 else "a yes/no column that marks them"
    return [
        f"'{shown}' {NOT_ASKED} '{column}' is {values}. The {skipped:,} other "
        "respondents are treated as if it applied to them too, which makes its total too high. Estimate it "
        f"only among {subgroup}."
    ]


def _as_filter(table: Table, column: str, rows: Flags, known: Flags) -> _Filter | None:
    if not table.remember(
        ("has few values", column), lambda: table.column(column).nunique() <= MOST_CATEGORIES
    ):
        return None
    try:
        places, labels = categories_of(table, column)
    except SurveyError:
        return None
    rows = rows & (places >= 0)
    sizes = np.bincount(places[rows], minlength=len(labels))
    answers = np.bincount(places[rows & known], minlength=len(labels))
    is_asked = answers > _STRAY * sizes
    skipped = int((sizes - answers)[~is_asked].sum())
    if not skipped or not is_asked.any() or answers[is_asked].sum() < _LEAST_ANSWERED * sizes[is_asked].sum():
        return None
    # Each of the small groups of a column with many values has its own chance to be empty.
    chance = (1 - answers.sum() / sizes.sum()) ** skipped * comb(len(labels), int((~is_asked).sum()))
    asked = [label for label, own in zip(labels, is_asked, strict=True) if own]
    return _Filter(skipped, column, asked) if chance < _BY_CHANCE else None

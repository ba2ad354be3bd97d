"""What to tell the user about labels that are spelt in several ways. `Table` does the merging."""

from collections.abc import Iterable

from surveyalloc.errors import listing
from surveyalloc.reading.guesses import Guess, Guesses
from surveyalloc.table import Table

_SHOWN = 3
_MOST_GROUPS = 5000


def about_twins(table: Table, columns: Iterable[str]) -> list[Guess]:
    guesses = Guesses(table.frame.attrs.get("rules"))
    for column in columns:
        twins = table.twins(column)
        if twins.alike:
            guesses.applied(
                "alike_labels",
                f"In '{column}', merged the spellings of {listing(twins.alike, _SHOWN)}, which differ only "
                "in the kind of space, dash or apostrophe, or in invisible marks.",
            )
        if not twins.similar:
            continue
        spellings = "; ".join(listing(group, _SHOWN) for group in twins.similar[:_SHOWN])
        if len(twins.similar) > _SHOWN:
            spellings += f"; and {len(twins.similar) - _SHOWN:,} more"
        labels = f"labels that differ only in case, spacing, punctuation or leading zeros: {spellings}."
        if guesses.demands("similar_labels"):
            guesses.applied("similar_labels", f"In '{column}', merged {labels}")
        else:
            guesses.offer(
                "similar_labels",
                f"'{column}' has {labels} They count as different groups: merge them if they mean the same.",
            )
    return guesses.made


def twins_anywhere(table: Table) -> list[Guess]:
    """Before there is a design: in each column that could put the rows into groups."""
    texts = [
        name
        for name in table.unique_columns
        if (column := table.column(name)).dtype.kind == "O"
        and (len(column) <= _MOST_GROUPS or column.head(_MOST_GROUPS * 2).nunique() <= _MOST_GROUPS)
    ]
    return about_twins(table, texts)

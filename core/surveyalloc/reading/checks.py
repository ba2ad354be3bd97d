"""All that is worth saying about a table apart from how its file was read."""

from surveyalloc.design import Design
from surveyalloc.labels import NO, YES, folded
from surveyalloc.progress import Progress, silent
from surveyalloc.reading.dittos import about_dittos
from surveyalloc.reading.guesses import Guess, worded
from surveyalloc.reading.measure_notices import about_measures, columns_of, measures_anywhere
from surveyalloc.reading.repeats import about_repeats
from surveyalloc.reading.twins import about_twins, twins_anywhere
from surveyalloc.table import Table


def table_guesses(table: Table, progress: Progress = silent, *, repeats: bool = True) -> list[Guess]:
    """Before there is a design, for the page that loads a table."""
    progress(0, "Looking for labels that are spelt in two ways")
    about_columns = [*twins_anywhere(table), *measures_anywhere(table)]
    progress(0.5, "Looking for rows that stand twice")
    return [*about_columns, *(about_repeats(table) if repeats else ())]


def table_notices(table: Table, design: Design) -> list[str]:
    """On the columns that a design names; on all, where it finds its columns by their layout."""
    columns = tuple(table.named_in([design]))
    twins = table.remember(
        ("twins of", columns), lambda: about_twins(table, columns) if columns else twins_anywhere(table)
    )
    dittos = table.remember(("dittos of", columns), lambda: about_dittos(table, columns))
    about_columns = [*twins, *dittos, *about_measures(table, design), *_about_shares(table, design)]
    return worded(table, [*about_columns, *about_repeats(table, columns)])


def _about_shares(table: Table, design: Design) -> list[Guess]:
    """Which of two value labels is counted, where their codes are 0 and 1 and they do not say it."""
    return [
        Guess(f"'{column}' is planned as the percentage of '{label}', which has the code 1.")
        for field in ("variables", "variable")
        for home, column in columns_of(table, design, field)
        for label, code in home.codes(column).items()
        if set(home.codes(column).values()) == {0, 1}
        and code == 1
        and folded(label) not in YES | NO
        and not home.has_categories(column)
    ]

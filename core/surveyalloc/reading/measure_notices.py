"""What to tell the user about the units of columns. `Table` does the converting."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from surveyalloc import measures
from surveyalloc.arrays import Floats
from surveyalloc.design import Design, SideTable
from surveyalloc.errors import InputError
from surveyalloc.measures import PERCENT, POPULATION, THOUSANDS, TOTALS, TOTALS_IN_FULL, Measure
from surveyalloc.reading.guesses import Guess, Guesses
from surveyalloc.table import Table

_COSTS = ("cost", "unit_cost", "psu_cost")
_MOST_ASKED = 3


def about_measure(table: Table, column: str, field: str) -> list[Guess]:
    """How a setting reads a column, if that is not simply as it stands."""
    measure = table.measure(column, field)
    if measure is None:
        return []
    guesses = Guesses(table.frame.attrs.get("rules"))
    figure = float(np.nanmax(table.numbers(column, "data", allow_missing=True)))
    meaning = f"{figure:.10g} means {_in_words(measure, figure)}"
    says = "" if measure.source == measures.BY_VALUES else f", as {measure.source} says"
    if not measure.heeded:
        as_read = f"{100 * figure:g}%" if measure.rule == PERCENT else f"{figure:,.10g}"
        guesses.offer(
            measure.rule,
            f"Column '{column}' is read as it stands: {figure:.10g} means {as_read}. But to judge by "
            f"{measure.source}, it may hold {measure.name}, so that {meaning}.",
        )
    elif measure.rule == PERCENT and figure > 1:
        # These cannot be fractions, so there is nothing to undo.
        guesses.note(f"Column '{column}' is read as {measure.name}: {meaning}.")
    else:
        guesses.applied(measure.rule, f"Column '{column}' is read as {measure.name}{says}: {meaning}.")
    return guesses.made


def _in_words(measure: Measure, figure: float) -> str:
    plain = float(measure.applied(np.array(figure)))
    return f"{100 * plain:g}%" if measure.rule == PERCENT else f"{plain:,.12g}"


def about_measures(table: Table, design: Design) -> list[Guess]:
    """For the columns that a design uses. Expected percentages are told of where they are read."""
    found = []
    fields = [*sorted(measures.FRACTIONS - {"proportion"}), *_counts(table, design)]
    for field in fields:
        for home, column in columns_of(table, design, field):
            # A setting that had no effect was never read, and its column may hold anything.
            found += _if_readable(home, column, field)
    for field in _COSTS:
        for _, column in columns_of(table, design, field):
            if unit := measures.stated(column, THOUSANDS):
                found.append(
                    Guess(f"Column '{column}' is in {unit.name}, and so are all costs and any budget.")
                )
    return found


def measures_anywhere(table: Table) -> list[Guess]:
    """Before there is a design: the units that the table states, where the user may want to decide."""
    found: list[Guess] = []
    for rule, field, use in (
        (THOUSANDS, POPULATION, "a population"),
        (PERCENT, "proportion", "a percentage"),
    ):
        columns = (name for name in table.frame.columns if measures.stated_for(table.frame, name, rule))
        guesses = (guess for name in columns for guess in _if_readable(table, name, field) if guess.action)
        found += [
            replace(guess, notice=f"{guess.notice} This matters only if you use it as {use}.")
            for guess in islice(guesses, _MOST_ASKED)
        ]
    return found


def _if_readable(table: Table, column: str, field: str) -> list[Guess]:
    with suppress(InputError):
        return about_measure(table, column, field)
    return []


def with_totals_as_needed(table: Table, design: Design) -> Table:
    """A total over a population is a mean, in the unit of its deviation.

    So totals in thousands stay as they are, unless the population is multiplied out and the deviation is
    not in thousands.
    """
    needed = False
    if any(map(vars(design).get, TOTALS)):
        sizes = (home.measure(column, POPULATION) for home, column in columns_of(table, design, POPULATION))
        deviations = (measures.stated(column, THOUSANDS) for _, column in columns_of(table, design, "sd"))
        with suppress(InputError):  # The method says what is wrong with the column.
            needed = any(size and size.heeded for size in sizes) and not any(deviations)
    if needed == table.frame.attrs.get(TOTALS_IN_FULL, False):
        return table

    def marked() -> Table:
        copy = Table(table.frame, table.row_numbers)
        copy.frame.attrs = {**table.frame.attrs, TOTALS_IN_FULL: needed}
        return copy

    return table.remember(TOTALS_IN_FULL, marked)


def _counts(table: Table, design: Design) -> list[str]:
    """The size of a unit, in a multi-way design, counts only in proportion to the others."""
    if design.method == "multiway":
        return []
    return [POPULATION, *(sorted(TOTALS) if table.frame.attrs.get(TOTALS_IN_FULL) else ())]


def restated(table: Table, design: Design) -> dict[str, Floats]:
    """The design's columns whose unit a copy of the table would lose, in the unit that their names give.

    A title, a cell's format and the user's choice in reading all stay behind.
    """
    is_side = isinstance(table, SideTable)
    read, copy, changed = table if is_side else with_totals_as_needed(table, design), table.frame.copy(), {}
    copy.attrs = {}
    # The unit of totals follows that of the population.
    for field in (POPULATION, *sorted(measures.CONVERTED - {POPULATION})):
        homes = columns_of(None if is_side else table, design, field)
        for column in (name for home, name in homes if home is table):
            with suppress(InputError):
                meant = read.numbers(column, field, allow_missing=True)
                bare = with_totals_as_needed(Table(copy), design)
                if not np.array_equal(bare.numbers(column, field, allow_missing=True), meant, equal_nan=True):
                    values = meant * _factor_of_name(bare, column, field)
                    copy[column] = changed[column] = np.array([float(f"{value:.15g}") for value in values])
    return changed


def _factor_of_name(table: Table, column: str, field: str) -> float:
    """What turns a plain number into the unit that a column's name gives it."""
    if field in measures.FRACTIONS:
        unit = measures.stated(column, PERCENT)
        return unit.per if unit and unit.sure else 1
    unit = table.measure(column, field)
    return 1 / unit.per if unit and unit.heeded else 1


def columns_of(table: Table | None, design: Design, field: str) -> Iterator[tuple[Table, str]]:
    """The columns that a setting names, each with the table that holds it: the data, or one in the design."""
    setting = vars(design).get(field)
    if setting is None or isinstance(setting, int | float):
        return
    if isinstance(setting, dict):
        setting = tuple(setting.values())
    entries = setting if isinstance(setting, tuple) else (setting,)
    for name in dict.fromkeys(entry for entry in entries if isinstance(entry, str)):
        tables = [
            *filter(None, [table]),
            *(value for value in vars(design).values() if isinstance(value, SideTable)),
        ]
        if home := next((own for own in tables if own.has(name)), None):
            yield home, home.find(name, field)

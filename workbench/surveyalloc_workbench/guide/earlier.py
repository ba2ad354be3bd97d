"""Guesses about an earlier sample: the columns that mark it, and the one by which units are known again."""

from typing import NamedTuple

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import SurveyError
from surveyalloc.sampling.identifiers import distinct_identifiers, matched
from surveyalloc.sampling.rounds.earlier import register_of
from surveyalloc.sampling.rounds.marked_lists import usual_strata
from surveyalloc.sampling.rounds.register import Register
from surveyalloc.solving import method_named
from surveyalloc.table import Table
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.profiles import Profile, profiles
from surveyalloc_workbench.guide.topics import has_clusters, rows_in
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork
from surveyalloc_workbench.state.marked_list import Marks
from surveyalloc_workbench.values.roles import Row
from surveyalloc_workbench.values.state import State

_MARK = r"selected|sampled?|drawn|insample|panel|stichprobe|[eé]chantillon|muestra"
_CHANCE = r"pi|π|pik|prob|probability|inclusion"
_STRATUM = r"strat(um|a|o|e)?|estrato|schicht"
_OF_THEN = r"old|last|prev|previous|earlier|then|\d{2,4}"
_MOST_TRIED = 6
"""Each column that is tried as an identifier takes a pass over both lists."""


class Match(NamedTuple):
    column: str
    found: int
    """How many of the page's rows it finds in the earlier list."""


def why_not_followed(state: State) -> str:
    """Empty for a method whose samples can be coordinated."""
    return method_named(state.method).why_not_followed


def takes_identifier(state: State) -> bool:
    """Whether the rows are units, or clusters that have no label."""
    row = rows_in(state).row
    return row is Row.UNIT or (row is Row.CLUSTER and not state["psu"])


def needs_identifier(state: State) -> bool:
    return takes_identifier(state) and not (has_clusters(state) and state["psu"])


def likely_marks(table: Table, design: Design) -> Marks:
    """An empty name stands where nothing looks right."""
    columns = profiles(table)
    flags = [own for own in columns if own.yes_no or (own.distinct == 1 and own.empty)]
    shares = [own for own in columns if own.numeric and own.smallest >= 0 and own.largest <= 1]
    strata = usual_strata(table, design)
    if strata is None:
        named = _best(_named(list(columns), _STRATUM))
        planned = (name for key in ("area", "domain", "stratum") for name in dict(design).get(key, ()))
        strata = (named,) if named else tuple(dict.fromkeys(filter(table.has, planned)))
    marking = _named(flags, _MARK) or flags * (len(flags) == 1)
    return Marks(_best(marking), strata, _best(_named(shares, _CHANCE)))


def _named(columns: list[Profile], pattern: str) -> list[Profile]:
    """Those that are called just so come first."""
    return sorted(
        (own for own in columns if own.has_word(pattern)), key=lambda own: not own.is_named(pattern)
    )


def _best(columns: list[Profile]) -> str:
    """Today's list may have both today's column and that of the time."""
    return next((own.name for own in (*_named(columns, _OF_THEN), *columns)), "")


def likely_identifier(earlier: Earlier, state: State) -> Match | None:
    """The column that tells the page's rows apart and finds most of them; one named like a code first."""
    table = state.table
    columns = [own for own in profiles(table) if own.unique and (own.whole or not own.numeric)]
    columns.sort(key=_rank)
    tried = [(own, _found(earlier, table, own.name)) for own in columns[:_MOST_TRIED]]
    most = max((found for _, found in tried), default=0)
    return next((Match(own.name, found) for own, found in tried if found > most / 2), None)


def _rank(column: Profile) -> int:
    """A row's number finds nearly all rows of another list, and the wrong ones."""
    if column.has_word(r"row|rownames|unnamed|index|obs"):
        return 2
    return 0 if column.has_word(words.IDENTIFIER) or column.is_named(words.NUMBERED) else 1


def _found(earlier: Earlier, table: Table, name: str) -> int:
    try:
        now = distinct_identifiers(table, [name], "the list")
        return int((matched(_identifiers(earlier, name), now, once=True).places >= 0).sum())
    except SurveyError:
        return 0


def _identifiers(earlier: Earlier, name: str) -> pd.Index:
    table = earlier.dataset.table
    if isinstance(earlier.source, Fieldwork) or earlier.source.marks:
        return distinct_identifiers(table, [name], "the earlier list")
    roll = table.remember("register", lambda: Register.read(table)).main
    return pd.Index(roll["id"].unique()) if "id" in roll else pd.Index([], dtype=object)


def check(earlier: Earlier, state: State) -> None:
    """Raises what is wrong with it for this page. What is wrong with the identifier is left to the draw."""
    design = state.design()
    if takes_identifier(state) and not design.id and (guess := likely_identifier(earlier, state)):
        design = design.replace(id=guess.column)
    try:
        register_of(earlier.previous(design), design, has_clusters(state), [])
    except SurveyError as error:
        if error.field != "id":
            raise

"""A first reading of a user's table, from its values as well as its names, for the user to confirm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from surveyalloc.measures import LEAST_RESPONSE
from surveyalloc.table import Table
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.profiles import Profile, profiles
from surveyalloc_workbench.values.roles import ROLES_OF, SINGLE, Role, Roles, Row

SHORT_TABLE = 100
"""Up to this many rows, a table is more likely a summary than a list to sample from."""
MOST_GROUPS = 600
FEW_CODES = 12
"""So few different whole numbers may be the codes of groups, whatever the column is called."""
LEAST_GROUP = 3
"""Values that repeat less often than this, on average, name rows and do not group them."""
LARGEST_HOUSEHOLD = 30
"""A column of "persons" that stays below this describes households, and is no population."""
CODE_DIGITS = 5
MOSTLY = 0.8
"""Text that is missing in a larger share of the rows is a remark."""
FEW_AMOUNTS = 2
"""A table of groups with more other numbers than this was not made for the survey, or is a list of units."""


class _Guess(NamedTuple):
    role: Role
    doubt: str = ""


_UNNAMED_AMOUNT = _Guess(Role.TOTAL, "A total, an average, or not needed?")
_R_PSU_FILE = {"PSU_ID": Role.NAME, "STRATUM": Role.STRATUM, "PSU_MOS": Role.SIZE}


def guess_roles(table: Table, rows: Sequence[Row] = tuple(Row)) -> Roles:
    """The likeliest reading in which a row is one of `rows`."""
    columns = profiles(table)
    likely, sure = _likely_rows(table, columns)
    row = next(row for row in (*likely, *rows) if row in rows)
    guesses = _r_roles(table, row) or _roles(columns, row)
    return Roles(
        row,
        {column.name: guesses[column.name].role for column in columns},
        row_in_doubt=row is not likely[0] or (len(rows) > 1 and not sure),
        doubts={name: guess.doubt for name, guess in guesses.items() if guess.doubt},
    )


def _likely_rows(table: Table, columns: Sequence[Profile]) -> tuple[Sequence[Row], bool]:
    """What a row may be, the likeliest first, and whether that one is beyond doubt."""
    if _r_layout(table):
        return [Row.GROUP], True
    if all(map(table.has, _R_PSU_FILE)):
        return [Row.CLUSTER], True
    short = len(table) <= SHORT_TABLE
    size = next(iter(_named_sizes(columns)), None)
    labels = [c for c in columns if c is not size and (not c.numeric or _is_code(c) or _is_group(c))]
    amounts = _amounts(columns, size)
    few_amounts = len(amounts) <= FEW_AMOUNTS
    summarised = any(_summary_role(c) is Role.SD for c in columns)
    clusters = [c for c in labels if c.has_word(words.CLUSTER) and not _repeats(c)]
    places = [c for c in labels if c.has_word(words.PLACE) and not _repeats(c)]
    if size and (clusters or (places and summarised)):
        return [Row.CLUSTER, Row.GROUP if summarised else Row.UNIT], summarised or few_amounts
    if summarised:
        return [Row.GROUP, Row.CLUSTER], size is not None
    if size and labels and short:
        # A firm has a "size" too, and a household its "persons".
        is_population = _passes_a_household(size) and not size.is_named(words.SIZE)
        return [Row.GROUP], is_population and few_amounts and not places
    if size and labels and not amounts:
        return [Row.CLUSTER, Row.GROUP], False
    if short and labels and 0 < len(amounts) <= FEW_AMOUNTS:
        return [Row.GROUP], False
    return [Row.UNIT], not (size or short or clusters)


def _amounts(columns: Sequence[Profile], size: Profile | None) -> list[Profile]:
    """The numbers that would be survey variables if the rows were units."""
    return [
        c for c in columns if c is not size and _unit_role(c).role is Role.NUMBER and not _summary_role(c)
    ]


def _named_sizes(columns: Sequence[Profile]) -> list[Profile]:
    counts = [c for c in columns if _could_be_size(c) and _summary_role(c) in (None, Role.TOTAL)]
    named = [c for c in counts if c.has_word(words.POPULATION) or c.is_named(words.COUNT)]
    sized = [c for c in counts if c.has_word(words.SIZE) and c.whole]
    return [c for c in named or sized if _passes_a_household(c) or c.filled <= SHORT_TABLE]


def _passes_a_household(column: Profile) -> bool:
    return column.largest > LARGEST_HOUSEHOLD or column.multiple is not None


def _could_be_size(column: Profile) -> bool:
    is_label = column.has_word(words.IDENTIFIER) or column.is_named(words.BESIDE_THE_POINT)
    return column.numeric and column.smallest >= 0 and not (is_label or column.yes_no or _counts_rows(column))


def _roles(columns: Sequence[Profile], row: Row) -> dict[str, _Guess]:
    if row is Row.UNIT:
        guesses = {c.name: _fieldwork_role(c, row) or _unit_role(c) for c in columns}
    else:
        guesses = {c.name: _fieldwork_role(c, row) or _summary_guess(c) for c in columns}
        guesses |= _size_guesses(columns, guesses)
        guesses |= _totals_with_deviation(columns, guesses)
        unnamed = [name for name, guess in guesses.items() if guess == _UNNAMED_AMOUNT]
        if len(unnamed) > FEW_AMOUNTS:
            guesses |= dict.fromkeys(unnamed, _Guess(Role.UNUSED))
    if row is Row.CLUSTER:
        # Clusters are often numbered anew in each stratum.
        numbered = [c for c in columns if c.has_word(words.CLUSTER) and guesses[c.name].role is Role.GROUP]
        guesses |= {c.name: _Guess(Role.NAME) for c in numbered if not c.has_word("type")}
    if row is Row.GROUP:
        guesses |= _own_label(columns, guesses)
    return _without_repeats(guesses)


def _fieldwork_role(column: Profile, row: Row) -> _Guess | None:
    named = {
        Role.COST: words.COST,
        Role.RESPONSE: words.RESPONSE,
        Role.TAKE_ALL: words.TAKE_ALL,
        Role.CURRENT: words.CURRENT,
        Role.CURRENT_CLUSTERS: words.CURRENT_CLUSTERS,
        Role.DOMAIN_TOTAL: words.DOMAIN_TOTAL,
    }
    role = next((role for role in ROLES_OF[row] if role in named and column.is_named(named[role])), None)
    if role is Role.TAKE_ALL:
        return _Guess(role) if column.yes_no or column.distinct == 1 else None
    if role is None or not column.numeric:
        return None
    if role is Role.RESPONSE and not _could_be_rate(column):
        return None
    if role is Role.COST and row is Row.UNIT:
        return _Guess(role, "The cost of an interview, or an amount to estimate?")
    return _Guess(role)


def _could_be_rate(column: Profile) -> bool:
    """Fractions or percentages. A "response" of 1 to 5 is an answer."""
    in_percent = column.has_word(words.SHARE) or column.smallest >= LEAST_RESPONSE
    return 0 < column.smallest <= column.largest <= 1 or (
        in_percent and 1 < column.smallest <= column.largest <= 100
    )


def _unit_role(column: Profile) -> _Guess:
    if column.distinct <= 1 or column.is_named(words.BESIDE_THE_POINT):
        return _Guess(Role.UNUSED)
    if column.yes_no:
        return _Guess(Role.YES_NO)
    if (
        column.has_word(words.CLUSTER)
        and _is_label(column)
        and _repeats(column)
        and column.distinct > FEW_CODES
    ):
        is_sure = column.has_word(words.SAMPLING_UNIT)
        return _Guess(Role.CLUSTER, "" if is_sure else "Will you visit only some of these?")
    return _label_role(column) or _Guess(Role.NUMBER)


def _label_role(column: Profile) -> _Guess | None:
    """The role of text, and of numbers that only stand for something."""
    if not column.numeric and column.empty > MOSTLY:
        return _Guess(Role.UNUSED)
    if _is_group(column):
        return _Guess(Role.STRATUM if column.has_word(words.STRATUM) else Role.GROUP)
    if not column.numeric or _is_code(column):
        return _Guess(Role.NAME)
    if column.whole and column.distinct <= FEW_CODES and _repeats(column):
        return _Guess(Role.NUMBER if column.smallest == 0 else Role.GROUP, "Codes of groups, or counts?")
    if column.whole and _has_fixed_width(column) and column.filled > SHORT_TABLE:
        return _Guess(Role.NAME, "Codes, or amounts?")
    return None


def _is_label(column: Profile) -> bool:
    return not column.numeric or _is_code(column) or _is_dense(column) or _has_fixed_width(column)


def _is_group(column: Profile) -> bool:
    if not 1 < column.distinct <= MOST_GROUPS or column.unique:
        return False
    named = column.has_word(f"{words.GROUP}|{words.STRATUM}") and not column.has_word(words.SHARE)
    named = named or (column.is_named(f"{words.PLACE}|{words.CLUSTER}") and _repeats(column))
    if not column.numeric:
        return named or _repeats(column) or column.filled <= SHORT_TABLE
    # An "area" of 400 different sizes is an amount; 400 areas are numbered with few gaps.
    coded = column.distinct <= 2 * FEW_CODES or _is_dense(column) or column.has_word(words.IDENTIFIER)
    often = column.filled >= 2 * column.distinct
    return column.whole and coded and often and (named or column.has_word(words.IDENTIFIER))


def _is_code(column: Profile) -> bool:
    if not column.whole:
        return False
    named = column.has_word(words.IDENTIFIER) or column.is_named(words.NUMBERED)
    named = named or (column.unique and column.is_named(r"\w+id") and not column.is_named(r".*aid"))
    names_a_place = column.is_named(f"{words.CLUSTER}|{words.PLACE}|{words.STRATUM}")
    numbers_regions = column.is_named(words.REGION) and column.unique and _is_dense(column)
    return named or names_a_place or numbers_regions or _counts_rows(column)


def _counts_rows(column: Profile) -> bool:
    """Whether it numbers the rows, perhaps with gaps."""
    if not (column.whole and column.unique and column.filled > 2):
        return False
    span = column.largest - column.smallest + 1
    return span == column.filled or (column.filled > 2 * FEW_CODES and span <= 3 * column.filled)


def _is_dense(column: Profile) -> bool:
    """Whether most whole numbers between its extremes occur."""
    return column.whole and column.distinct >= 0.8 * (column.largest - column.smallest + 1)


def _has_fixed_width(column: Profile) -> bool:
    """Amounts vary in their number of digits; tax numbers and postcodes do not."""
    width = len(f"{column.smallest:.0f}")
    return column.whole and width >= CODE_DIGITS and width == len(f"{column.largest:.0f}")


def _repeats(column: Profile) -> bool:
    return column.filled >= LEAST_GROUP * column.distinct


def _summary_role(column: Profile) -> Role | None:
    """What the name says of a number that sums up a group or a cluster."""
    if not column.numeric:
        return None
    named = {Role.SD: words.SD, Role.MEAN: words.MEAN, Role.ICC: words.ICC, Role.DEFF: words.DEFF}
    if role := next((role for role, pattern in named.items() if column.has_word(pattern)), None):
        return role
    if column.is_named(r"s( \d+)?"):
        return Role.SD
    if column.has_word(words.SHARE) and 0 <= column.smallest <= column.largest <= 100:
        return Role.SHARE
    return Role.TOTAL if column.has_word(words.TOTAL) else None


def _summary_guess(column: Profile) -> _Guess:
    role = _summary_role(column)
    if role and not column.has_word(words.IDENTIFIER):
        return _Guess(role)
    if column.filled == 0 or column.is_named(words.BESIDE_THE_POINT):
        return _Guess(Role.UNUSED)
    if column.yes_no:
        return _Guess(Role.GROUP)
    if column.distinct == 1 and column.filled > 1:
        return _Guess(Role.UNUSED)
    if column.numeric and not column.whole and 0 <= column.smallest <= column.largest <= 1:
        return _Guess(Role.SHARE, "A share that you expect?")
    label = _label_role(column)
    return label if label and label.role is not Role.NUMBER else _UNNAMED_AMOUNT


def _size_guesses(columns: Sequence[Profile], guesses: dict[str, _Guess]) -> dict[str, _Guess]:
    """The column that is named like a population; else, in doubt, the largest count."""
    free = [c for c in columns if guesses[c.name].role not in SINGLE]
    named = _named_sizes(free)
    if len(named) == 1:
        return {named[0].name: _size_guess(named[0])}
    counts = [c for c in free if _could_be_size(c) and guesses[c.name].role is Role.TOTAL]
    likeliest = named or sorted(counts, key=lambda c: (not c.whole, -c.largest))
    if len(likeliest) == 1 and (likeliest[0].whole or likeliest[0].multiple):
        return {likeliest[0].name: _size_guess(likeliest[0])}
    doubt = "Is this what you will sample from?"
    others = {c.name: _Guess(Role.TOTAL, doubt) for c in named[1:]}
    return {c.name: _Guess(Role.SIZE, doubt) for c in likeliest[:1]} | others


def _size_guess(column: Profile) -> _Guess:
    """A unit that the table states beyond doubt is heeded when the design is solved."""
    if unit := column.multiple:
        return _Guess(Role.SIZE, "" if unit.heeded else f"To judge by {unit.source}, is it in {unit.name}?")
    return _Guess(Role.SIZE, "" if column.whole else "It has decimals. Is it in thousands?")


def _totals_with_deviation(columns: Sequence[Profile], guesses: dict[str, _Guess]) -> dict[str, _Guess]:
    """A lone deviation belongs to the lone amount, which is a total if it is whole."""
    sure = [guess.role for guess in guesses.values() if not guess.doubt]
    amounts = [c for c in columns if guesses[c.name].role is Role.TOTAL]
    is_paired = any(role in sure for role in (Role.MEAN, Role.DOMAIN_TOTAL))
    if sure.count(Role.SD) == 1 and Role.SIZE in sure and len(amounts) == 1 and not is_paired:
        return {c.name: _Guess(Role.TOTAL) for c in amounts if c.whole}
    return {}


def _own_label(columns: Sequence[Profile], guesses: dict[str, _Guess]) -> dict[str, _Guess]:
    """Where each row is a group, the column that best names it gives groups too."""
    names = [c for c in columns if guesses[c.name] == _Guess(Role.NAME) and c.unique]
    names = [c for c in names if not c.has_word(words.STRATUM)]
    ranked = sorted(names, key=lambda c: (c.numeric, c.has_word(words.IDENTIFIER), c.empty))
    return {c.name: _Guess(Role.GROUP) for c in ranked[:1] if not c.numeric or c.has_word(words.REGION)}


def _without_repeats(guesses: dict[str, _Guess]) -> dict[str, _Guess]:
    """Of several columns for a single role, none is chosen."""
    roles = [guess.role for guess in guesses.values()]
    return {
        name: _Guess(guess.role, "Another column looks like this too.")
        if guess.role in SINGLE and roles.count(guess.role) > 1
        else guess
        for name, guess in guesses.items()
    }


def _r_layout(table: Table) -> dict[str, Any] | None:
    # Imported late, to spare the landing page the loading of a method.
    from surveyalloc.stratified.layout import r_layout

    return r_layout(table)


def _r_roles(table: Table, row: Row) -> dict[str, _Guess] | None:
    """The files of R2BEAT and SamplingStrata have fixed names."""
    if row is Row.CLUSTER and all(map(table.has, _R_PSU_FILE)):
        return {name: _Guess(_R_PSU_FILE.get(name.upper(), Role.UNUSED)) for name in table.frame.columns}
    layout = _r_layout(table)
    if not layout or row is not Row.GROUP:
        return None
    named = {
        Role.NAME: layout["stratum"],
        Role.GROUP: [column for crossing in layout["domains"] for column in crossing],
        Role.SIZE: [layout["size"]],
        Role.MEAN: layout["mean"].values(),
        Role.SD: layout["sd"].values(),
        Role.COST: [layout["cost"]],
        Role.TAKE_ALL: [layout["take_all"]],
    }
    roles = {column: role for role, columns in named.items() for column in columns}
    return {name: _Guess(roles.get(name, Role.UNUSED)) for name in table.frame.columns}

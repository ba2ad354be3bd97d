"""Survey variables: numbers, expected proportions, and the yes/no and category columns of a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, SettingError
from surveyalloc.labels import LabelFinder, as_label, folded, natural_order
from surveyalloc.reading.guesses import worded
from surveyalloc.reading.measure_notices import about_measure
from surveyalloc.table import MissingValuesError, Table, refuse_broken_text

UNKNOWN_PROPORTION = 0.5
"""It has the largest variance, so a sample planned for it serves any other."""
ANY_PERCENTAGE = "any percentage"
"""The variable of a design that has none."""
MOST_CATEGORIES = 30
OF_CATEGORY = " = "
"""Joins a column's name and one of its categories into the name of a variable."""
_ANSWERS = {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0, "true": 1.0, "false": 0.0}
NO_ANSWER = {"", "na", "n/a", "nan", "null", ".", "#n/a"}


def for_variable(setting: Any, variable: str, field: str) -> Any:
    """A variable's own entry of a setting that may be given by variable."""
    if not isinstance(setting, dict):
        return setting
    if variable not in setting:
        raise SettingError(f"has no entry for the variable '{variable}'.", "Add one.", field=field)
    return setting[variable]


def named_proportions(setting: Any, name: str = "proportion") -> dict[str, float | str]:
    """The setting `proportion` by variable. A lone column names its variable, and a lone number is `name`."""
    if setting is None or isinstance(setting, dict):
        return dict(setting or {})
    return {setting if isinstance(setting, str) else name: setting}


def read_proportion(
    table: Table, setting: float | str, notices: list[str], *, allow_missing: bool = False
) -> Floats:
    """Each row's expected proportion. `notices` gains how a column in percent was read."""
    if not isinstance(setting, str):
        if 1 < setting <= 100:
            raise SettingError(
                f"is {100 * setting:,.6g}%, but cannot pass 100%.",
                f"For {setting:g}%, give {setting / 100:g}.",
                field="proportion",
                found=setting,
            )
        return table.per_row(setting, "proportion", at_least=0, at_most=1)
    values = table.numbers(setting, "proportion", at_least=0, at_most=1, allow_missing=allow_missing)
    notices += worded(table, about_measure(table, setting, "proportion"))
    return values


def proportion_sd(proportion: Floats, size: Floats) -> Floats:
    """The deviation, with divisor N−1, of a yes/no variable among `size` units; 0 for a single unit."""
    correction = np.divide(size, size - 1, out=np.zeros(np.shape(size)), where=size > 1)
    return np.sqrt(proportion * (1 - proportion) * correction)


def variable_names(table: Table, names: Sequence[str], field: str = "variables") -> tuple[str, ...]:
    """The variables that these names stand for in a frame, in its own spelling.

    A column of categories gives a variable for each, named "column = category". Such a name may be given.
    """
    found = []
    for name in names:
        column, category = _split(table, name, field)
        if category is not None:
            found.append(f"{column}{OF_CATEGORY}{category}")
        elif holds_numbers(table, column, field) or _is_yes_or_no(table, column):
            found.append(column)
        else:
            found += [f"{column}{OF_CATEGORY}{label}" for label in _few_categories(table, column, field)]
    return tuple(dict.fromkeys(found))


def one_variable(table: Table, name: str, field: str) -> str:
    variables = variable_names(table, [name], field)
    if len(variables) > 1:
        raise InputError(
            f"Column '{name}' has {len(variables)} categories, and this method plans for one percentage.",
            f"Choose the one that matters most, such as '{variables[0]}'.",
            field=field,
            found=name,
            choices={f"Plan for {variable}": variable for variable in variables},
        )
    return variables[0]


def has_variable(table: Table, name: str) -> bool:
    return table.has(name) or any(map(table.has, _leading_parts(name)))


def variable_values(table: Table, name: str, field: str, *, allow_missing: bool = False) -> Floats:
    """The values of one of `variable_names`: 1 and 0 for a proportion, NaN where missing if allowed."""
    column, category = _split(table, name, field, must_occur=False)
    if category is None and (holds_numbers(table, column, field) or not _is_yes_or_no(table, column)):
        table.refuse_categories(column, field)
        return table.numbers(column, field, allow_missing=allow_missing)
    codes, labels = categories_of(table, column)
    scores = [_ANSWERS[folded(label)] if category is None else float(label == category) for label in labels]
    if not allow_missing and (codes < 0).any():
        raise MissingValuesError(table, column, codes < 0)
    return np.array([*scores, np.nan])[codes]


def is_proportion(table: Table, name: str) -> bool:
    """Whether one of `variable_names` takes no values but 1 and 0."""

    def check() -> bool:
        values = variable_values(table, name, "variables", allow_missing=True)
        return bool(((values == 0) | (values == 1) | np.isnan(values)).all() and (~np.isnan(values)).any())

    return table.remember(("is proportion", name), check)


def _leading_parts(name: str) -> list[str]:
    parts = name.split(OF_CATEGORY)
    return [OF_CATEGORY.join(parts[:count]) for count in range(1, len(parts))]


def _split(table: Table, name: str, field: str, *, must_occur: bool = True) -> tuple[str, str | None]:
    """The column that a variable's name refers to, and the category if it names one."""
    head = None if table.has(name) else next(filter(table.has, _leading_parts(name)), None)
    if head is None:
        return table.find(name, field), None
    column, wanted = table.find(head, field), name[len(head + OF_CATEGORY) :]
    labels = categories_of(table, column)[1]
    position = LabelFinder(labels).position(wanted)
    if position is None and must_occur:
        raise InputError(
            f"Column '{column}' never has the value '{wanted}'.", "Choose one that it has.", field=field
        )
    return column, wanted if position is None else labels[position]


def holds_numbers(table: Table, column: str, field: str) -> bool:
    """Numbers with a stray word among them are still numbers, and reading them says where the word is."""
    if pd.api.types.is_numeric_dtype(table.frame[column]):
        return True
    if table.has_categories(column):
        return False
    if column in table.frame.attrs.get("doubts", {}) or column in table.frame.attrs.get("codes", {}):
        return not _is_yes_or_no(table, column)
    labels = pd.Series(categories_of(table, column)[1], dtype=object)
    return labels.empty or bool(pd.to_numeric(labels, errors="coerce").notna().any())


def _is_yes_or_no(table: Table, column: str) -> bool:
    return all(folded(label) in _ANSWERS for label in categories_of(table, column)[1])


def categories_of(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's position among the sorted labels, -1 where it has none; and those labels."""

    def compute() -> tuple[Ints, list[str]]:
        codes, distinct = pd.factorize(table.frame[column])
        texts = [as_label(value) for value in distinct.tolist()]
        refuse_broken_text(f"Column '{column}'", texts, "variables")
        spellings = {folded(text): text for text in reversed(texts) if folded(text) not in NO_ANSWER}
        keys = sorted(spellings, key=natural_order)
        position = {key: place for place, key in enumerate(keys)}
        ranks = np.array([*(position.get(folded(text), -1) for text in texts), -1])
        return ranks[codes], [spellings[key] for key in keys]

    return table.remember(("categories", column), compute)


def _few_categories(table: Table, column: str, field: str) -> list[str]:
    labels = categories_of(table, column)[1]
    if len(labels) == 1:
        raise InputError(
            f"Column '{column}' should hold numbers or categories, but has '{labels[0][:80]}' throughout.",
            "Choose another column.",
            field=field,
            found=labels[0],
        )
    if len(labels) > MOST_CATEGORIES:
        raise InputError(
            f"Column '{column}' should hold numbers, yes and no, or up to {MOST_CATEGORIES} categories, but "
            f"has {len(labels):,} different words, such as '{labels[0][:80]}'.",
            "Choose another column.",
            field=field,
            found=column,
        )
    return labels

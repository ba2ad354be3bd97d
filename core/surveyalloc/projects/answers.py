"""What came back from the field, as a project holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from surveyalloc.analysis.settings import Weighting
from surveyalloc.errors import InputError
from surveyalloc.projects.design_json import as_plain
from surveyalloc.projects.plans import Fetch, Store


@dataclass(frozen=True, eq=False)
class Answers:
    """With the sample that they belong to, these give the weights and the estimates again."""

    table: pd.DataFrame
    """As it was read, before it was joined to the sample."""
    name: str = "answers"
    """That of its file."""
    weighting: Weighting = field(default_factory=Weighting)
    variables: Mapping[str, str | None] | None = None
    """The answers' variable for each of the plan's; None to match them by name."""


def pack_answers(answers: Answers, store: Store) -> dict[str, Any]:
    """What stands for them in the manifest. Every setting is spelt out, so a new default changes none."""
    if not isinstance(answers, Answers) or not isinstance(answers.weighting, Weighting):
        raise InputError(
            "These answers cannot be saved, as they do not say how they are weighted.",
            "Give them as Answers, with a Weighting.",
            field="answers",
        )
    return {
        "table": store(answers.table),
        "name": str(answers.name),
        "weighting": as_plain(answers.weighting, lambda table: store(table.frame)),
        "variables": _as_texts(answers.variables),
    }


def unpack_answers(entry: Mapping[str, Any], fetch: Fetch) -> Answers:
    weighting = Weighting(**entry["weighting"])
    return Answers(fetch(entry["table"]), str(entry["name"]), weighting, _as_texts(entry["variables"]))


def _as_texts(variables: Mapping[str, str | None] | None) -> dict[str, str | None] | None:
    if variables is None:
        return None
    return {str(planned): own and str(own) for planned, own in variables.items()}

"""What is to be estimated from the answers, with the page's own choice where the user has made none."""

from functools import partial
from typing import NamedTuple

import pandas as pd

from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.estimating import estimate
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.progress import Progress
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.state.fieldwork import Earlier
from surveyalloc_workbench.values.state import State

NO_CHANGE = "The change since the earlier round is not shown."
_NO_ANSWERS = (
    "The earlier round came without its answers. To estimate the change, choose a project that has them as "
    "the earlier sample, and draw again with the same seed and share."
)
_USUAL_CONFIDENCE = 0.95
_FIRST_VARIABLES = 10


class Asked(NamedTuple):
    """The arguments of `estimate`."""

    variables: tuple[str, ...]
    by: tuple[str, ...]
    denominator: str | None
    among: str | None
    confidence: float

    @classmethod
    def of(cls, state: State, found: Findings) -> "Asked":
        design, variables, by = found.weighed.design, state["estimated"], state["by"]
        usual = list(dict.fromkeys(found.variables.values()))[:_FIRST_VARIABLES] or estimable(found)[:1]
        return cls(
            tuple(usual) if variables is None else variables,
            found.columns.usual_domains() if by is None else by,
            state["denominator"],
            state["among"],
            state["confidence"] or (design.confidence if design else _USUAL_CONFIDENCE),
        )

    def estimates(self, found: Findings, earlier: Earlier | None, progress: Progress) -> pd.DataFrame | None:
        """With the change since the `earlier` round, or else with a notice that says why not."""
        if not self.variables:
            return None
        estimated = partial(estimate, found.weighed, progress=progress, **self._asdict())
        if earlier is None:
            return estimated()
        try:
            previous = self.previous(found, earlier)
            table, notices = estimated(previous=previous), _on_earlier(earlier)
        except SurveyError as error:
            table, notices = estimated(), [f"{NO_CHANGE} {error.cause} {error.remedy}"]
        table.attrs["notices"] = (*notices, *table.attrs["notices"])
        return table

    def previous(self, found: Findings, earlier: Earlier | None) -> Weighed | None:
        """None if it came without answers. The earlier list may have a column that only looks like one."""
        if earlier is None or earlier.work is None or earlier.answers is None:
            return None
        table, had = found.weighed.table, earlier.answers.table
        asked = filter(None, (*self.variables, self.denominator, self.among))
        names = dict.fromkeys(name if table.has(name) else name.partition(OF_CATEGORY)[0] for name in asked)
        if lacking := [name for name in names if name in found.weighed.variables and not had.has(name)]:
            raise InputError(
                f"The earlier round's answers have no column {listing(lacking)}.",
                "Estimate only what both rounds asked under the same name.",
            )
        return earlier.work.weighed


def _on_earlier(earlier: Earlier) -> list[str]:
    if earlier.answers is None:
        return [_NO_ANSWERS]
    guesses = list(earlier.answers.guesses().values())
    return [f"In the earlier round, we guessed {listing(guesses, len(guesses), quote=False)}."] * bool(
        guesses
    )


def estimable(found: Findings) -> list[str]:
    """The answers that are numbers or have few categories."""
    answers, columns = found.answers, found.columns.answered
    taken = (*answers["id"], answers["called"], answers["status"])
    planned = [
        name if name in columns else name.partition(OF_CATEGORY)[0] for name in found.variables.values()
    ]
    suited = [name for name, column in columns.items() if column.is_number or len(column.categories) > 1]
    return [name for name in suited if name not in taken and name in (*found.weighed.variables, *planned)]

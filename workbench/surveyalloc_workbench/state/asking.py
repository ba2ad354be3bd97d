"""What is to be estimated from the answers, with the page's own choice where the user has made none."""

from typing import NamedTuple

import pandas as pd

from surveyalloc.answering.estimating import estimate
from surveyalloc.progress import Progress
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.values.state import State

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

    def estimates(self, found: Findings, progress: Progress) -> pd.DataFrame | None:
        return estimate(found.weighed, progress=progress, **self._asdict()) if self.variables else None


def estimable(found: Findings) -> list[str]:
    """The answers that are numbers or have few categories."""
    answers, columns = found.answers, found.columns.answered
    taken = (*answers["id"], answers["called"], answers["status"])
    planned = [
        name if name in columns else name.partition(OF_CATEGORY)[0] for name in found.variables.values()
    ]
    suited = [name for name, column in columns.items() if column.is_number or len(column.categories) > 1]
    return [name for name in suited if name not in taken and name in (*found.weighed.variables, *planned)]

"""A dashboard as a session holds it, and which of a table's words its viewers may hear."""

from collections.abc import Sequence
from dataclasses import dataclass

from surveyalloc.errors import SurveyError
from surveyalloc.projects.publication import Publication
from surveyalloc_workbench.values.state import State


@dataclass(frozen=True)
class Published:
    publication: Publication
    state: State
    """The one that it opens on."""
    scenarios: tuple[tuple[str, State], ...] = ()


@dataclass(frozen=True)
class Discretion:
    """A notice or an error may quote any row or value, so where rows are units, none is passed on."""

    is_needed: bool = False

    def notices(self, notices: Sequence[str]) -> Sequence[str]:
        if not (self.is_needed and notices):
            return notices
        return ["There are notices on these figures. Only the author can read them, as they may name units."]

    def error(self, error: SurveyError) -> SurveyError:
        if not self.is_needed:
            return error
        return SurveyError(
            "No plan can be made with these settings.", "Try other values, or ask the author why."
        )

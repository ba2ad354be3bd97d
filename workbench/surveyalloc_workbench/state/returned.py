"""The file that came back from the field, with all that the user has said about it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from surveyalloc.analysis.settings import Weighting
from surveyalloc.errors import listing
from surveyalloc.labels import CROSS
from surveyalloc.projects.answers import Answers
from surveyalloc.table import Table
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import number

MEANINGS = {
    "respondent": "Responded",
    "nonrespondent": "Did not respond",
    "ineligible": "Out of scope",
    "unknown": "Scope unknown",
}
CODE = "code "
"""With a code after it, an entry of the setting `guessed`."""
ASKED: dict[str, Any] = {
    "estimated": None,
    "by": None,
    "denominator": None,
    "among": None,
    "confidence": None,
}
"""What to estimate. None leaves the choice to the page."""
OWN: dict[str, Any] = {"called": None, "variables": None, "guessed": (), "real_values": (), **ASKED}
"""The settings besides those of `Weighting`, with their defaults.

`called` is the file's name for an identifier that the sample calls otherwise. `variables` has the answered
variable of each planned one. `guessed` lists what the page chose, and the user has not yet confirmed.
`real_values` look like codes for no answer, and the user has said that they are none.
"""
_NO_STATUS = "that no column holds the outcome, so that whoever has no answer did not respond"
_NO_FILE = Dataset("", Table(pd.DataFrame({"": [""]})))


class Identifier(NamedTuple):
    columns: tuple[str, ...]
    called: str | None = None

    @property
    def name(self) -> str:
        ours = " and ".join(self.columns)
        return f"{self.called} (the sample's {ours})" if self.called else ours


class Returned(State):
    """Controls edit it as they do a plan. Its `totals` have None where a cell is still empty."""

    @classmethod
    def of_file(cls, dataset: Dataset = _NO_FILE, **settings: Any) -> "Returned":
        return cls("answers", {**dict(Weighting()), **OWN, **settings}, dataset)

    @classmethod
    def of_stored(cls, answers: Answers, guessed: Iterable[str] = ()) -> "Returned":
        matched = answers.variables and {planned: own for planned, own in answers.variables.items() if own}
        dataset = Dataset(answers.name, Table(answers.table))
        return cls.of_file(dataset, **dict(answers.weighting), variables=matched, guessed=tuple(guessed))

    def __getitem__(self, name: str) -> Any:
        return self.settings.get(name)

    @property
    def is_loaded(self) -> bool:
        return self.dataset is not _NO_FILE

    @property
    def is_as_file(self) -> bool:
        """Whether the user has a file from which `frame` can be read."""
        return self.dataset.is_file and not self["called"]

    @property
    def identifier(self) -> Identifier:
        return Identifier(self["id"], self["called"])

    @property
    def frame(self) -> pd.DataFrame:
        """With the identifier under the sample's name for it."""
        frame = self.dataset.frame
        return frame.rename(columns={self["called"]: self["id"][0]}) if self["called"] else frame

    def weighting(self) -> Weighting:
        given = {name: self[name] for name in Weighting.model_fields}
        bounds = self["bounds"] if self["calibration"] == "bounded" else None
        return Weighting(**given | {"totals": _typed(self["totals"]), "bounds": bounds})

    def stored(self) -> Answers:
        return Answers(self.frame, self.dataset.name, self.weighting(), self["variables"])

    def is_weighed_as(self, other: "Returned") -> bool:
        same_file = self.dataset is other.dataset and self["called"] == other["called"]
        return same_file and self.weighting() == other.weighting()

    def decided(self, changes: Mapping[str, Any], *guesses: str) -> "Returned":
        """With changes of the user's, which settle these guesses."""
        rest = tuple(guess for guess in self["guessed"] if guess not in guesses)
        return replace(self, settings={**self.settings, "guessed": rest, **changes})

    def guesses(self) -> dict[str, str]:
        """By entry of `guessed`: a phrase that completes "This assumes …"."""
        identifier = listing([self["called"]] if self["called"] else self["id"])
        phrases = {
            "id": f"that units are identified by {identifier}",
            "status": f"that '{self['status']}' holds the outcome" if self["status"] else _NO_STATUS,
        }
        for code, outcome in self["outcomes"].items():
            phrases[CODE + code] = f"that '{code}' means {MEANINGS[outcome].lower()}"
        return {guess: phrase for guess, phrase in phrases.items() if guess in self["guessed"]}

    def title_of(self, name: str | None) -> str | None:
        known = Weighting.model_fields.get(name or "")
        return known.title if known else None

    def set_in_words(self) -> dict[str, str]:
        return {
            name: f"{self.title_of(name)}: {_in_words(value)}"
            for name, value in self.weighting().changed_settings().items()
        }


def _typed(totals: Mapping[str, Any]) -> dict[str, Any]:
    filled = {name: _typed(own) if isinstance(own, Mapping) else own for name, own in totals.items()}
    return {name: own for name, own in filled.items() if own not in (None, {})}


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | Mapping):
        return ", ".join(CROSS.join(item) if isinstance(item, tuple) else _in_words(item) for item in value)
    return number(value) if isinstance(value, float) else str(value)

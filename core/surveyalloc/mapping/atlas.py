"""All that the user has given for maps."""

from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel, ConfigDict

from surveyalloc.mapping.boundaries import Boundaries


class Choices(BaseModel):
    """What is None, or does not exist for the plan on show, is guessed."""

    model_config = ConfigDict(frozen=True)

    partition: str | None = None
    """Whose domains are coloured."""
    column: str | None = None
    """Of the table, or the partition itself: where the labels of the shapes are found."""
    property: str | None = None
    """Of the shapes."""
    pairs: tuple[tuple[str, str], ...] = ()
    """A label of the table with that of a shape, where they are spelt too differently to be matched."""
    longitude: str | None = None
    latitude: str | None = None


@dataclass(frozen=True)
class Atlas:
    boundaries: Boundaries | None = None
    choices: Choices = field(default_factory=Choices)

    def choosing(self, **choices: Any) -> "Atlas":
        return replace(self, choices=Choices(**self.choices.model_dump() | choices))

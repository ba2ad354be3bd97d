"""What a viewer has chosen, and the link that holds it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs, urlsplit

from surveyalloc.errors import InputError
from surveyalloc_workbench.publishing.freedom import Free
from surveyalloc_workbench.values.state import State

QUERY = "choice"
"""As in `link.js`."""
_LONGEST = 20_000


@dataclass(frozen=True)
class Chosen:
    """A dashboard's state is only ever made of one of these, which is what locks its other settings."""

    start: str = ""
    """The author's scenario that it starts from; empty for the dashboard's own design."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """By the keys of free settings, in the order in which they were last changed."""

    def setting(self, key: str, value: Any) -> "Chosen":
        earlier = {other: kept for other, kept in self.values.items() if other != key}
        return Chosen(self.start, {**earlier, key: value})

    def state(self, starts: Mapping[str, State], free: Mapping[str, Free]) -> State:
        if self.start not in starts or not self.values.keys() <= free.keys():
            raise InputError(
                "The link asks for a setting or a scenario that this dashboard does not offer.",
                "It may be for another dashboard, or for an earlier version of this one.",
            )
        state = starts[self.start]
        for key, value in self.values.items():
            state = free[key].applied(state, value)
        return state

    def as_text(self) -> str:
        values = {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in self.values.items()}
        parts = {"from": self.start, "set": values}
        kept = {name: part for name, part in parts.items() if part}
        return json.dumps(kept, separators=(",", ":"), ensure_ascii=False) if kept else ""

    @classmethod
    def of_text(cls, text: str) -> "Chosen":
        try:
            parts = json.loads(text[:_LONGEST] or "{}")
            chosen = cls(parts.get("from", ""), dict(parts.get("set", {})))
            if isinstance(chosen.start, str):
                return chosen
        except (ValueError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError("The link is damaged, or was cut short.", "Copy all of it again.")

    @classmethod
    def of_link(cls, link: str) -> "Chosen":
        try:
            address = urlsplit(link.strip())
        except ValueError:
            address = urlsplit("")
        if not address.netloc:
            raise InputError(
                "That is not a link to a dashboard.", "Paste what “Copy a link” gave the viewer."
            )
        return cls.of_text(parse_qs(address.query).get(QUERY, [""])[0])

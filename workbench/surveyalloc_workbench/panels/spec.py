"""What a page declares about itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from surveyalloc_workbench.controls.base import Element, When
from surveyalloc_workbench.displays.specs import Headline, Spec
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.catalogue import PLAN
from surveyalloc_workbench.values.state import Dataset, State

COLUMNS = "Columns of your table"
RESULT, SCENARIOS, SAMPLE, CHECK, MAP = "Result", "Scenarios", "Sample", "Check", "Map"
EARLIER = "Earlier sample"
"""The tabs that every method has."""
RESPONSE, WEIGHTS, PROMISE, ESTIMATES, HAND_OVER = "Response", "Weights", "Promise", "Estimates", "Hand over"
"""Those of the step Answers."""
TOP_UP = "Top up"
"""A view of the tab Response."""


@dataclass(frozen=True)
class Live:
    """A chart that is cheap enough to follow a slider. Pinned scenarios are drawn over it."""

    make: Callable[..., Spec | None]
    """Takes the result."""
    wide: bool = False


@dataclass(frozen=True)
class Study:
    """A chart or table made once the controls are at rest, and only while its tab is in view."""

    make: Callable[..., Spec | None]
    """Takes the result and a `Progress`."""
    wide: bool = False
    estimate: Callable[..., Spec | None] | None = None
    """Takes the result, and gives at once what stands in for the study until that is made."""


@dataclass(frozen=True, eq=False)
class ByDomain:
    """The chart of precision and sample by domain, which is the same for all methods."""


@dataclass(frozen=True)
class Tab:
    title: str
    items: Sequence[ByDomain | Live | Study | Element]
    step: str = PLAN
    when: When | None = None
    """With this, it is a further view of the tab Result, offered for such states."""


@dataclass(frozen=True)
class TableInput:
    """A table that the user can load. The first of a page's inputs is the data itself."""

    title: str
    explanation: str
    template: Callable[[State], pd.DataFrame]
    use: Callable[[State, Dataset], State] | None = None
    """Not for the data itself: that is confirmed in a form, and the page's `start` writes its settings."""
    sheets: Sequence[str] = ()
    """The names under which our own workbooks hold it."""
    tab: str | None = None
    """Where its effect shows, if not in the first."""

    def blank(self, model: PageModel) -> pd.DataFrame:
        return self.template(model.state)

    def load(self, model: PageModel, dataset: Dataset, answers: Mapping[str, Any]) -> None:
        """`answers` are to the questions that an earlier attempt raised."""
        assert self.use is not None
        model.move_to(self.use(model.state.changed(answers), dataset))


@dataclass(frozen=True)
class PageSpec:
    start: Start
    """How a confirmed table becomes its first settings."""
    example: Callable[[], State]
    inputs: Sequence[TableInput]
    controls: Callable[[], Sequence[Element]]
    headline: Callable[..., Sequence[Headline]]
    """Takes the result."""
    tabs: Callable[[], Sequence[Tab]]
    aim: Callable[..., str] = lambda result: "so that the least precise result is as good as it can be"
    """Takes the result, and completes "The sample is shared …", for a design without targets."""
    public_charts: Mapping[str, tuple[str, Live | Study]] = field(default_factory=dict)
    """By key, with their names: those that show nothing finer than a domain, and so can be published."""
    aim_charts: Mapping[str, tuple[str, Live | Study]] = field(default_factory=dict)
    """More of them, for a design with aims."""
    draw_controls: Callable[[], Sequence[Element]] = tuple
    spelt_out: Callable[[State], State] = lambda state: state
    """Names the columns that a design leaves implicit, so that the pickers can show them."""

"""The one value through which the rest of the core reaches a method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from surveyalloc.design import Design
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.sampling.appraising import Appraiser
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.sample import Sample, Stage
from surveyalloc.sampling.trial import Trial, Values
from surveyalloc.table import Table
from surveyalloc.targets.changes import Saving
from surveyalloc.words import Words

if TYPE_CHECKING:
    from surveyalloc.analysis.estimation import Extension
    from surveyalloc.analysis.review import Review
    from surveyalloc.analysis.weighed import Intention

D = TypeVar("D", bound=Design)
R = TypeVar("R", bound=Result)
D_contra = TypeVar("D_contra", bound=Design, contravariant=True)
R_co = TypeVar("R_co", bound=Result, covariant=True)


class Solver(Protocol[D_contra, R_co]):
    def __call__(self, design: D_contra, table: Table, *, whole: bool, progress: Progress) -> R_co: ...


class Previewer(Protocol[D_contra, R_co]):
    def __call__(
        self, design: D_contra, table: Table, *, progress: Progress, near: Result | None
    ) -> R_co: ...


@dataclass(frozen=True, kw_only=True)
class Method(Generic[D, R]):
    """Each method's package exports one of these as `METHOD`, and `solving.METHODS` lists them."""

    design: type[D]
    solve: Solver[D, R]
    check: Callable[[D, Table, Progress, int], object]
    """Raises what solving in whole numbers would. It is told how many remedies have been tried in vain."""
    select: Callable[[R, np.random.Generator, Progress], Selected]
    """The method's own stage of the draw."""
    stages: Callable[[D, Sequence[str]], tuple[Stage, ...]]
    """Of a sample with these columns."""
    trial: Callable[[R, Values], Trial]
    appraiser: type[Appraiser[R]]
    """Judges a result on the domains and variables of another."""
    review: "Callable[[], type[Review[D]]]"
    """Sets a result beside the answers to its sample. It loads on first use, as planning needs none of it."""
    words: Words
    preview: Previewer[D, R] | None = None
    """A quick approach to the continuous optimum, where that is too slow to follow a slider."""
    saving: Callable[[R], Saving] | None = None
    """For a method with targets: what looser ones save, solved again from a result's optimum."""
    select_after: Callable[[R, np.random.Generator, Following], Selected] | None = None
    """Its stage of a draw that follows an earlier one, where that is not `select`."""
    why_not_followed: str = ""
    """For a method whose samples cannot be coordinated."""
    drawn_before: Callable[[R], Sample | None] = lambda result: None
    """The sample that a design carries with it, and that no seed may change."""
    trial_on_frame: (
        Callable[[R, Values, pd.DataFrame | Table | None, str | None, Sequence[str]], Trial] | None
    ) = None
    """For a design solved on groups: a trial on a frame of units, with its variable and covariates."""
    intended: "Intention | None" = None
    """The estimator that its promise rests on, where that is more than weighting within strata."""
    composites: "Callable[[Result, Table, Sequence[str], Sequence[str]], Extension | None] | None" = None
    """What it adds to the estimates from a sample, by these columns and with these covariates."""

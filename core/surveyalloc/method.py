"""The one value through which the rest of the core reaches a method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.trial import Trial, Values
from surveyalloc.table import Table
from surveyalloc.words import Words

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
    draw: Callable[[R, int, Progress], Sample]
    """Takes the result and a seed."""
    trial: Callable[[R, Values], Trial]
    words: Words
    preview: Previewer[D, R] | None = None
    """A quick approach to the continuous optimum, where that is too slow to follow a slider."""
    trial_on_frame: (
        Callable[[R, Values, pd.DataFrame | Table | None, str | None, Sequence[str]], Trial] | None
    ) = None
    """For a design solved on groups: a trial on a frame of units, with its variable and covariates."""

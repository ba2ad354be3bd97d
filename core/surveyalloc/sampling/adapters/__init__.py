"""One module for each method, which reads its result.

Each has `draw(result, seed, progress) -> Sample` and `trial(result, values) -> Trial`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal

from surveyalloc.errors import InputError
from surveyalloc.result import Result
from surveyalloc.sampling.replication import Experiment
from surveyalloc.table import Floats

Source = Literal["frame", "model"]
Values = Literal["auto", "frame", "model"]


@dataclass(frozen=True, eq=False)
class Trial:
    """An experiment whose estimates are the rows of a result's precision table."""

    experiment: Experiment
    truth: Floats
    """What each error is relative to: the true total, or under the model its expectation."""
    values: Source
    notices: list[str]
    """The first says which values and which estimator are used."""


def adapter_for(result: Result) -> ModuleType:
    if not isinstance(result, Result):
        raise InputError(
            f"The first argument must be a result, not {type(result).__name__}.",
            "Get one from surveyalloc.solve(design, data).",
        )
    if not result.whole:
        unbounded = not getattr(result.design, "bounds", True)
        raise InputError(
            "This result has no whole-number design, so no sample can be drawn from it.",
            'Keep within the bounds ("bounds": true) and solve again.'
            if unbounded
            else "Solve again without whole=False.",
            field="bounds" if unbounded else None,
            nearest=True if unbounded else None,
        )
    return import_module(f"{__name__}.{result.design.method}")


def source_of(values: Values, has_frame: bool, lack: str = "The table has no row for each unit") -> Source:
    if values == "frame" and not has_frame:
        raise InputError(
            f"{lack}, so there are no frame values to simulate with.",
            'Simulate with values generated from the model ("model").',
            field="values",
            found=values,
            nearest="model",
        )
    return "frame" if has_frame and values != "model" else "model"

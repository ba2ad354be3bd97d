"""What a method hands to the simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError
from surveyalloc.sampling.replication import Experiment

Source = Literal["frame", "model"]
Values = Literal["auto", "frame", "model"]
EVERYONE_RESPONDS = "that everyone selected responds"


@dataclass(frozen=True, eq=False)
class Trial:
    """An experiment whose estimates are the rows of a result's precision table."""

    experiment: Experiment
    truth: Floats
    """What each error is relative to: the true total, or under the model its expectation."""
    values: Source
    notices: list[str]
    """The first says which values and which estimator are used."""


class NoFrameValuesError(InputError):
    """The frame's own values were asked for, and it lacks some or all of them."""


def explained_trial(make: Callable[[Values], Trial], values: Values) -> Trial:
    """The trial on these values. Where "auto" has to generate them, the second notice says why."""
    if values != "auto":
        return make(values)
    try:
        return make("frame")
    except NoFrameValuesError as error:
        trial = make("model")
        why = f"{error.cause} Generated values check the formulas, but not the model's fit to the population."
        return replace(trial, notices=[trial.notices[0], why, *trial.notices[1:]])


def on_untested(*assumptions: str | None) -> list[str]:
    """A notice of what a simulation takes from the design, as the formula does. None is left out."""
    if not (taken := [each for each in assumptions if each]):
        return []
    return [f"The simulation assumes what the formula does, and so does not test: {'; '.join(taken)}."]


def values_assumed(source: Source, generated_from: str) -> str:
    return "that the survey finds the values that the frame holds" if source == "frame" else generated_from


def response_assumed(response: Floats, group: str) -> str:
    if (response == 1).all():
        return EVERYONE_RESPONDS
    return f"the response rates, and that within {group} nothing else tells respondents from the others"


def source_of(values: Values, has_frame: bool, lack: str = "The table has no row for each unit") -> Source:
    if values == "frame" and not has_frame:
        raise NoFrameValuesError(
            f"{lack}, so there are no frame values to simulate with.",
            "Simulate with values generated from the model.",
            hint='Give values="model".',
            field="values",
            found=values,
            nearest="model",
        )
    return "frame" if has_frame and values != "model" else "model"

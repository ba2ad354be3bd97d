"""Lesson 9: the sample that detects a change, and what returning to the same units saves."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.figures import figure
from surveyalloc.result import Result
from surveyalloc.stratified import Stratified
from surveyalloc.table import Table
from surveyalloc.targets.aims import Change
from surveyalloc.targets.margins import quantile
from surveyalloc.targets.power import errors_in_effect, power_of
from surveyalloc_workbench.displays.aims import power_in_words
from surveyalloc_workbench.lessons.cases import Case, chosen
from surveyalloc_workbench.lessons.class_table import ClassTable, require
from surveyalloc_workbench.lessons.kit import (
    Axis,
    ChoiceExercise,
    Curve,
    Curves,
    Mistake,
    NumberExercise,
    Picture,
    View,
    number,
    reading,
    slider,
    steps,
)

EFFECT, POWER, OVERLAP, CORRELATION = 0.1, 0.8, 0.75, 0.6
CONFIDENCE = 0.95
_Z, _SPAN = quantile(CONFIDENCE), errors_in_effect(CONFIDENCE, POWER)
_DESIGN = Stratified(
    size="population",
    proportion={"percentage": 0.3},
    aims=[Change(detect=EFFECT, overlap=OVERLAP, correlation=CORRELATION)],
)
# So large a country that the textbook's formulas hold to the last digit shown.
_COUNTRY = Table(pd.DataFrame({"population": [500_000_000]}))
_SIZES = list(range(20, 1001, 10))
_EFFECTS, _OVERLAPS = steps(0.03, 0.2, 0.01), steps(0, 1, 0.05)
_EFFECT_TERM = ("True rise, in points", "δ")
_SHARES = (0.1, 0.6)
"""Of a table. They leave room for the largest rise."""
_SURVEYS = 200


def _on_table(source: ClassTable) -> Case:
    values = source["variable"]
    line = float(f"{values.mean():.3g}")
    share = round(float((values > line).mean()), 2)
    require(
        _SHARES[0] <= share <= _SHARES[1],
        f"It needs {_SHARES[0]:.0%} to {_SHARES[1]:.0%} of the {source.units} above the mean of "
        f"'{values.name}'.",
    )
    design = _DESIGN.replace(proportion={"percentage": share})
    trait = f"have {values.name} above {figure(line)}"
    case = Case.on(source, design, _COUNTRY.frame, trait=trait)
    return replace(case, name=f"a very large population like {source.file}")


CASE = chosen(
    lambda: Case(_DESIGN, _COUNTRY, "households", "a synthetic country", {"trait": "have piped water"}),
    _on_table,
    "all its steps",
)
SHARE, UNITS = CASE.design.proportion["percentage"], CASE.units
_SCENE = f"In {CASE.name}, {SHARE:.0%} of the {UNITS} {CASE.facts['trait']}."
_EACH_ROUND = Axis("Interviews in each round", from_zero=True)


@lru_cache(maxsize=256)
def _solved(**aim: Any) -> Result:
    return CASE.solved(aims=[Change(**aim)])


def _needed(**aim: Any) -> float:
    return _solved(**aim).summary["total_real"]


def _error(size: Any, effect: Any) -> Any:
    """Of the change between two independent rounds."""
    return np.sqrt((SHARE * (1 - SHARE) + (SHARE + effect) * (1 - SHARE - effect)) / size)


def _surveys(size: int, effect: float) -> tuple[np.ndarray, np.ndarray]:
    """The changes that some pairs of rounds measure, and whether each passes the test."""
    random = np.random.default_rng(0)
    before, after = (random.binomial(size, share, _SURVEYS) / size for share in (SHARE, SHARE + effect))
    margins = _Z * np.sqrt((before * (1 - before) + after * (1 - after)) / size)
    return after - before, np.abs(after - before) > margins


def chance() -> Picture:
    def view(size: int, effect: float) -> View:
        changes, found = _surveys(size, effect)
        places, sizes = np.arange(1, _SURVEYS + 1), np.array(_SIZES)
        powers = power_of(np.full(len(sizes), effect), _error(sizes, effect), CONFIDENCE)
        power = float(power_of(np.array(effect), _error(size, effect), CONFIDENCE))
        dots = [
            Curve("Detected", places[found], changes[found], "dots"),
            Curve("Could be chance", places[~found], changes[~found], "dots"),
            Curve("The truth", [1, _SURVEYS], [effect] * 2, "dashed"),
        ]
        curves = [Curve("Each sample", sizes, powers), Curve("Yours", [size], [power], "here")]
        return View(
            reading(
                "Each round has a margin of about ±{level} points, and the change one of ±{change}. A change "
                f"is detected in {{found}} of these {_SURVEYS} surveys. In the long run the chance is "
                "{power}.",
                level=f"{100 * _Z * _error(2 * size, effect):.1f}",
                change=f"{100 * _Z * _error(size, effect):.1f}",
                found=int(found.sum()),
                power=power_in_words(power),
            ),
            [
                Curves(
                    "The same survey, many times",
                    Axis("Survey"),
                    Axis("Change measured", True, from_zero=True),
                    dots,
                ),
                Curves("Power", _EACH_ROUND, Axis("Chance of detecting it", True, from_zero=True), curves),
            ],
        )

    return Picture(
        f"{_SCENE} That share then rises. Each simulated survey takes a new sample before and after, and "
        "tests the change at 95% confidence.",
        view,
        slider("size", _SIZES, _EACH_ROUND.label, "n"),
        slider("effect", _EFFECTS, *_EFFECT_TERM, percent=True),
        size=90,
        effect=EFFECT,
    )


def chance_exercise() -> ChoiceExercise:
    return ChoiceExercise(
        "Each round has a margin of ±10 points, and the true change is 10 points. How often is it detected?",
        {
            "About 95 times in 100": "That is how often a round's interval holds its truth. Set the sample "
            "so that each round has ±10 points, and read the chance.",
            "About half the time": "That would be so if the change itself had a margin of ±10 points. But it "
            "carries the errors of both rounds.",
            "Less than a third of the time": "The change has a margin of ±14 points, so a measured change "
            "must pass 14 to count. Only 28% do.",
        },
        "Less than a third of the time",
    )


def sample() -> Picture:
    def view(effect: float, power: float) -> View:
        needed = _needed(detect=effect, power=power)
        effects = np.array(_EFFECTS)
        sizes = (errors_in_effect(CONFIDENCE, power) * _error(1, effects) / effects) ** 2
        curves = [Curve("Each rise", effects, sizes), Curve("Yours", [effect], [needed], "here")]
        rise = Axis("Rise to detect, in points", percent=True, from_zero=True)
        return View(
            reading(
                "It takes {needed} interviews in each round. A margin as large as the rise, for one round, "
                "would take only {level}.",
                needed=number(np.ceil(needed)),
                level=number(np.ceil(_Z**2 * SHARE * (1 - SHARE) / effect**2)),
            ),
            [Curves("The sample that detects a rise", rise, _EACH_ROUND, curves)],
        )

    return Picture(
        f"{_SCENE} We take a new sample in each round.",
        view,
        slider("effect", _EFFECTS, "Rise to detect, in points", "δ", percent=True),
        slider("power", steps(0.5, 0.95, 0.05), "Power", "", "The chance of detecting it.", percent=True),
        effect=EFFECT,
        power=POWER,
    )


def sample_exercise() -> NumberExercise:
    before, after = 60, 65
    variances = before * (100 - before) + after * (100 - after)
    per_span = variances / (after - before) ** 2
    return NumberExercise(
        f"A programme should raise vaccination from {before}% to {after}%. How many children does each of "
        "two independent rounds need, for a power of 80% at 95% confidence?",
        _SPAN**2 * per_span,
        tolerance=15,
        unit="children",
        solution=f"2.8² × ({before} × {100 - before} + {after} × {100 - after}) / {after - before}² is about "
        f"{_SPAN**2 * per_span:,.0f}.",
        hint="Add the variances of both rounds, and let the rise span 2.8 standard errors.",
        mistakes=[
            Mistake(_Z**2 * per_span, "That makes the margin equal to the rise, for a power of only 50%."),
            Mistake(_SPAN**2 * per_span / 2, "That counts the error of one round. Both have one."),
            Mistake(2 * _SPAN**2 * per_span, "That is both rounds together."),
        ],
    )


def panel() -> Picture:
    def view(overlap: float, correlation: float) -> View:
        fresh, needed = (
            _needed(detect=EFFECT),
            _needed(detect=EFFECT, overlap=overlap, correlation=correlation),
        )
        # In so large a population, the sample falls in a straight line.
        ends = [fresh, _needed(detect=EFFECT, overlap=1, correlation=correlation)]
        curves = [
            Curve("Returning", [0, 1], ends),
            Curve("A new sample", [0, 1], [fresh] * 2, "dashed"),
            Curve("Yours", [overlap], [needed], "here"),
        ]
        kept = Axis("Share kept for round two", percent=True, from_zero=True)
        return View(
            reading(
                "It takes {needed} interviews in each round, against {fresh} with a new sample. That saves "
                "{saving}%.",
                needed=number(np.ceil(needed)),
                fresh=number(np.ceil(fresh)),
                saving=f"{100 * (1 - needed / fresh):z.0f}",
            ),
            [Curves("What overlap saves", kept, _EACH_ROUND, curves)],
        )

    return Picture(
        f"{_SCENE} We want to detect a rise of {100 * EFFECT:g} points with a power of {POWER:.0%}, and may "
        f"return to the same {UNITS}. Everyone answers both times.",
        view,
        slider("overlap", _OVERLAPS, "Overlap", "o", "The share of the sample that is kept.", percent=True),
        slider("correlation", steps(0, 0.75, 0.05), "Correlation", "r", "How alike the two answers are."),
        overlap=OVERLAP,
        correlation=CORRELATION,
    )


def panel_exercise() -> NumberExercise:
    fresh, overlap, correlation = 1200, 0.75, 0.8
    left = 1 - overlap * correlation
    return NumberExercise(
        f"Two independent rounds need {fresh:,} interviews each to detect a change in income. You keep "
        f"{overlap:.0%} of the sample, and a unit's two incomes have r = {correlation}. How many does each "
        "round need now?",
        fresh * left,
        tolerance=5,
        unit="interviews",
        solution=f"{fresh:,} × (1 − {overlap} × {correlation}) = {fresh * left:.0f}.",
        hint="Multiply the overlap by the correlation. That share of the variance is gone.",
        mistakes=[
            Mistake(fresh * (1 - left), "That is what you save. How many are left?"),
            Mistake(fresh * (1 - correlation), "That would be so if you kept everyone."),
            Mistake(fresh * left**0.5, "The sample follows the variance, so do not take the root."),
        ],
    )

"""Lesson 8: what clusters cost in precision, and how many units to take in each."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.clustered import Clustered, ClusteredResult, solve
from surveyalloc.table import Table
from surveyalloc_workbench.controls.numbers import steps
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, Mistake, NumberExercise
from surveyalloc_workbench.lessons.picture import Picture, View, reading, slider
from surveyalloc_workbench.values.text import number

ICC, TAKE, MARGIN, CLUSTER_COST = 0.05, 20, 0.05, 20
TAKES = list(range(2, 61))
DESIGN = Clustered(size="households", cluster_size=500, proportion=0.5, icc=ICC, take=TAKE, margin=MARGIN)
# So large a country that the textbook's formulas hold to the last digit shown.
_COUNTRY = Table(pd.DataFrame({"households": [500_000_000]}))
_TAKE = Axis("Households in each village", from_zero=True)
_TAKE_TERM = Term("Take", "b", "Households in each village.")
_ICC_TERM = Term("Correlation", "ρ", "How alike neighbours are.")
_ICC_STOPS = steps(0.01, 0.3, 0.01)


@lru_cache(maxsize=256)
def _solved(**changes: Any) -> ClusteredResult:
    return solve(DESIGN.replace(**changes), _COUNTRY, whole=False)


def _deff(take: Any, icc: Any) -> Any:
    return 1 + icc * (take - 1)


def _simple_sample() -> float:
    return _solved(take=1).summary["total_real"]


def design_effect() -> Picture:
    def view(take: int, icc: float) -> View:
        result = _solved(take=take, icc=icc)
        total = result.summary["total_real"]
        curves = [
            Curve("In clusters", TAKES, _simple_sample() * _deff(np.array(TAKES), icc)),
            Curve("Simple random sample", [TAKES[0], TAKES[-1]], [_simple_sample()] * 2, "dashed"),
            Curve("Your take", [take], [total], "here"),
        ]
        return View(
            reading(
                "The design effect is {deff}. It takes {total} interviews in {clusters} villages to match "
                "{simple} that are scattered over the country.",
                deff=f"{result.precision['deff_real'].iloc[0]:.2f}",
                total=number(round(total)),
                clusters=number(round(result.summary["m_real"])),
                simple=number(round(_simple_sample())),
            ),
            [Curves("Interviews for ±5 points", _TAKE, Axis("Interviews", from_zero=True), curves)],
        )

    return Picture(
        "A synthetic country of very many villages. We want a percentage near 50% to within ±5 points, at "
        "95% confidence. Samples are not rounded here.",
        view,
        slider("take", TAKES, _TAKE_TERM),
        slider("icc", _ICC_STOPS, _ICC_TERM),
        take=TAKE,
        icc=ICC,
    )


def design_effect_exercise() -> NumberExercise:
    clusters, take, icc = 30, 30, 0.1
    total, deff = clusters * take, _deff(take, icc)
    return NumberExercise(
        f"A survey has {clusters} villages of {take} interviews, and ρ = {icc}. How many interviews of a "
        "simple random sample would be as precise?",
        total / deff,
        tolerance=2,
        unit="interviews",
        solution=f"The design effect is 1 + {icc} × {take - 1} = {deff:.1f}, and {total} / {deff:.1f} is "
        f"about {total / deff:.0f}. That is the effective sample size.",
        hint="Work out the design effect, and divide the interviews by it.",
        mistakes=[
            Mistake(total * deff, "Clusters lose precision, so divide by the design effect."),
            Mistake(total / deff**0.5, "The design effect multiplies the variance, so do not take its root."),
            Mistake(total * (1 - icc), "The loss is not ρ itself: it grows with the take."),
        ],
    )


def best_take() -> Picture:
    def view(psu_cost: int, icc: float) -> View:
        result, takes = _solved(take=None, psu_cost=psu_cost, icc=icc), np.arange(2, 121)
        take, cost = result.allocation["take_real"].iloc[0], result.summary["cost_real"]
        costs = _simple_sample() * _deff(takes, icc) * (1 + psu_cost / takes)
        curves = [Curve("Each take", takes, costs), Curve("The cheapest", [take], [cost], "here")]
        return View(
            reading(
                "The cheapest design takes {take} households in each of {clusters} villages, and costs as "
                "much as {cost} interviews.",
                take=number(round(take)),
                clusters=number(round(result.summary["m_real"])),
                cost=number(round(cost)),
            ),
            [Curves("Cost of ±5 points", _TAKE, Axis("Cost, in interviews", from_zero=True), curves)],
        )

    cost_term = Term("Cost of a village", "", "Travel and listing, counted in interviews.")
    return Picture(
        "The same survey, but now each village must be reached and listed.",
        view,
        slider("psu_cost", list(range(2, 101, 2)), cost_term),
        slider("icc", _ICC_STOPS, _ICC_TERM),
        psu_cost=CLUSTER_COST,
        icc=ICC,
    )


def best_take_exercise() -> NumberExercise:
    village, interview, icc = 600, 15, 0.1
    answer = (village / interview * (1 - icc) / icc) ** 0.5
    return NumberExercise(
        f"A village costs {village} and an interview {interview}, and ρ = {icc}. What is the cheapest take?",
        answer,
        tolerance=0.6,
        unit="households",
        solution=f"A village costs as much as {village // interview} interviews, and the root of "
        f"{village // interview} × 0.9 / 0.1 is {answer:.0f}. Any take from 13 to 28 costs at most 4% more.",
        hint="Express the cost of a village in interviews, and set the sliders.",
        mistakes=[
            Mistake(answer**2, "That is the square of the take. Take its root."),
            Mistake(answer * interview**0.5, "Divide the cost of a village by that of an interview first."),
            Mistake((village / interview) ** 0.5, "That leaves out the correlation."),
        ],
    )


def wrong_guess() -> Picture:
    true_iccs = np.array([0, *_ICC_STOPS])

    def view(take: int, icc: float) -> View:
        def margin(true_icc: Any) -> Any:
            return MARGIN * np.sqrt(_deff(take, true_icc) / _deff(take, ICC))

        curves = [
            Curve("What you get", true_iccs, margin(true_iccs)),
            Curve("What you planned", true_iccs[[0, -1]], [MARGIN] * 2, "dashed"),
            Curve("This correlation", [icc], [margin(icc)], "here"),
        ]
        axes = Axis("True correlation", from_zero=True), Axis("Margin of error", percent=True, from_zero=True)
        return View(
            reading(
                "You planned {total} interviews for ±5 points. They give ±{margin} points.",
                total=number(round(_solved(take=take).summary["total_real"])),
                margin=f"{100 * margin(icc):.1f}",
            ),
            [Curves("The margin of error, if the guess was wrong", *axes, curves)],
        )

    return Picture(
        f"You planned the survey for a correlation of {ICC}. The field work shows another.",
        view,
        slider("take", TAKES, _TAKE_TERM),
        slider("icc", _ICC_STOPS, Term("True correlation", "ρ")),
        take=TAKE,
        icc=2 * ICC,
    )


def wrong_guess_exercise() -> ChoiceExercise:
    return ChoiceExercise(
        "You can only guess the correlation. Two designs cost about the same and promise the same margin. "
        "Which is the safer?",
        {
            "More villages, a smaller take": "With a small take, the design effect depends little on ρ. The "
            "cost is flat near its minimum, so this insurance is cheap.",
            "Fewer villages, a larger take": "The take multiplies any mistake in ρ. Set the true correlation "
            "to 0.15, and compare takes of 12 and 30.",
            "They are equally safe": "They are equal only if the guess is right. Move the take above.",
        },
        "More villages, a smaller take",
    )

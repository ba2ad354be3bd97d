"""Lesson 8: what clusters cost in precision, and how many units to take in each."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.clustered import Clustered, ClusteredResult
from surveyalloc.figures import figure
from surveyalloc.table import Table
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
from surveyalloc_workbench.lessons.villages import (
    LARGEST_TAKE,
    SHOWN,
    cluster_chart,
    synthetic_villages,
)

TAKE, MARGIN, CLUSTER_COST = 20, 0.05, 20
TAKES = list(range(2, LARGEST_TAKE + 1))
_DESIGN = Clustered(size="households", cluster_size=500, proportion=0.5, icc=0.05, take=TAKE, margin=MARGIN)
# So large a country that the textbook's formulas hold to the last digit shown.
_COUNTRY = Table(pd.DataFrame({"households": [500_000_000]}))
_ICC_TERM = ("Correlation", "ρ", "How alike neighbours are.")
_ICC_STOPS = steps(0.01, 0.3, 0.01)
_LEAST_CLUSTERS, _LEAST_MEAN_SIZE = 20, 5
_LARGEST_ICC = 0.25
"""Of a table. The last step asks for a true correlation above it."""


def _correlation(answers: pd.Series, cluster: pd.Series) -> float:
    """By the analysis of variance, for clusters of unequal size."""
    groups = answers.astype(float).groupby(cluster)
    sizes, units = groups.size(), len(answers)
    between = (sizes * (groups.mean() - answers.mean()) ** 2).sum() / (len(sizes) - 1)
    within = ((answers - groups.transform("mean")) ** 2).sum() / (units - len(sizes))
    usual_size = (units - (sizes**2).sum() / units) / (len(sizes) - 1)
    return float((between - within) / (between + (usual_size - 1) * within))


def _on_table(source: ClassTable) -> Case:
    cluster, values = source["cluster"], source["variable"]
    count = cluster.nunique()
    require(
        _LEAST_CLUSTERS <= count <= len(values) / _LEAST_MEAN_SIZE,
        f"It needs {_LEAST_CLUSTERS} clusters, of {_LEAST_MEAN_SIZE} {source.units} on average.",
    )
    line = float(f"{values.median():.3g}")
    answers = values > line
    require(0.4 <= answers.mean() <= 0.6, f"No value of '{values.name}' parts the list about evenly.")
    icc = round(_correlation(answers, cluster), 2)
    require(
        _ICC_STOPS[0] <= icc <= _LARGEST_ICC,
        f"It needs a correlation of {_ICC_STOPS[0]} to {_LARGEST_ICC} in the clusters, and theirs "
        f"is {icc:z.2f}.",
    )
    random = np.random.default_rng(0)
    shown = random.choice(cluster.unique(), SHOWN, replace=False)
    clusters = [random.permutation(answers[cluster == name].to_numpy()) for name in shown]
    # A very large population of clusters like these, so that the page gives the lesson's figures.
    case = Case.on(source, _DESIGN.replace(icc=icc), _COUNTRY.frame, clusters=clusters)
    facts = {**case.facts, "yes": f"{values.name} above {figure(line)}", "source": case.name}
    return replace(case, name=f"a very large population like {source.file}", facts=facts)


CASE = chosen(
    lambda: Case(_DESIGN, _COUNTRY, "households", "a synthetic country"), _on_table, "all its steps"
)
ICC, UNITS = CASE.design.icc, CASE.units
CLUSTER = "village" if CASE.is_example else "cluster"
_TAKE = Axis(f"{UNITS.capitalize()} in each {CLUSTER}", from_zero=True)
_TAKE_TERM = ("Take", "b", f"{_TAKE.label}.")


@lru_cache(maxsize=256)
def _solved(**changes: Any) -> ClusteredResult:
    return CASE.solved(**changes)


def _clusters(take: int, icc: float) -> Curves:
    if CASE.is_example:
        return cluster_chart(synthetic_villages(0.5, icc), take, CLUSTER, ("Says yes", "Says no"))
    chart = cluster_chart(CASE.facts["clusters"], take, CLUSTER, (CASE.facts["yes"], "The others"))
    return replace(chart, caption="These are the table's own clusters, which do not follow the correlation.")


def _scene() -> str:
    if CASE.is_example:
        return "A synthetic country of very many villages."
    return (
        f"In the clusters of {CASE.facts['source']}, having {CASE.facts['yes']} has a correlation of {ICC}. "
        "Suppose very many large clusters with that correlation."
    )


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
                "The design effect is {deff}. It takes {total} interviews in {clusters} "
                f"{CLUSTER}s to match {{simple}} that are scattered over the country.",
                deff=f"{result.precision['deff_real'].iloc[0]:.2f}",
                total=number(round(total)),
                clusters=number(round(result.summary["m_real"])),
                simple=number(round(_simple_sample())),
            ),
            [
                _clusters(take, icc),
                Curves("Interviews for ±5 points", _TAKE, Axis("Interviews", from_zero=True), curves),
            ],
        )

    return Picture(
        f"{_scene()} We want a percentage near 50% to within ±5 points, at "
        "95% confidence. Samples are not rounded here.",
        view,
        slider("take", TAKES, *_TAKE_TERM),
        slider("icc", _ICC_STOPS, *_ICC_TERM),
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
                f"The cheapest design takes {{take}} {UNITS} in each of {{clusters}} {CLUSTER}s, and costs "
                "as much as {cost} interviews.",
                take=number(round(take)),
                clusters=number(round(result.summary["m_real"])),
                cost=number(round(cost)),
            ),
            [Curves("Cost of ±5 points", _TAKE, Axis("Cost, in interviews", from_zero=True), curves)],
        )

    cost_term = (f"Cost of a {CLUSTER}", "", "Travel and listing, counted in interviews.")
    return Picture(
        f"The same survey, but now each {CLUSTER} must be reached and listed.",
        view,
        slider("psu_cost", list(range(2, 101, 2)), *cost_term),
        slider("icc", _ICC_STOPS, *_ICC_TERM),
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
        slider("take", TAKES, *_TAKE_TERM),
        slider("icc", _ICC_STOPS, "True correlation", "ρ"),
        take=TAKE,
        icc=min(2 * ICC, _ICC_STOPS[-1]),
    )


def wrong_guess_exercise() -> ChoiceExercise:
    return ChoiceExercise(
        "You can only guess the correlation. Two designs cost about the same and promise the same margin. "
        "Which is the safer?",
        {
            "More villages, a smaller take": "With a small take, the design effect depends little on ρ. The "
            "cost is flat near its minimum, so this insurance is cheap.",
            "Fewer villages, a larger take": "The take multiplies any mistake in ρ. Change the true "
            "correlation, "
            "and compare takes of 12 and 30.",
            "They are equally safe": "They are equal only if the guess is right. Move the take above.",
        },
        "More villages, a smaller take",
    )

"""Lesson 0: how many interviews a percentage needs."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surveyalloc.arrays import Floats
from surveyalloc.stratified import Stratified
from surveyalloc.table import Table
from surveyalloc.targets.margins import quantile
from surveyalloc_workbench.lessons.cases import Case, chosen
from surveyalloc_workbench.lessons.kit import (
    Axis,
    ChoiceExercise,
    Curve,
    Curves,
    Mistake,
    NumberExercise,
    Picture,
    Rows,
    Series,
    View,
    buttons,
    number,
    percent,
    reading,
    slider,
    steps,
)

Z = quantile(0.95)
COUNTRY = 5_000_000
MARGIN, UNKNOWN = 0.05, 0.5
MARGINS = steps(0.01, 0.1, 0.005)
SHARES = steps(0.05, 0.95, 0.05)
POPULATIONS = [100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 1_000_000, 10_000_000]
REGIONS = {"Capital": 2_500_000, "Coast": 1_400_000, "Plains": 700_000, "Lakes": 300_000, "Islands": 100_000}
_INTERVIEWS = Axis("Interviews needed", from_zero=True)
_MARGIN = ("Margin of error", "±", "In percentage points.")

_DESIGN = Stratified(stratum=("region",), size="N", domains=(("region",),), proportion=UNKNOWN, margin=MARGIN)


def _frame(sizes: dict[str, int]) -> pd.DataFrame:
    return pd.DataFrame({"region": list(sizes), "N": list(sizes.values())})


CASE = chosen(
    lambda: Case(_DESIGN, Table(_frame(REGIONS)), "adults", "the synthetic country"),
    lambda source: Case.on(source, _DESIGN, _frame(source.unequal_regions())),
    "step 3",
)


def interviews(
    margin: ArrayLike = MARGIN, share: ArrayLike = UNKNOWN, population: ArrayLike = COUNTRY, deff: float = 1
) -> Floats:
    """Before rounding up."""
    margin, share, population = (np.asarray(value, dtype=float) for value in (margin, share, population))
    variance = deff * share * (1 - share) * population / (population - 1)
    return 1 / ((margin / Z) ** 2 / variance + 1 / population)


def _margin_of(sample: Floats, population: Floats) -> Floats:
    """For a percentage of 50."""
    return Z * np.sqrt(UNKNOWN * (1 - UNKNOWN) * (population - sample) / (population - 1) / sample)


def _points(margin: float) -> str:
    return f"{100 * margin:.3g}"


def margin() -> Picture:
    def view(margin: float, share: float) -> View:
        needed = math.ceil(interviews(margin, share))
        by_margin = [Curve("", MARGINS, interviews(MARGINS, share)), Curve("", [margin], [needed], "here")]
        by_share = [Curve("", SHARES, interviews(margin, SHARES)), Curve("", [share], [needed], "here")]
        return View(
            reading(
                "You need {needed} interviews. If {share} of them say yes, the truth is very likely within "
                f"{{margin}} {'point' if _points(margin) == '1' else 'points'} of that.",
                needed=number(needed),
                share=f"{_points(share)}%",
                margin=_points(margin),
            ),
            [
                Curves("By the margin", Axis("Margin of error, ±", percent=True), _INTERVIEWS, by_margin),
                Curves("By the percentage", Axis("Expected percentage", percent=True), _INTERVIEWS, by_share),
            ],
        )

    return Picture(
        f"A synthetic country of {COUNTRY:,} adults. You pick some at random, and ask a yes-or-no question.",
        view,
        slider("margin", MARGINS, *_MARGIN, percent=True),
        slider("share", SHARES, "Expected percentage", "p", "Those who will say yes.", percent=True),
        margin=MARGIN,
        share=UNKNOWN,
    )


def margin_exercise() -> NumberExercise:
    before, answer = math.ceil(interviews(0.04)), float(interviews(0.02))
    return NumberExercise(
        f"{before} interviews give a margin of ±4 points. About how many give ±2?",
        answer,
        tolerance=0.02 * answer,
        unit="interviews",
        solution="Half the margin takes four times the interviews, as the formula squares it.",
        hint="The margin stands squared under the line.",
        mistakes=[
            Mistake(2 * before, "Twice the interviews only bring the margin down to ±2.8."),
            Mistake(before / 2, "A smaller margin is a more precise result, so it takes more interviews."),
        ],
    )


def population() -> Picture:
    def view(population: int, margin: float) -> View:
        needed = math.ceil(interviews(margin, population=population))
        curves = [
            Curve("", POPULATIONS, interviews(margin, population=POPULATIONS)),
            Curve("", [population], [needed], "here"),
        ]
        return View(
            reading(
                "Among {population} people you need {needed} interviews, which is {share} of them.",
                population=number(population),
                needed=number(needed),
                share=percent(needed / population, 1 if needed > population / 100 else 3),
            ),
            [Curves("By the population", Axis("Population", log=True), _INTERVIEWS, curves)],
        )

    return Picture(
        "The same question, in anything from a village to a country. You expect about half to say yes.",
        view,
        slider("population", POPULATIONS, "Population", "N", "All the people that you could pick."),
        slider("margin", MARGINS, *_MARGIN, percent=True),
        population=10_000,
        margin=MARGIN,
    )


def population_exercise() -> ChoiceExercise:
    town, country = (math.ceil(interviews(population=size)) for size in (100_000, 10_000_000))
    return ChoiceExercise(
        f"A town of 100,000 needs {town} interviews for ±5 points. And a country of 10 million?",
        {
            "About the same": f"It needs {country}. What counts is how many you ask, not what share of all.",
            "10 times as many": "Slide the population up from 100,000: the curve is already flat.",
            "100 times as many": "That is the same share of the population, but the share hardly matters.",
        },
        "About the same",
    )


def groups() -> Picture:
    names, sizes = list(CASE.data["region"]), CASE.data["N"].to_numpy(float)

    def view(each: bool, margin: float) -> View:
        # Spread as the population is, a sample for the country gives each region its share.
        national = math.ceil(interviews(margin, population=sizes.sum())) * sizes / sizes.sum()
        sample = np.ceil(interviews(margin, population=sizes)) if each else national
        margins = _margin_of(sample, sizes)
        precision = [Series("Margin", margins), Series("Asked for", np.full(len(sizes), margin), "limit")]
        return View(
            reading(
                "You need {total} interviews. The smallest region, {name}, gets {own}, and a margin of "
                "{margin} points.",
                name=names[-1],
                total=number(round(sample.sum())),
                own=number(round(sample[-1]) or sample[-1]),
                margin=f"{100 * margins[-1]:.1f}",
            ),
            [
                Rows("Interviews by region", names, "Interviews", [Series("Interviews", sample)]),
                Rows("Margin by region", names, "Margin of error, ±", precision, percent=True),
            ],
        )

    return Picture(
        f"{CASE.title} has {len(names)} regions, from {names[0]} with {sizes[0]:,.0f} {CASE.units} to "
        f"{names[-1]} with {sizes[-1]:,.0f}.",
        view,
        buttons("each", "The margin must hold for", {"The country": False, "Each region": True}),
        slider("margin", MARGINS, *_MARGIN, percent=True),
        each=False,
        margin=MARGIN,
    )


def groups_exercise() -> NumberExercise:
    one = math.ceil(interviews())
    return NumberExercise(
        f"One result at ±5 points takes {one} interviews. You want that margin for women and for men, in "
        "each of 4 large regions. About how many interviews is that?",
        8 * one,
        tolerance=0.02 * 8 * one,
        unit="interviews",
        solution=f"Women and men in 4 regions are 8 groups, and each needs its own {one}.",
        hint="Count the groups that get a result of their own.",
        mistakes=[
            Mistake(one, "That serves the whole population. Each group would get only a part of it."),
            Mistake(4 * one, "That serves each region, but not its women and its men apart."),
            Mistake(6 * one, "That would count 4 regions and 2 sexes. Women in one region are a group too."),
        ],
    )


def fieldwork() -> Picture:
    def view(response: float, deff: float) -> View:
        direct, needed = float(interviews()), float(interviews(deff=deff))
        selected = math.ceil(needed / response)
        stages = ["By the formula", "Interviews", "To select"]
        sizes = [Series("People", [math.ceil(direct), math.ceil(needed), selected])]
        return View(
            reading(
                "Select {selected} people, to get {needed} interviews.",
                selected=number(selected),
                needed=number(math.ceil(needed)),
            ),
            [Rows("From the formula to the field", stages, "People", sizes, reach=1500)],
        )

    return Picture(
        "You want ±5 points for the whole country, and expect about half to say yes.",
        view,
        slider("response", steps(0.3, 1, 0.05), "Response rate", "r", "Those who answer.", percent=True),
        slider("deff", steps(1, 3, 0.1), "Design effect", "d", "1 if you pick people directly."),
        response=0.8,
        deff=1,
    )


def fieldwork_exercise() -> NumberExercise:
    direct, deff, response = 400, 1.5, 0.75
    return NumberExercise(
        f"Picked directly, {direct} interviews would do. You will go to villages, with a design effect of "
        f"{deff}, and {response:.0%} will answer. How many people do you select?",
        direct * deff / response,
        tolerance=5,
        unit="people",
        solution=f"You need {direct * deff:.0f} interviews, which are {response:.0%} of those selected.",
        hint="Multiply by the design effect, and divide by the response rate.",
        mistakes=[
            Mistake(direct * deff, "Those are the interviews. Not everyone whom you select will answer."),
            Mistake(
                direct * deff * (2 - response), "Adding a quarter falls short: a quarter of those refuse too."
            ),
            Mistake(
                direct * deff * response, "Refusals call for more people, so divide by the response rate."
            ),
            Mistake(direct / response, "That allows for refusals, but not for the villages."),
        ],
    )

"""Lesson 10: what nonresponse does to an estimate, and what each step of weighting repairs and costs."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.settings import OUTCOMES
from surveyalloc.answering.estimating import estimate
from surveyalloc.answering.weighing import weigh
from surveyalloc.arrays import Floats
from surveyalloc.figures import figure
from surveyalloc.stratified import Stratified
from surveyalloc.table import Table
from surveyalloc_workbench.controls.numbers import Slider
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
    Rows,
    Series,
    View,
    number,
    percent,
    reading,
    slider,
    steps,
)
from surveyalloc_workbench.lessons.responding import SURVEYS, Classes

YES_RATE, NO_RATE = 0.6, 0.45
BEST_RATE, WORST_RATE = 0.8, 0.3
SELECTED = 1000
_SIZES = [100, 150, 200, 300, 400, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000]
_CORRELATIONS = steps(0, 0.9, 0.05)
_DESIGN = Stratified(
    stratum="class", size="population", proportion={"percentage": "share"}, response="response", margin=0.03
)
_DIGITS = 9
"""Beyond these, a bias is the noise of arithmetic, and would give its chart a negative side."""
_POPULATION = 5_000_000
_CLASSES, _SHARES, _EXPLAINED = range(2, 21), (0.3, 0.7), (0.03, 0.75)
"""Of a table: its sectors, its share of yes, and the part of that answer's variance between the sectors."""


def _rates(worst: float, count: int) -> Floats:
    return np.linspace(worst, BEST_RATE, count)


def _by_class(names: Any, sizes: Any, shares: Any) -> pd.DataFrame:
    """The classes come in the order of their shares, so that response rises with the answer."""
    population = np.round(_POPULATION * np.divide(sizes, np.sum(sizes)))
    columns = {"class": names, "population": population, "share": shares}
    return pd.DataFrame(columns).assign(response=_rates(WORST_RATE, len(names)).round(3))


def _example() -> Case:
    ages = ["18 to 29", "30 to 44", "45 to 64", "65 or over"]
    frame = _by_class(ages, [20, 25, 35, 20], [0.15, 0.4, 0.6, 0.8])
    facts = {"trait": "own their home", "classes": "age"}
    return Case(_DESIGN, Table(frame), "adults", "a synthetic country", facts)


def _on_table(source: ClassTable) -> Case:
    sector, values = source["sector"], source["variable"]
    require(
        sector.nunique() in _CLASSES,
        f"It needs {_CLASSES[0]} to {_CLASSES[-1]} sectors, and '{sector.name}' has {sector.nunique():,}.",
    )
    line = float(f"{values.median():.3g}")
    answers = values > line
    require(_SHARES[0] <= answers.mean() <= _SHARES[1], f"No value of '{values.name}' parts the list evenly.")
    by_sector = answers.groupby(sector)
    explained = by_sector.transform("mean").var() / answers.var()
    require(
        _EXPLAINED[0] <= explained <= _EXPLAINED[1],
        f"It needs the sectors to explain {_EXPLAINED[0]:.0%} to {_EXPLAINED[1]:.0%} of who has "
        f"{values.name} above {figure(line)}, and they explain {explained:.1%}.",
    )
    found = by_sector.agg(["size", "mean"]).sort_values("mean", kind="stable")
    frame = _by_class(list(found.index), found["size"].to_numpy(), found["mean"].to_numpy())
    trait = f"have {values.name} above {figure(line)}"
    case = Case.on(source, _DESIGN, frame, trait=trait, classes=sector.name)
    return replace(case, name=f"a very large population like {source.file}")


CASE = chosen(_example, _on_table, "steps 1, 2 and 4")
_FRAME, UNITS = CASE.table.frame, CASE.units
CLASSES = Classes(_FRAME["population"].to_numpy() / _FRAME["population"].sum(), _FRAME["share"].to_numpy())
SHARE = float(CLASSES.share)
_SCENE = f"In {CASE.name}, {SHARE:.0%} of the {UNITS} {CASE.facts['trait']}, and would say yes if asked."
_SURVEY, _PLACES = Axis("Survey"), np.arange(1, SURVEYS + 1)
_ESTIMATE = Axis("Estimated share of yes", percent=True)
_TRUTH = Curve("The truth", [1, SURVEYS], [SHARE] * 2, "dashed")


def _points(share: float) -> str:
    return f"{100 * share:z.1f}"


def _no_rate() -> Slider:
    others = f"Of those who would say yes, {YES_RATE:.0%} respond."
    stops = steps(0.3, YES_RATE, 0.01)
    return slider("no_rate", stops, "Response of those who would say no", "", others, percent=True)


def bias() -> Picture:
    everyone = Classes(np.ones(1), np.array([SHARE]))
    selected = Axis(f"{UNITS.capitalize()} selected", log=True)

    def view(size: int, no_rate: float) -> View:
        expected = everyone.respondents(YES_RATE, no_rate)
        surveys = expected.surveys(size)
        held, estimates = surveys.hold(SHARE), surveys.unweighted
        dots = [
            Curve("Interval holds the truth", _PLACES[held], estimates[held], "dots"),
            Curve("Interval misses it", _PLACES[~held], estimates[~held], "dots"),
            _TRUTH,
        ]
        chances = [
            Curve("Each sample", _SIZES, expected.coverage(np.array(_SIZES), SHARE)),
            Curve("Promised", [_SIZES[0], _SIZES[-1]], [0.95] * 2, "dashed"),
            Curve("Yours", [size], [expected.coverage(size, SHARE)], "here"),
        ]
        holding = Axis("Intervals that hold the truth", percent=True, from_zero=True)
        return View(
            reading(
                "The bias is {bias} points, and the margin of error about ±{margin}. The 95% interval holds "
                f"the truth in {{held}} of these {SURVEYS} surveys.",
                bias=_points(expected.unweighted - SHARE),
                margin=_points(expected.margin(size)),
                held=int(held.sum()),
            ),
            [
                Curves("The same survey, many times", _SURVEY, replace(_ESTIMATE, from_zero=True), dots),
                Curves("In the long run", selected, holding, chances),
            ],
        )

    return Picture(
        f"{_SCENE} Each simulated survey takes a simple random sample, and counts those who respond.",
        view,
        slider("size", _SIZES, selected.label, "n"),
        _no_rate(),
        size=200,
        no_rate=NO_RATE,
    )


def bias_exercise() -> NumberExercise:
    share, yes_rate, no_rate = 20, 75, 50
    yes, no = share * yes_rate / 100, (100 - share) * no_rate / 100
    answer = 100 * yes / (yes + no)
    return NumberExercise(
        f"In a city, {share}% of the adults do voluntary work. Of those, {yes_rate}% respond to a survey, "
        f"and of the others {no_rate}%. You select 100,000. What share of your respondents are volunteers?",
        answer,
        tolerance=0.5,
        unit="%",
        solution=f"Of every 100 selected, {yes:g} volunteers and {no:g} others respond, and {yes:g} / "
        f"{yes + no:g} is {answer:.1f}%. The size of the sample plays no part.",
        hint="Follow 100 selected adults. How many volunteers respond, and how many others?",
        mistakes=[
            Mistake(share, "That is the truth. A large sample does not bring the respondents closer to it."),
            Mistake(yes, "That is their share of all who were selected. Divide by those who respond."),
            Mistake(yes + no, "That is the response rate. How many of these are volunteers?"),
            Mistake(100 * yes_rate / (yes_rate + no_rate), "That would be so if half were volunteers."),
        ],
    )


def classes() -> Picture:
    labels = [
        f"{name} ({share:.0%} yes)" for name, share in zip(_FRAME["class"], CLASSES.shares, strict=True)
    ]
    worsts, reluctances = steps(0.2, BEST_RATE, 0.05), steps(0, 0.4, 0.05)

    def biases(worst: float, reluctance: float) -> list[float]:
        rates = _rates(worst, len(labels))
        expected = CLASSES.respondents(rates, rates * (1 - reluctance))
        return [expected.unweighted - SHARE, expected.weighted(CLASSES.sizes) - SHARE]

    def view(worst: float, reluctance: float) -> View:
        rates, (before, after) = _rates(worst, len(labels)), biases(worst, reluctance)
        response = [
            Series("Would say yes", rates, "dot"),
            Series("Would say no", rates * (1 - reluctance), "dot"),
        ]
        return View(
            reading(
                "Without weights, the bias is {before} points. With weights within the classes, it is "
                "{after}.",
                before=_points(before),
                after=_points(after),
            ),
            [
                Rows("Who responds", labels, "Response rate", response, "classes", percent=True, reach=1),
                Rows(
                    "What weighting repairs",
                    ["Without weights", "With weights"],
                    "Bias, in points",
                    [Series("", np.round([100 * before, 100 * after], _DIGITS))],
                    "estimates",
                    reach=100 * biases(worsts[0], reluctances[-1])[0],
                ),
            ],
        )

    return Picture(
        f"{_SCENE} The list gives the {CASE.facts['classes']} of each, which forms the classes. Suppose that "
        "classes with fewer who would say yes also respond less.",
        view,
        slider(
            "worst",
            worsts,
            "Response in the first class",
            "",
            f"In the last it is {BEST_RATE:.0%}.",
            percent=True,
        ),
        slider(
            "reluctance",
            reluctances,
            "Those who would say no respond less, by",
            "",
            "This part of the response rate, in every class.",
            percent=True,
        ),
        worst=WORST_RATE,
        reluctance=0.0,
    )


def classes_exercise() -> NumberExercise:
    selected, responded, said_yes = np.array([[400, 600], [100, 400], [20, 280]])
    shares, factors = said_yes / responded, selected / responded
    answer = 100 * factors @ said_yes / selected.sum()
    return NumberExercise(
        f"A simple random sample has {selected[0]} young adults and {selected[1]} older ones. Of the young, "
        f"{responded[0]} respond and {said_yes[0]} say yes. Of the older, {responded[1]} respond and "
        f"{said_yes[1]} say yes. What is the share of yes, weighted within these two classes?",
        answer,
        tolerance=0.5,
        unit="%",
        solution=f"A young respondent counts {factors[0]:g} times and an older one {factors[1]:g} times: "
        f"({said_yes[0]} × {factors[0]:g} + {said_yes[1]} × {factors[1]:g}) / {selected.sum():,} = "
        f"{answer:g}%.",
        hint="Let the respondents of each class stand for all who were selected in it.",
        mistakes=[
            Mistake(100 * said_yes.sum() / responded.sum(), "That is unweighted, with too few of the young."),
            Mistake(100 * shares.mean(), "That counts both classes alike, but the older one is larger."),
            Mistake(100 * said_yes.sum() / selected.sum(), "That takes every nonrespondent for a no."),
        ],
    )


def _sample(listed: int, **columns: Any) -> pd.DataFrame:
    """A simple random sample, as drawing gives it, with these columns added."""
    added = pd.DataFrame(columns)
    return pd.DataFrame({"stratum": "all", "stratum_size": listed, "pi": len(added) / listed, **added})


LISTED, _SCOPE_RATE = 10_000, 0.75
_OUTCOMES = ["Responded", "Refused", "Closed down", "Never reached"]
_ORDERS = {"Spread, then drop": "unknown", "Drop, then spread": "nonrespondent", "Drop both": "ineligible"}
"""Each way to treat the units of unknown scope comes to the same as giving them this outcome."""


@lru_cache(maxsize=256)
def _in_scope(*counts: int) -> list[float]:
    """The sum of the final weights by each of the `_ORDERS`, from the number of units with each outcome."""
    sample = _sample(LISTED, outcome=np.repeat(OUTCOMES, counts))
    ways = (weigh(sample, status="outcome", outcomes={"unknown": meant}) for meant in _ORDERS.values())
    return [float(weighed.weights.final.sum()) for weighed in ways]


def scope() -> Picture:
    def view(closed: float, unreached: float) -> View:
        reached = round(SELECTED * (1 - unreached))
        active = round(reached * (1 - closed))
        responded = round(active * _SCOPE_RATE)
        counts = [responded, active - responded, reached - active, SELECTED - reached]
        sums, truth = np.round(_in_scope(*counts)), round(LISTED * (1 - closed))
        estimates = [Series("Sum of the weights", sums), Series("The truth", [truth] * len(sums), "limit")]
        return View(
            reading(
                "The list has {truth} active firms. If the unknown are spread first, the weights add up to "
                "{right}. If the closed are dropped first, they add up to {wrong}.",
                truth=number(truth),
                right=number(sums[0]),
                wrong=number(sums[1]),
            ),
            [
                Rows(
                    "What became of the sample",
                    _OUTCOMES,
                    "Firms",
                    [Series("", counts)],
                    "outcomes",
                    reach=_SCOPE_RATE * SELECTED,
                ),
                Rows(
                    "Three ways to weight it",
                    list(_ORDERS),
                    "Active firms",
                    estimates,
                    "ways",
                    reach=LISTED,
                ),
            ],
        )

    return Picture(
        f"From a synthetic list of {LISTED:,} firms, we select {SELECTED:,}. Some have closed down. Others "
        "are never reached, and as large a share of those has closed, but we cannot tell which.",
        view,
        slider("closed", steps(0, 0.4, 0.05), "Closed down", "", "They are out of scope.", percent=True),
        slider("unreached", steps(0, 0.5, 0.1), "Never reached", "", "Their scope is unknown.", percent=True),
        closed=0.25,
        unreached=0.3,
    )


def scope_exercise() -> NumberExercise:
    listed, responded, refused, empty, unknown = 20_000, 250, 50, 100, 100
    selected, occupied = responded + refused + empty + unknown, responded + refused
    weight, answer = listed / selected, listed * occupied / (occupied + empty)
    return NumberExercise(
        f"You select {selected} of {listed:,} addresses. At {responded} a household responds, at {refused} "
        f"it refuses, {empty} are empty, and of {unknown} you learn nothing. Estimate how many addresses of "
        "the list are occupied.",
        answer,
        tolerance=50,
        unit="addresses",
        solution=f"Of the {occupied + empty} whose scope is known, {occupied} are occupied, and that share "
        f"of {listed:,} is {answer:,.0f}. Each respondent ends with a weight of {answer / responded:g}.",
        hint="Among the addresses that you know about, what share is occupied?",
        mistakes=[
            Mistake(
                weight * (occupied + unknown), "That takes all the unknown for occupied. Some are empty."
            ),
            Mistake(weight * occupied, "That takes all the unknown for empty. Most are occupied."),
            Mistake(listed * responded / (occupied + empty), "A household that refuses still lives there."),
            Mistake(weight * responded, "That counts only the respondents, who must stand in for others."),
        ],
    )


def calibration() -> Picture:
    correlations = np.array(_CORRELATIONS)
    every = Classes.by_second_trait(SHARE, correlations)

    def view(correlation: float, no_rate: float) -> View:
        known = Classes.by_second_trait(SHARE, correlation)
        expected, curve = known.respondents(YES_RATE, no_rate), every.respondents(YES_RATE, no_rate)
        margin, left = (
            expected.calibrated_margin(SELECTED, known.sizes),
            expected.weighted(known.sizes) - SHARE,
        )
        surveys = expected.surveys(SELECTED)
        dots = [
            Curve("Before", _PLACES, surveys.unweighted, "dots"),
            Curve("Calibrated", _PLACES, surveys.weighted(known.sizes), "dots"),
            _TRUTH,
        ]
        errors = [
            Curve("Margin of error", correlations, 100 * curve.calibrated_margin(SELECTED, every.sizes)),
            Curve("Bias", correlations, np.round(100 * (curve.weighted(every.sizes) - SHARE), _DIGITS)),
            Curve("Yours", [correlation] * 2, np.round([100 * margin, 100 * left], _DIGITS), "here"),
        ]
        axes = Axis("Correlation with the answer", from_zero=True), Axis("Points", from_zero=True)
        return View(
            reading(
                "Calibration takes the margin of error from ±{plain} to ±{margin} points, and the bias from "
                "{bias} to {left}.",
                plain=_points(expected.margin(SELECTED)),
                margin=_points(margin),
                bias=_points(expected.unweighted - SHARE),
                left=_points(left),
            ),
            [
                Curves("The same survey, many times", _SURVEY, _ESTIMATE, dots),
                Curves("What calibration leaves", *axes, errors),
            ],
        )

    return Picture(
        f"The survey of step 1, with {SELECTED:,} {UNITS} selected. Suppose that it also asks about a second "
        "trait, just as common, whose true count is known from a census.",
        view,
        slider("correlation", _CORRELATIONS, "Correlation", "r", "Between that trait and the answer."),
        _no_rate(),
        correlation=0.7,
        no_rate=NO_RATE,
    )


def calibration_exercise() -> ChoiceExercise:
    return ChoiceExercise(
        "A survey on trust in strangers is calibrated to the census, and now matches it exactly by age and "
        "sex. What does that match show about the bias in trust?",
        {
            "The bias is gone": "The weights were made to match, so the match proves nothing. Set the "
            "correlation to 0: the count is still met, and the bias is as large as before.",
            "The bias is within the margin": "A margin measures chance alone. Set the correlation to 0.3 "
            f"and the response to {NO_RATE:.0%}, and compare the two.",
            "Nothing by itself": "The weights were made to match. They remove only the bias that goes with "
            "age and sex, and the distrustful of any age may have refused.",
        },
        "Nothing by itself",
    )


HOMES = pd.DataFrame(
    {"selected": [200, 300, 500, 1000], "responded": [16, 60, 250, 800], "lower": [1, 0.5, 0, 0]},
    index=["Hostels", "Flats", "Terraces", "Houses"],
)
"""`lower` is the part of the gap by which a class spends less."""
TOWN, SPREAD, CAPS = 200_000, 0.5, list(range(2, 11))
_USUALLY_LOWER = float(np.average(HOMES["lower"], weights=HOMES["selected"]))


class Trimmed(NamedTuple):
    """Spending, as a share of its average, is 1 + `own` − gap × `lower`. The two parts are uncorrelated."""

    weights: Floats
    effective: float
    own_error: float
    lower_error: float
    lower_missed: float

    def errors(self, gap: float) -> Floats:
        """The standard error, the bias, and both together."""
        error, bias = np.hypot(self.own_error, gap * self.lower_error), gap * self.lower_missed
        return np.round([error, bias, np.hypot(error, bias)], _DIGITS)


@cache
def town_sample() -> pd.DataFrame:
    """A typical one: in each class, the respondents have just the mean and the spread of the class."""
    home = np.repeat(np.arange(len(HOMES)), HOMES["selected"])
    place = np.concatenate([np.arange(selected) for selected in HOMES["selected"]])
    responds = place < HOMES["responded"].to_numpy()[home]
    return _sample(
        TOWN,
        home=HOMES.index[home],
        outcome=np.where(responds, "respondent", "nonrespondent"),
        own=SPREAD * (-1.0) ** place,
        lower=HOMES["lower"].to_numpy()[home] - _USUALLY_LOWER,
    )


@cache
def trimmed(cap: int) -> Trimmed:
    weighed = weigh(town_sample(), status="outcome", classes="home", trim=cap)
    found = estimate(weighed, ["own", "lower"])
    weights = weighed.units.groupby("home", sort=False)["weight"].max().to_numpy()
    (own_error, lower_error), (_, lower) = found["mean_se"], found["mean"]
    return Trimmed(weights, weighed.steps["effective_n"].iloc[-1], own_error, lower_error, abs(lower))


def trimming() -> Picture:
    labels = [f"{name} ({home.responded / home.selected:.0%})" for name, home in HOMES.iterrows()]
    untrimmed = trimmed(CAPS[-1])

    def view(cap: int, gap: float) -> View:
        own = trimmed(cap)
        error, bias, both = own.errors(gap)
        by_cap = np.array([trimmed(each).errors(gap) for each in CAPS]).T
        names = ("Standard error", "Bias", "Both together")
        curves = [Curve(name, CAPS, values) for name, values in zip(names, by_cap, strict=True)]
        weights = [Series("Trimmed", own.weights), Series("Untrimmed", untrimmed.weights, "ring")]
        axes = (
            Axis("Cap, in median weights"),
            Axis("Error, as a share of average spending", percent=True, from_zero=True),
        )
        return View(
            reading(
                "The {count} respondents are worth {effective} of equal weight. A standard error of {error} "
                "and a bias of {bias} make {both} together, against {untrimmed} without trimming.",
                count=number(HOMES["responded"].sum()),
                effective=number(round(own.effective)),
                error=percent(error),
                bias=percent(bias),
                both=percent(both),
                untrimmed=percent(untrimmed.errors(gap)[-1]),
            ),
            [
                Rows(
                    "Weights by class (and its response)",
                    labels,
                    "Weight of a respondent",
                    weights,
                    "classes",
                ),
                Curves("What trimming trades", *axes, [*curves, Curve("Yours", [cap], [both], "here")]),
            ],
        )

    return Picture(
        f"In a synthetic town, we ask {HOMES['selected'].sum():,} adults what they spend, and weight within "
        f"four kinds of home. So few respond in hostels that each of them has {CAPS[-1]} times the median "
        "weight.",
        view,
        slider("cap", CAPS, "Cap on the weights", "", f"In median weights. At {CAPS[-1]}, none is trimmed."),
        slider(
            "gap",
            steps(0, 0.3, 0.02),
            "Gap in spending",
            "",
            "Hostels are this far below the rest, and flats half as far.",
            percent=True,
        ),
        cap=CAPS[-1],
        gap=0.1,
    )


def trimming_exercise() -> NumberExercise:
    counts, weights = np.array([800, 200]), np.array([10, 60])
    total, squares = counts @ weights, counts @ weights**2
    answer = total**2 / squares
    return NumberExercise(
        f"Of {counts.sum():,} respondents, {counts[0]} have a weight of {weights[0]}, and {counts[1]} a "
        f"weight of {weights[1]}. What is their effective sample size?",
        answer,
        tolerance=3,
        unit="respondents",
        solution=f"{total:,}² / {squares:,} = {answer:.0f}. These weights cost half of the interviews.",
        hint="Add up the weights of all respondents, and then their squares.",
        mistakes=[
            Mistake(counts.sum(), "That would be so if all had the same weight."),
            Mistake(total, "That is the sum of the weights: the population that they stand for."),
            Mistake(counts.sum() / answer, "That is the design effect. Divide the respondents by it."),
            Mistake(weights.sum() ** 2 / (weights @ weights), "Count each weight once for every respondent."),
        ],
    )

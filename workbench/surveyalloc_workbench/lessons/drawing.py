"""Lesson 6: from probabilities to a sample, and whether the CVs come true."""

import math
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.examples.business import business_population
from surveyalloc.multiway import Multiway, MultiwayResult, solve, studies
from surveyalloc.result import domain_labels
from surveyalloc.sampling.cube import Cube
from surveyalloc.solving import simulate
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
from surveyalloc_workbench.values.text import counted

DRAWS = 100
REPLICATES = (25, 50, 100, 200, 400, 800)
_METHODS = {"Independently": False, "Cube method": True}
_TARGETS, _LARGEST_SHARE, _ROWS, _MOST_DOMAINS = (0.1, 0.2), 0.4, (200, 10_000), 60
_LEAST_RANGE = 1.5
"""Of the highest probability over the lowest, for weights to matter."""


def _example() -> Case:
    design = Multiway(variables=("Labour cost",), domains=(("Activity",), ("Size class",)), cv=_TARGETS[0])
    return Case(design, Table(business_population(2000)), "firms", "a synthetic population")


def _on_table(source: ClassTable) -> Case:
    source.require_rows(*_ROWS)
    frame, variable = source.only("region", "sector", "variable"), source.amounts().name
    counts = frame.iloc[:, :2].nunique()
    is_divided = counts.min() > 1 and counts.sum() <= _MOST_DOMAINS
    require(
        is_divided, f"It needs two regions and two sectors, and at most {_MOST_DOMAINS} of both together."
    )
    for cv in _TARGETS:
        design = Multiway(variables=(variable,), domains=[(name,) for name in counts.index], cv=cv)
        case = Case.on(source, design, frame)
        pi = case.solved().pi_real
        if pi.mean() <= _LARGEST_SHARE:
            break
    require(pi.mean() <= _LARGEST_SHARE, f"Even for CVs of {cv:.0%}, {pi.mean():.0%} of it must be surveyed.")
    require(pi.max() >= _LEAST_RANGE * pi.min(), f"Its {source.units} all get much the same probability.")
    return case


CASE = chosen(_example, _on_table, "all its steps")
DESIGN, FRAME, UNITS = CASE.design, CASE.table.frame, CASE.units
(VARIABLE,), CV = DESIGN.variables, DESIGN.cv


@cache
def _result() -> MultiwayResult:
    return CASE.solved(whole=True)


def _pi() -> Floats:
    return _result().tables["units"]["pi"].to_numpy()


@cache
def _samples(balanced: bool) -> Flags:
    """Which firms are selected, with a row for each draw."""
    pi, rng = _pi(), np.random.default_rng(6)
    if not balanced:
        return rng.random((DRAWS, len(pi))) < pi
    cube = Cube(pi, [partition.codes for partition in _result().planned])
    return np.array([cube.draw(rng) for _ in range(DRAWS)])


def _labels(index: pd.Index) -> list[str]:
    if not CASE.is_example:
        return [f"{partition} {domain}" for partition, domain, *_ in index]
    sized = index.get_level_values("partition") == "Size class"
    return [name + " employees" * bool(size) for name, size in zip(domain_labels(index), sized, strict=True)]


def selecting() -> Picture:
    result, pi = _result(), _pi()
    planned = result.allocation["n"]

    def view(balanced: bool, draw: int) -> View:
        selected = _samples(balanced)[draw - 1]
        drawn = np.concatenate([np.bincount(p.codes, selected) for p in result.planned])
        series = [Series("Drawn", drawn), Series("Planned", planned, "limit")]
        return View(
            reading(
                f"This sample has {{total}} {UNITS}, "
                "and the planned size in {exact} of the {domains} domains. It shares {shared} units with the "
                "next draw.",
                total=selected.sum(),
                exact=(drawn == planned).sum(),
                domains=len(planned),
                shared=(selected & _samples(balanced)[draw % DRAWS]).sum(),
            ),
            [
                Rows(
                    "Sample by planned domain",
                    _labels(planned.index),
                    f"{UNITS.capitalize()} in the sample",
                    series,
                    reach=100,
                )
            ],
        )

    return Picture(
        f"{CASE.title}, with {len(FRAME):,} {UNITS}, planned by {DESIGN.domains[0][0]} and by "
        f"{DESIGN.domains[1][0]} for a CV of {CV:.0%}. The probabilities run from {pi.min():.3f} to "
        f"{pi.max():.2f}, and add up to {pi.sum():.0f}.",
        view,
        buttons("balanced", f"How the {UNITS} are drawn", _METHODS),
        slider("draw", range(1, DRAWS + 1), "Draw", "", "Each number is another random sample."),
        balanced=False,
        draw=1,
    )


def selecting_exercise() -> NumberExercise:
    firms, pi = 40, 0.05
    answer = 100 * (1 - pi) ** firms
    return NumberExercise(
        f"A domain has {firms} firms, each with π = {pi}, so it expects {firms * pi:g} in the sample. If "
        "each firm is drawn independently, what is the chance that the domain gets none at all?",
        answer,
        tolerance=0.7,
        unit="%",
        solution=f"All {firms} must be passed over, each with probability {1 - pi}. About one survey in "
        f"{100 / answer:.0f} would have nothing to publish here. The cube method gives the domain exactly "
        f"{firms * pi:g} every time.",
        hint=f"One firm is passed over with probability {1 - pi}. Independent chances multiply.",
        mistakes=[
            Mistake(0, "The expected sample is only an average. Independent draws do not guarantee it."),
            Mistake(100 - answer, "That is the chance of at least one firm."),
            Mistake(100 * (1 - pi), f"That is the chance that one firm is passed over. All {firms} must be."),
            Mistake(100 * pi, "That is the chance that one given firm is drawn."),
        ],
    )


def weighting() -> Picture:
    values, draws = FRAME[VARIABLE].to_numpy(), np.arange(1, DRAWS + 1)
    truth = values.sum()

    def view(weighted: bool, balanced: bool) -> View:
        samples = _samples(balanced)
        totals = samples @ (values / _pi()) if weighted else len(values) * (samples @ values) / samples.sum(1)
        curves = [
            Curve("One sample", draws, totals / truth, "dots", [f"Draw {draw}" for draw in draws]),
            Curve("The truth", [0, DRAWS], [1, 1], "dashed"),
        ]
        return View(
            reading(
                "On average, these estimates are {mean} of the true total. Their standard deviation is {sd} "
                "of it.",
                mean=percent(totals.mean() / truth, 0),
                sd=percent(totals.std(ddof=1) / truth, 0),
            ),
            [
                Curves(
                    f"Estimates of total {VARIABLE.lower()}",
                    Axis("Draw", from_zero=True),
                    Axis("Estimate over true total", percent=True, from_zero=True),
                    curves,
                )
            ],
        )

    return Picture(
        f"The {DRAWS} samples from above. As we have the whole list, we know the true total.",
        view,
        buttons("weighted", "Each sampled unit counts", {"The same": False, "1/π times": True}),
        buttons("balanced", f"How the {UNITS} are drawn", _METHODS),
        weighted=False,
        balanced=True,
    )


def weighting_exercise() -> NumberExercise:
    values, pi = np.array([900, 120, 30]), np.array([1, 0.2, 0.02])
    firms = [f"{value} (π = {chance:g})" for value, chance in zip(values, pi, strict=True)]
    return NumberExercise(
        f"A domain's sample holds three firms. Their labour costs are {firms[0]}, {firms[1]} and "
        f"{firms[2]}. Estimate the domain's total.",
        (values / pi).sum(),
        tolerance=0.5,
        solution=f"The weights are {', '.join(map(number, 1 / pi))}, so the firms add "
        f"{' + '.join(map(number, values / pi))}. The smallest adds the most, as it stands for so many.",
        hint="Divide each firm's value by its π, and add up.",
        mistakes=[
            Mistake(values.sum(), "That is the total of the sample. The other firms must be stood in for."),
            Mistake(values @ pi, "That multiplies by π. A firm that is seldom drawn must count more."),
            Mistake(
                values.mean() * (1 / pi).sum(),
                "That treats the large firm as typical. Weight each by itself.",
            ),
        ],
    )


@lru_cache(maxsize=64)
def _simulated(replicates: int, spread: float = 1) -> pd.DataFrame:
    """The design rests on the firms as they were, and is tried on firms with `spread` times their scatter."""
    result = _result()
    if spread != 1:
        predicted = result.prediction[:, 0]
        changed = FRAME.assign(**{VARIABLE: predicted + spread * (FRAME[VARIABLE] - predicted)})
        result = solve(DESIGN.replace(pilot=FRAME), Table(changed))
    return simulate(result, replicates=replicates, seed=replicates).precision


def _promised_and_simulated(table: pd.DataFrame, reach: float, *more: Series) -> Rows:
    series = [Series("Anticipated", table["cv"]), Series("Simulated", table["cv_simulated"], "ring"), *more]
    return Rows("Precision by domain", _labels(table.index), "CV", series, percent=True, reach=reach)


def simulating() -> Picture:
    def ratios(replicates: int) -> pd.Series:
        return 1 / _simulated(replicates)["ratio"]

    labels = _labels(_result().precision.index)
    every = Curve(
        "One domain",
        np.repeat(REPLICATES, len(labels)),
        np.concatenate([ratios(replicates) for replicates in REPLICATES]),
        "dots",
        labels * len(REPLICATES),
    )
    error = (2 * np.array(REPLICATES)) ** -0.5
    band = [
        Curve("± 2 errors of simulation", REPLICATES, 1 + 2 * error, "dashed"),
        Curve("", REPLICATES, 1 - 2 * error, "dashed"),
    ]

    def view(replicates: int) -> View:
        own = ratios(replicates)
        return View(
            reading(
                "After {replicates} samples, the simulated CVs lie between {low} and {high} of the "
                "anticipated ones.",
                replicates=replicates,
                low=percent(own.min(), 0),
                high=percent(own.max(), 0),
            ),
            [
                _promised_and_simulated(_simulated(replicates), 1.5 * CV),
                Curves(
                    "More samples, less noise",
                    Axis("Samples drawn", log=True),
                    Axis("Simulated over anticipated", percent=True),
                    [every, *band, Curve("Your simulation", [replicates] * len(own), own, "here")],
                ),
            ],
        )

    return Picture(
        "The same design, drawn again and again by the cube method.",
        view,
        slider("replicates", REPLICATES, "Samples to simulate", "R"),
        replicates=REPLICATES[0],
    )


def simulating_exercise() -> NumberExercise:
    error = 0.02
    answer = 1 / (2 * error**2)
    return NumberExercise(
        f"You want each simulated CV to have a standard error of {error:.0%} of its value, so that {CV:.0%} "
        f"is known to about ± {CV * error * 100:g} points. How many samples must you simulate?",
        answer,
        tolerance=0.02 * answer,
        unit="samples",
        solution=f"Half that error would take {4 * answer:,.0f}. Skewed variables need more than the formula "
        "says, so the workbench estimates the error from the simulation itself.",
        hint=f"Set the formula equal to {error}, and solve it for R.",
        mistakes=[
            Mistake(2 * answer, "That is 2R. Halve it."),
            Mistake(1 / (2 * error), "The error falls with the root of R. Square first."),
            Mistake(1 / error, "That is √(2R). Square it, and halve it."),
        ],
    )


def wrong_assumptions() -> Picture:
    replicates = REPLICATES[-2]

    def view(spread: float) -> View:
        table = _simulated(replicates, spread)
        return View(
            reading(
                "The worst simulated CV is {worst}. In {flagged}, precision falls short of the promise by "
                "more than the simulation's own error.",
                worst=percent(table["cv_simulated"].max(), 1),
                flagged=counted(table["flagged"].sum(), "domain"),
            ),
            [_promised_and_simulated(table, 2.5 * CV, Series("Target", [CV] * len(table), "limit"))],
        )

    return Picture(
        f"The design stays as it is, but suppose that the {UNITS} have changed since it was made. "
        f"Each setting "
        f"simulates {replicates} samples.",
        view,
        slider(
            "spread",
            steps(0.5, 2, 0.1),
            "True spread over assumed",
            "f",
            "A factor on the standard deviation within each cell.",
        ),
        spread=1.3,
    )


def wrong_assumptions_exercise() -> ChoiceExercise:
    slip = 0.2
    changes = [(1, 1), (1 + slip, 1), (1, 1 - slip)]
    planned, *worst = studies.sensitivity(_result(), changes=changes)["max_cv"]
    causes = {
        f"Variances {slip:.0%} higher": f"A CV follows the variance's root: {math.sqrt(1 + slip):.2f} times.",
        f"Means {slip:.0%} lower": f"The same error, over a smaller total: {1 / (1 - slip):.2f} times.",
    }
    options = {
        name: f"The worst CV goes from {percent(planned, 1)} to {percent(cv, 1)}. {why}"
        for (name, why), cv in zip(causes.items(), worst, strict=True)
    }
    return ChoiceExercise(
        "Your design rests on last year's figures. Which surprise would harm the CVs more, if all else "
        "stays the same?",
        options | {"Both alike": "The variance enters a CV through its root, but the mean enters directly."},
        list(causes)[np.argmax(worst)],
    )

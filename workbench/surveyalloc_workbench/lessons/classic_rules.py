"""Lesson 1: equal, proportional, Neyman and power allocation."""

from functools import cache

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.solving import solve
from surveyalloc.stratified import Stratified, StratifiedResult
from surveyalloc.stratified.precision import cvs
from surveyalloc_workbench.controls.numbers import steps
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Rows, Series
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.lessons.exercise import Mistake, NumberExercise
from surveyalloc_workbench.lessons.picture import Picture, View, buttons, reading, slider
from surveyalloc_workbench.values.text import number, percent

HOUSEHOLDS = {
    "Capital": 1_200_000,
    "Coast": 450_000,
    "Plains": 200_000,
    "Lakes": 90_000,
    "Highlands": 40_000,
    "Islands": 20_000,
}
INCOME, INCOME_SD, SAMPLE = 40_000, 30_000, 3000
RULES = {"Equal": 0, "Proportional": 1}
POWERS = steps(0, 1, 0.05)

SMALL_FIRMS, LARGE_FIRMS, FIRM_SAMPLE = 9000, 1000, 200
SMALL_MEAN, LARGE_MEAN, SMALL_SD = 20, 200, 10


def _best(strata: pd.DataFrame, n: int) -> StratifiedResult:
    """The allocation that is best for the total of all strata, which is Neyman's."""
    design = Stratified(stratum="name", size="N", mean="mean", sd="sd", domains=((), ("name",)), budget=n)
    result = solve(design.replace(targets=[{"partition": "All", "cv": 0.01}]), strata, whole=False)
    assert isinstance(result, StratifiedResult)
    return result


@cache
def _regions() -> StratifiedResult:
    table = {"name": list(HOUSEHOLDS), "N": list(HOUSEHOLDS.values()), "mean": INCOME, "sd": INCOME_SD}
    return _best(pd.DataFrame(table), SAMPLE)


def _allocated(n: int, power: float) -> tuple[Floats, float, Floats]:
    """Each region's sample, the national CV, and each region's CV."""
    result = _regions()
    problem = result.problem
    sample = in_proportion(problem.strata.size**power, n, problem.cost, problem.lower, problem.upper)
    cv = pd.Series(cvs(problem, sample), result.precision.index.get_level_values("domain"))
    return sample, cv.iloc[0], cv[list(HOUSEHOLDS)].to_numpy()


def _precision_chart(national: float, regional: Floats, *more: Series) -> Rows:
    labels = [*HOUSEHOLDS, "Whole country"]
    series = [Series("CV", [*regional, national]), *more]
    return Rows("Precision", labels, "CV", series, percent=True, reach=0.2)


def equal_or_proportional() -> Picture:
    def view(rule: str, n: int) -> View:
        other = next(name for name in RULES if name != rule)
        sample, national, regional = _allocated(n, RULES[rule])
        other_sample, other_national, other_regional = _allocated(n, RULES[other])
        sizes = [Series("Sample", sample), Series(f"{other} allocation", other_sample, "ring")]
        compared = Series(f"{other} allocation", [*other_regional, other_national], "ring")
        return View(
            reading(
                "The Islands get {sample} households and a CV of {cv}. The national CV is {national}.",
                sample=number(round(sample[-1])),
                cv=percent(regional[-1], 1),
                national=percent(national),
            ),
            [
                Rows("Sample by region", list(HOUSEHOLDS), "Households in the sample", sizes, reach=SAMPLE),
                _precision_chart(national, regional, compared),
            ],
        )

    return Picture(
        f"A synthetic country of {len(HOUSEHOLDS)} regions, from the Capital with {HOUSEHOLDS['Capital']:,} "
        f"households to the Islands with {HOUSEHOLDS['Islands']:,}. In each, income has a mean of {INCOME:,} "
        f"and a standard deviation of {INCOME_SD:,}.",
        view,
        buttons("rule", "Allocation", {name: name for name in RULES}),
        slider("n", range(1500, 4801, 100), Term("Sample size", "n", "Households in all regions together.")),
        rule="Proportional",
        n=SAMPLE,
    )


def equal_or_proportional_exercise() -> NumberExercise:
    sample, _, regional = _allocated(SAMPLE, 1)
    islands = _regions().table.frame.tail(1)
    needed = solve(
        _regions().design.replace(budget=None, targets=(), cv=regional[-1] / 2), islands, whole=False
    )
    own = needed.summary["total_real"]
    answer = SAMPLE * own / sample[-1]
    return NumberExercise(
        f"With {SAMPLE:,} households in proportional allocation, the Islands have a CV of "
        f"{percent(regional[-1], 1)}. How large must the whole sample be to halve it, if the allocation "
        "stays proportional?",
        answer,
        tolerance=0.02 * answer,
        unit="households",
        solution=f"Half the CV takes almost four times the sample: {own:.0f} households on the Islands in "
        f"place of {sample[-1]:.0f}. Proportional allocation can only give them that by raising the whole "
        f"sample to {number(answer)}, nearly all of it spent elsewhere.",
        hint="The CV falls with the square root of a region's sample, and all regions grow by the same "
        "factor.",
        mistakes=[
            Mistake(2 * SAMPLE, "Twice the sample halves the variance. The CV is its square root."),
            Mistake(
                SAMPLE / 2, "A smaller CV needs a larger sample, as the sample size divides the variance."
            ),
            Mistake(own, "That is what the Islands need. Under proportional allocation the others grow too."),
            Mistake(
                SAMPLE + own - sample[-1],
                "That would do if only the Islands grew, but then the allocation would not be proportional.",
            ),
        ],
    )


def _firms(large_sd: float, large: int = LARGE_FIRMS) -> StratifiedResult:
    table = {
        "name": ["Large", "Small"],
        "N": [large, SMALL_FIRMS],
        "mean": [LARGE_MEAN, SMALL_MEAN],
        "sd": [large_sd, SMALL_SD],
    }
    return _best(pd.DataFrame(table), FIRM_SAMPLE)


def neyman() -> Picture:
    splits = range(10, FIRM_SAMPLE, 5)
    proportional = FIRM_SAMPLE * LARGE_FIRMS / (LARGE_FIRMS + SMALL_FIRMS)

    def view(large: int, sd: int) -> View:
        result = _firms(sd)
        best = result.allocation.loc["Large", "n_real"]

        def cv(n: float) -> float:
            return cvs(result.problem, np.array([n, FIRM_SAMPLE - n]))[0]

        curves = [
            Curve("Every split", splits, [cv(n) for n in splits]),
            Curve("Proportional", [proportional], [cv(proportional)], "dots"),
            Curve("Neyman", [best], [cv(best)], "dots"),
            Curve("Your split", [large], [cv(large)], "here"),
        ]
        return View(
            reading(
                "Your split gives a CV of {yours}. The lowest is {lowest}, with {best} large firms; "
                "proportional allocation takes {share} of them and gives {plain}.",
                yours=percent(cv(large)),
                lowest=percent(cv(best)),
                best=round(best),
                share=round(proportional),
                plain=percent(cv(proportional)),
            ),
            [
                Curves(
                    "Precision of total turnover",
                    Axis("Large firms in the sample", from_zero=True),
                    Axis("CV", percent=True, from_zero=True),
                    curves,
                )
            ],
        )

    return Picture(
        f"A synthetic industry of {SMALL_FIRMS:,} small and {LARGE_FIRMS:,} large firms, and a sample of "
        f"{FIRM_SAMPLE}. Among the small firms, turnover has a standard deviation of {SMALL_SD}.",
        view,
        slider("large", splits, Term("Large firms in the sample", "", "The rest are small firms.")),
        slider("sd", range(SMALL_SD, 301, 10), Term("Standard deviation", "S", "Among the large firms.")),
        large=50,
        sd=150,
    )


def neyman_exercise() -> NumberExercise:
    large, sd = 500, 120
    answer = _firms(sd, large).allocation.loc["Large", "n_real"]

    def share(of_large: float, of_small: float) -> float:
        return FIRM_SAMPLE * of_large / (of_large + of_small)

    return NumberExercise(
        f"Another industry has {SMALL_FIRMS:,} small firms with a standard deviation of {SMALL_SD}, and "
        f"{large} large firms with one of {sd}. How many of a sample of {FIRM_SAMPLE} should be large firms?",
        answer,
        tolerance=1,
        unit="firms",
        solution=f"Size times standard deviation is {large * sd:,} for the large firms and "
        f"{SMALL_FIRMS * SMALL_SD:,} for the small. So the large get {percent(answer / FIRM_SAMPLE, 0)} of "
        f"the sample, though they are {percent(large / (large + SMALL_FIRMS), 0)} of the firms.",
        hint="Multiply each stratum's size by its standard deviation, and share the sample in that "
        "proportion.",
        mistakes=[
            Mistake(round(share(large, SMALL_FIRMS)), "That is proportional: it leaves out the spread."),
            Mistake(share(1, 1), "That is equal allocation, which uses neither size nor spread."),
            Mistake(share(sd, SMALL_SD), "That follows the spread alone. The number of firms counts too."),
            Mistake(
                share(large * sd**2, SMALL_FIRMS * SMALL_SD**2),
                "That uses the variance. Neyman allocation uses its root, the standard deviation.",
            ),
            Mistake(FIRM_SAMPLE - answer, "That is the number of small firms. The large ones get the rest."),
        ],
    )


def power() -> Picture:
    path = np.array(
        [(national, regional.max()) for _, national, regional in (_allocated(SAMPLE, p) for p in POWERS)]
    )

    def view(power: float) -> View:
        _, national, regional = _allocated(SAMPLE, power)
        curves = [
            Curve(
                "From equal to proportional", path[:, 0], path[:, 1], labels=[f"p = {p:g}" for p in POWERS]
            ),
            Curve("Your p", [national], [regional.max()], "here"),
        ]
        axes = Axis("National CV", percent=True), Axis("Worst regional CV", percent=True, from_zero=True)
        return View(
            reading(
                "The national CV is {national}, and the worst regional CV is {worst}. At the two ends, the "
                "nation could have {best_national}, or the worst region {best_worst}.",
                national=percent(national),
                worst=percent(regional.max()),
                best_national=percent(path[-1, 0]),
                best_worst=percent(path[0, 1]),
            ),
            [_precision_chart(national, regional), Curves("The trade-off", *axes, curves)],
        )

    return Picture(
        f"The {len(HOUSEHOLDS)} regions again, with a sample of {SAMPLE:,} households.",
        view,
        slider("power", POWERS),
        power=0.25,
    )


def power_exercise() -> NumberExercise:
    limit = 0.08
    answer = max(p for p in POWERS if _allocated(SAMPLE, p)[2].max() <= limit)

    def outcome(p: float) -> str:
        _, national, regional = _allocated(SAMPLE, p)
        return (
            f"At p = {p:g} the worst region has {percent(regional.max())} and the nation {percent(national)}."
        )

    too_high, too_low = "That breaks the limit.", "That keeps the limit, but the nation can do better."
    return NumberExercise(
        f"No region may have a CV above {limit:.0%}, and within that limit the national CV should be as low "
        f"as it can be. Which p do you choose, in steps of {POWERS[1]:g}? Use the slider.",
        answer,
        tolerance=POWERS[1] / 2,
        solution=f"{outcome(answer)} One step further, the Islands break the limit.",
        hint="Look for the largest p at which the worst region is still within the limit.",
        mistakes=[
            Mistake(p, f"{outcome(p)} {too_high if p > answer else too_low}") for p in POWERS if p != answer
        ],
    )

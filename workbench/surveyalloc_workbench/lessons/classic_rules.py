"""Lesson 1: equal, proportional, Neyman and power allocation."""

from functools import cache

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.figures import figure
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.solving import solve
from surveyalloc.stratified import Stratified, StratifiedResult
from surveyalloc.stratified.precision import cvs
from surveyalloc.table import Table
from surveyalloc_workbench.lessons.cases import HOUSEHOLDS, Case, chosen, round_down
from surveyalloc_workbench.lessons.class_table import ClassTable, require
from surveyalloc_workbench.lessons.kit import (
    Axis,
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

INCOME, INCOME_SD, LARGEST_SAMPLE = 40_000, 30_000, 3000
RULES = {"Equal": 0, "Proportional": 1}
POWERS = steps(0, 1, 0.05)

SMALL_FIRMS, LARGE_FIRMS, FIRM_SAMPLE = 9000, 1000, 200
SMALL_MEAN, LARGE_MEAN, SMALL_SD = 20, 200, 10


_NEYMAN = Stratified(
    stratum="name",
    size="N",
    mean="mean",
    sd="sd",
    domains=((), ("name",)),
    budget=FIRM_SAMPLE,
    targets=[{"partition": "All", "cv": 0.01}],
)
"""The allocation that is best for the total of all strata."""
_SAMPLE_SHARES = steps(0.5, 1.6, 1 / 30)
"""The slider's stops, as shares of the opening sample."""
_LEAST = 2


def _alike(sizes: dict[str, int], mean: float, sd: float) -> pd.DataFrame:
    return pd.DataFrame({"name": list(sizes), "N": list(sizes.values()), "mean": mean, "sd": sd})


def _example() -> Case:
    table, facts = Table(_alike(HOUSEHOLDS, INCOME, INCOME_SD)), {"variable": "income"}
    return Case(_NEYMAN.replace(budget=LARGEST_SAMPLE), table, "households", "a synthetic country", facts)


def _on_table(source: ClassTable) -> Case:
    sizes, values = source.unequal_regions(), source.amounts()
    smallest = min(sizes.values())
    # At the slider's upper end, an equal share takes less than half of the smallest region.
    sample = round_down(min(LARGEST_SAMPLE, len(sizes) * smallest / 4))
    require(
        _SAMPLE_SHARES[0] * sample * smallest / len(values) >= _LEAST,
        f"Its smallest region, with {smallest:,} {source.units}, is too small for both rules to be tried.",
    )
    frame = _alike(sizes, values.mean(), values.std())
    return Case.on(source, _NEYMAN.replace(budget=sample), frame, variable=values.name)


CASE = chosen(_example, _on_table, "steps 1 and 3")
SAMPLE, UNITS, REGIONS = int(CASE.design.budget), CASE.units, list(CASE.data["name"])


@cache
def _regions() -> StratifiedResult:
    return CASE.solved()


def _allocated(n: int, power: float) -> tuple[Floats, float, Floats]:
    """Each region's sample, the national CV, and each region's CV."""
    result = _regions()
    problem = result.problem
    sample = in_proportion(problem.strata.size**power, n, problem.cost, problem.lower, problem.upper)
    cv = pd.Series(cvs(problem, sample), result.precision.index.get_level_values("domain"))
    return sample, cv.iloc[0], cv.iloc[1:][REGIONS].to_numpy()


@cache
def _reach() -> float:
    return 1.02 * _allocated(round(_SAMPLE_SHARES[0] * SAMPLE), 1)[2].max()


def _precision_chart(national: float, regional: Floats, *more: Series) -> Rows:
    series = [Series("CV", [*regional, national]), *more]
    return Rows("Precision", [*REGIONS, "Whole country"], "CV", series, percent=True, reach=_reach())


def equal_or_proportional() -> Picture:
    def view(rule: str, n: int) -> View:
        other = next(name for name in RULES if name != rule)
        sample, national, regional = _allocated(n, RULES[rule])
        other_sample, other_national, other_regional = _allocated(n, RULES[other])
        sizes = [Series("Sample", sample), Series(f"{other} allocation", other_sample, "ring")]
        compared = Series(f"{other} allocation", [*other_regional, other_national], "ring")
        return View(
            reading(
                f"The smallest region, {{name}}, gets {{sample}} {UNITS} and a CV of {{cv}}. The national CV "
                "is {national}.",
                name=REGIONS[-1],
                sample=number(round(sample[-1])),
                cv=percent(regional[-1], 1),
                national=percent(national),
            ),
            [
                Rows("Sample by region", REGIONS, f"{UNITS.capitalize()} in the sample", sizes, reach=SAMPLE),
                _precision_chart(national, regional, compared),
            ],
        )

    populations, (mean, sd) = CASE.data["N"], CASE.data[["mean", "sd"]].iloc[0]
    samples = {round(share * SAMPLE) for share in _SAMPLE_SHARES}
    return Picture(
        f"{CASE.title} with {len(REGIONS)} regions, from {REGIONS[0]} with "
        f"{populations.iloc[0]:,} {UNITS} to "
        f"{REGIONS[-1]} with {populations.iloc[-1]:,}. Suppose that in each, as in the whole, "
        f"{CASE.facts['variable']} has a mean of {figure(mean)} and a standard deviation of {figure(sd)}.",
        view,
        buttons("rule", "Allocation", {name: name for name in RULES}),
        slider("n", samples, "Sample size", "n", "In all regions together."),
        rule="Proportional",
        n=SAMPLE,
    )


def equal_or_proportional_exercise() -> NumberExercise:
    sample, _, regional = _allocated(SAMPLE, 1)
    smallest = _regions().table.frame.tail(1)
    needed = solve(
        _regions().design.replace(budget=None, targets=(), cv=regional[-1] / 2), smallest, whole=False
    )
    own = needed.summary["total_real"]
    answer = SAMPLE * own / sample[-1]
    is_finite = bool(1.02 * answer < 4 * SAMPLE)
    return NumberExercise(
        f"With {SAMPLE:,} {UNITS} in proportional allocation, the smallest region has a CV of "
        f"{percent(regional[-1], 1)}. How large must the whole sample be to halve it, if the allocation "
        "stays proportional?",
        answer,
        tolerance=0.02 * answer,
        unit=UNITS,
        solution=f"Half the CV takes four times the sample, less the finite population correction: {own:.0f} "
        f"{UNITS} in that region in place of {sample[-1]:.0f}. Proportional allocation can only give it that "
        f"by raising the whole sample to {number(answer)}, most of it spent elsewhere.",
        hint="The CV falls with the square root of a region's sample, and all regions grow by the same "
        "factor.",
        mistakes=[
            Mistake(2 * SAMPLE, "Twice the sample halves the variance. The CV is its square root."),
            Mistake(
                SAMPLE / 2, "A smaller CV needs a larger sample, as the sample size divides the variance."
            ),
            Mistake(own, "That is what the one region needs. Under proportional allocation all grow."),
            Mistake(
                SAMPLE + own - sample[-1],
                "That would do if only that region grew, but the allocation would not be proportional.",
            ),
            *[Mistake(4 * SAMPLE, "That leaves out the finite population correction, which counts here.")]
            * is_finite,
        ],
    )


def _firms(large_sd: float, large: int = LARGE_FIRMS) -> StratifiedResult:
    table = {
        "name": ["Large", "Small"],
        "N": [large, SMALL_FIRMS],
        "mean": [LARGE_MEAN, SMALL_MEAN],
        "sd": [large_sd, SMALL_SD],
    }
    result = solve(_NEYMAN, pd.DataFrame(table), whole=False)
    assert isinstance(result, StratifiedResult)
    return result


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
        slider("large", splits, "Large firms in the sample", "", "The rest are small firms."),
        slider("sd", range(SMALL_SD, 301, 10), "Standard deviation", "S", "Among the large firms."),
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
        f"The {len(REGIONS)} regions again, with a sample of {SAMPLE:,} {UNITS}.",
        view,
        slider("power", POWERS),
        power=0.25,
    )


def power_exercise() -> NumberExercise:
    # Between the worst CVs at two neighbouring stops of the slider.
    between = np.mean([_allocated(SAMPLE, p)[2].max() for p in POWERS[10:12]])
    limit = 0.08 if CASE.is_example else float(f"{between:.3g}")
    answer = max(p for p in POWERS if _allocated(SAMPLE, p)[2].max() <= limit)

    def outcome(p: float) -> str:
        _, national, regional = _allocated(SAMPLE, p)
        return (
            f"At p = {p:g} the worst region has {percent(regional.max())} and the nation {percent(national)}."
        )

    too_high, too_low = "That breaks the limit.", "That keeps the limit, but the nation can do better."
    return NumberExercise(
        f"No region may have a CV above {100 * limit:g}%, and within that limit the national CV should be as "
        f"low as it can be. Which p do you choose, in steps of {POWERS[1]:g}? Use the slider.",
        answer,
        tolerance=POWERS[1] / 2,
        solution=f"{outcome(answer)} One step further, the smallest region breaks the limit.",
        hint="Look for the largest p at which the worst region is still within the limit.",
        mistakes=[
            Mistake(p, f"{outcome(p)} {too_high if p > answer else too_low}") for p in POWERS if p != answer
        ],
    )

"""Lesson 2: small areas, borrowing strength, and the priorities q and G."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.examples.cantons import example
from surveyalloc.small_area import SmallAreaResult, precision, solve, studies
from surveyalloc.table import Table
from surveyalloc_workbench.displays.domains import Domains, domain_chart
from surveyalloc_workbench.lessons.cases import Case, chosen, round_down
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
from surveyalloc_workbench.pages.views import sample_chart

AREA_SAMPLES = (10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 100, 120, 140, 160, 180, 200)
G_STOPS = (0.0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
CAPPED_Q = 2
_BOTH_RULES = ("optimal", "proportional")
_PAPERS_DESIGN, _CANTONS = example()
_LEAST_AREAS, _LEAST_CAPS, _MEAN_SAMPLE = 5, 3, 400


def _least_sample(cap: float, rho: float) -> int:
    return math.ceil((1 - rho) / cap**2 - (1 - rho) / rho)


def _caps(case: Case) -> list[float]:
    """Those that bind, and that every area can meet."""
    sizes, design = case.data["population"], case.design
    most = min(sizes.min(), design.n / len(sizes))
    worst = case.solved(whole=True, q=CAPPED_Q).summary["max_cv"]
    return [cap for cap in steps(0.05, 0.14, 0.005) if cap < worst and _least_sample(cap, design.rho) < most]


def _moved_from_rules(case: Case) -> dict[str, float]:
    """How many interviews each simple rule puts elsewhere than the best allocation at the largest G."""
    optimal = case.solved(whole=True, G=G_STOPS[-1]).allocation["n"]
    return {
        rule: (case.solved(whole=True, rule=rule).allocation["n"] - optimal).abs().sum() / 2
        for rule in ("equal", "power", "proportional")
    }


def _on_table(source: ClassTable) -> Case:
    sizes = source.unequal_regions()
    require(len(sizes) >= _LEAST_AREAS, f"It needs {_LEAST_AREAS} regions, and the table has {len(sizes)}.")
    sample = round_down(
        min(_MEAN_SAMPLE * len(sizes), sum(sizes.values()) / 5, len(sizes) * min(sizes.values()) / 2)
    )
    frame = pd.DataFrame({"area": list(sizes), "population": list(sizes.values())})
    case = Case.on(source, _PAPERS_DESIGN.replace(area="area", n=sample), frame)
    require(len(_caps(case)) >= _LEAST_CAPS, "Its regions are too small or too alike for a cap to bind.")
    moved = _moved_from_rules(case)
    is_clear = moved["proportional"] < min(moved["equal"], moved["power"])
    require(is_clear, "Its regions are too alike for the simple rules to be told apart.")
    optimal, simple = (case.solved(whole=True, q=2, rule=rule).allocation["n"] for rule in _BOTH_RULES)
    require(optimal.iloc[-1] < simple.iloc[-1], "Its smallest region gets the minimum under either rule.")
    return case


CASE = chosen(
    lambda: Case(_PAPERS_DESIGN, Table(_CANTONS), "people", "the Swiss cantons"), _on_table, "steps 2 to 4"
)
DESIGN, UNITS = CASE.design, CASE.units
_SETTING = (
    f"{DESIGN.n:,} {UNITS}. Suppose that ρ = {DESIGN.rho}, with a standard deviation as large as the mean"
)


def _areas(**changes: Any) -> SmallAreaResult:
    return CASE.solved(whole=True, **changes)


def _sample_chart(result: SmallAreaResult) -> Rows:
    chart = sample_chart(result, "Sample by area", "areas")
    return replace(chart, axis=f"{UNITS.capitalize()} in the sample", reach=DESIGN.n / 5)


def _rrmse_chart(result: SmallAreaResult) -> Rows:
    return replace(domain_chart(Domains(result)), title="Precision by area", texts=None, beside=None)


@cache
def _one_area() -> Table:
    return Table(_CANTONS.tail(1))


def _errors(rho: float, samples: Any) -> dict[str, list[float]]:
    """The RRMSE of each estimator in one area, and the synthetic weight, for each sample size."""
    problem = solve(_PAPERS_DESIGN.replace(rho=rho, n=1), _one_area(), whole=False).problem
    sizes = [np.array([float(n)]) for n in samples]
    return {
        # A single area's national estimate is its direct one; with no sample, the composite is synthetic.
        "Direct": [precision.national_cv(problem, n) for n in sizes],
        "Synthetic": [precision.rrmse(problem, 0 * n)[0] for n in sizes],
        "Composite": [precision.rrmse(problem, n)[0] for n in sizes],
        "weight": [precision.synthetic_weight(problem, n).item() for n in sizes],
    }


def borrowing() -> Picture:
    def view(n: int, rho: float) -> View:
        errors = _errors(rho, [*AREA_SAMPLES, n])
        here = {name: values.pop() for name, values in errors.items()}
        weights = errors.pop("weight")
        across = Axis("Sample in the area", from_zero=True)
        curves = [Curve(name, AREA_SAMPLES, values) for name, values in errors.items()]
        return View(
            reading(
                "The direct estimate has an RRMSE of {direct}, and the synthetic one {synthetic}. With a "
                "weight of {weight} on the synthetic estimate, the composite beats both: {composite}.",
                **{name.lower(): percent(value, 1) for name, value in here.items()},
            ),
            [
                Curves(
                    "Error of each estimate",
                    across,
                    Axis("RRMSE", percent=True, from_zero=True),
                    [*curves, Curve("Your area", [n], [here["Composite"]], "here")],
                ),
                Curves(
                    "How much the area borrows",
                    across,
                    Axis("Weight of the synthetic estimate", percent=True, from_zero=True),
                    [
                        Curve("Best weight", AREA_SAMPLES, weights),
                        Curve("Your area", [n], [here["weight"]], "here"),
                    ],
                ),
            ],
        )

    return Picture(
        "One area, and a variable whose standard deviation is as large as its mean.",
        view,
        slider("n", AREA_SAMPLES, "Sample in the area", "n", "The rest of the survey is large."),
        slider("rho", steps(0.005, 0.1, 0.005)),
        n=30,
        rho=DESIGN.rho,
    )


def borrowing_exercise() -> NumberExercise:
    rho, n = 0.04, 72
    errors = {name: values[0] for name, values in _errors(rho, [n]).items()}
    answer = 100 * errors["weight"]
    return NumberExercise(
        f"An area has a sample of {n}, and ρ is {rho}. What weight should its composite estimate give to the "
        "synthetic estimate?",
        answer,
        tolerance=0.6,
        unit="%",
        solution=f"The direct estimate has an RRMSE of {percent(errors['Direct'], 1)} and the synthetic one "
        f"{percent(errors['Synthetic'], 1)}. Weights go inversely with the squares of these, so the weaker "
        f"estimate still earns {number(answer)}%, and brings the error down to "
        f"{percent(errors['Composite'], 1)}.",
        hint="Put n and ρ into the formula for φ, or type them into the boxes of the picture.",
        mistakes=[
            Mistake(100 - answer, "That is the weight of the area's own sample, 1 − φ."),
            Mistake(100 * rho, "That is ρ itself. The weight also depends on the size of the area's sample."),
            Mistake(100 * (1 - rho), "That is the weight in an area with a single unit in the sample."),
            Mistake(50, "Equal weights are best only where the two estimates are equally good."),
        ],
    )


def priority_of_large_areas() -> Picture:
    def view(q: float) -> View:
        result = _areas(q=q)
        n, cv = result.allocation["n"], result.precision["cv"]
        return View(
            reading(
                f"{{largest}} gets {{most}} {UNITS} and an RRMSE of {{best}}. {{smallest}} gets "
                f"{{least}} and "
                "{worst}.",
                largest=n.index[0],
                smallest=n.index[-1],
                most=number(n.iloc[0]),
                best=percent(cv.iloc[0], 1),
                least=number(n.iloc[-1]),
                worst=percent(cv.iloc[-1], 1),
            ),
            [_sample_chart(result), replace(_rrmse_chart(result), reach=0.2)],
        )

    return Picture(
        f"{CASE.title}: {len(CASE.table)} areas from the largest down, and a sample of {_SETTING}.",
        view,
        slider("q", steps(0, 2, 0.1)),
        q=DESIGN.q,
    )


def priority_of_large_areas_exercise() -> ChoiceExercise:
    q = 2
    optimal, proportional = (_areas(q=q, rule=rule).allocation["n"] for rule in _BOTH_RULES)
    gets, would_get = optimal.iloc[-1], proportional.iloc[-1]
    return ChoiceExercise(
        f"With q = {q} and no borrowing, the best allocation would be proportional, and {optimal.index[-1]} "
        f"would get {would_get} {UNITS}. With borrowing, what does it get? Predict first, then "
        f"move the slider.",
        {
            "More": "Borrowing helps most where the sample is smallest. Does an area that gains so much from "
            "the others need more sample of its own?",
            "The same": "The exponent is the same, q/2. But it now applies to the sample plus a fixed head "
            "start, and in a small area the head start is a larger part of the sum.",
            "Fewer": f"It gets {gets}. Borrowing is worth {(1 - DESIGN.rho) / DESIGN.rho:.0f} "
            f"{UNITS} to every "
            f"area, which is a larger part of a small one's share. {optimal.index[0]} goes from "
            f"{proportional.iloc[0]:,} to {optimal.iloc[0]:,}.",
        },
        "Fewer" if gets < would_get else "More" if gets > would_get else "The same",
    )


def priority_of_the_nation() -> Picture:
    path = studies.national_trade_off(_areas(), G_STOPS)

    def view(G: float) -> View:
        result = _areas(G=G)
        national, mean = result.summary["national_cv"], result.precision["cv"].mean()
        curves = [
            Curve(
                "Each G",
                path["national_cv"],
                path["mean_cv"],
                labels=[f"G = {number(g)}" for g in path.index],
            ),
            Curve("Your G", [national], [mean], "here"),
        ]
        axes = (
            Axis("CV of the national estimate", percent=True),
            Axis("Mean RRMSE of the areas", percent=True),
        )
        return View(
            reading(
                "The national CV is {national}. The areas have a mean RRMSE of {mean}, and the worst has "
                "{worst}.",
                national=percent(national, 3),
                mean=percent(mean),
                worst=percent(result.summary["max_cv"], 1),
            ),
            [_sample_chart(result), Curves("The trade-off", *axes, curves)],
        )

    return Picture(f"The areas again, with q = {DESIGN.q:g}.", view, slider("G", G_STOPS), G=10)


def priority_of_the_nation_exercise() -> ChoiceExercise:
    moved = _moved_from_rules(CASE)
    rules = {
        "equal": ("Equal", "Equal samples serve the areas, but waste interviews for the nation."),
        "power": ("Square root of the population", "That compromise suits areas that still count."),
        "proportional": (
            "Proportional",
            "Only the nation counts now, and with the same spread everywhere its Neyman allocation is "
            "proportional.",
        ),
    }
    return ChoiceExercise(
        "Which simple rule does the best allocation approach as G grows very large?",
        {
            name: f"{why} At G = {G_STOPS[-1]:,}, this rule puts {number(moved[rule])} of the {DESIGN.n:,} "
            "interviews in another area than the best allocation does."
            for rule, (name, why) in rules.items()
        },
        rules[min(moved, key=moved.__getitem__)][0],
    )


def cap() -> Picture:
    q, caps = CAPPED_Q, _caps(CASE)
    free = _areas(q=q)
    uncapped = Series("Without a cap", free.precision["cv"], "ring", colour=1)

    def view(max_rrmse: float) -> View:
        result = _areas(q=q, max_rrmse=max_rrmse)
        chart = _rrmse_chart(result)
        return View(
            reading(
                "The cap sets the sample in {held} of the areas, and takes the worst RRMSE from {before} "
                "to {worst}. That of the largest area goes from {largest_before} to {largest}.",
                held=(result.allocation["bound"] == "minimum").sum(),
                worst=percent(result.summary["max_cv"], 1),
                before=percent(free.summary["max_cv"], 1),
                largest=percent(result.precision["cv"].iloc[0]),
                largest_before=percent(free.precision["cv"].iloc[0]),
            ),
            [_sample_chart(result), replace(chart, series=[*chart.series, uncapped])],
        )

    return Picture(
        f"The areas with q = {q}, which favours the large ones.",
        view,
        slider("max_rrmse", caps, percent=True),
        max_rrmse=min(caps, key=lambda cap: abs(cap - 0.1)),
    )


def cap_exercise() -> NumberExercise:
    limit, rho = 0.08, float(DESIGN.rho)
    answer = _least_sample(limit, rho)
    direct = (1 - rho) / limit**2
    return NumberExercise(
        f"With ρ = {rho} and a standard deviation as large as the mean, how many people does an area need "
        f"for an RRMSE of at most {limit:.0%}?",
        answer,
        tolerance=0.7,
        unit="people",
        solution=f"A direct estimate would need {math.ceil(direct)}. Borrowing is worth "
        f"{(1 - rho) / rho:.0f} of them, which leaves {answer}, however large or small the area is.",
        hint=f"Use the formula with σ/μ = 1 and r = {limit}.",
        mistakes=[
            Mistake(answer - 1, "That falls just short of the cap. A minimum sample is always rounded up."),
            Mistake(direct, "That is what the direct estimate needs. Subtract what borrowing is worth."),
            Mistake(1 / limit**2, "That is the need of a plain sample mean, with nothing borrowed."),
        ],
    )

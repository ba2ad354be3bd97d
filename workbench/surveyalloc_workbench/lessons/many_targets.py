"""Lesson 3: many targets at once, and which of them set the cost."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from surveyalloc.examples.strata import example
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.stratified import StratifiedResult, solve, studies
from surveyalloc.table import Table
from surveyalloc_workbench.controls.numbers import steps
from surveyalloc_workbench.displays.domains import Domains, domain_chart
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Rows, Series
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, Mistake, NumberExercise
from surveyalloc_workbench.lessons.picture import Picture, View, buttons, menu, reading, slider
from surveyalloc_workbench.values.text import number, percent

Key = tuple[str, str, str]
"""A target's partition, domain and variable."""

DESIGN, STRATA = example()
CV = DESIGN.cv or 0.0
DOMAINS = {
    "The country": DESIGN.domains[:1],
    "+ regions": DESIGN.domains[:2],
    "+ industries": DESIGN.domains,
}
TARGET_STOPS = steps(0.035, 0.07, 0.0025)
_TABLE = Table(STRATA)
_COST = Axis("Least cost", from_zero=True)


@lru_cache(maxsize=128)
def _solved(**changes: Any) -> StratifiedResult:
    return solve(DESIGN.replace(**changes), _TABLE, whole=False)


def _cost(**changes: Any) -> float:
    return _solved(**changes).summary["cost_real"]


@lru_cache(maxsize=256)
def _cost_with(key: Key, cv: float | None) -> float:
    target = {"partition": key[0], "domain": key[1], "variable": key[2], "cv": cv}
    return solve(DESIGN.replace(targets=[target]), _TABLE, whole=False).summary["cost_real"]


def _named(key: Key) -> str:
    return f"{'Country' if key[0] == WHOLE_POPULATION else key[1]}, {key[2]}"


@cache
def _dearest() -> Key:
    return _solved().precision["price"].idxmax()


def cost_of_precision() -> Picture:
    stops = steps(0.02, 0.1, 0.005)
    path = studies.cost_curve(_solved(), [cv / CV for cv in stops])

    def view(cv: float) -> View:
        summary = _solved(cv=cv).summary
        curves = [
            Curve("Each target", path["cv"], path["cost"]),
            Curve("Your target", [cv], [summary["cost_real"]], "here"),
        ]
        return View(
            reading(
                "The cheapest sample that meets every target has {total} firms and costs {cost}.",
                total=number(summary["total_real"]),
                cost=number(summary["cost_real"]),
            ),
            [
                Curves(
                    "Cost against precision", Axis("CV target", percent=True, from_zero=True), _COST, curves
                )
            ],
        )

    return Picture(
        f"A synthetic population of {STRATA['businesses'].sum():,} firms in {len(STRATA)} strata. We "
        f"estimate {len(DESIGN.variables)} totals for the country, {STRATA['region'].nunique()} regions and "
        f"{STRATA['industry'].nunique()} industries: {len(_solved().precision)} targets. Samples are not "
        "rounded here.",
        view,
        slider("cv", stops, Term("CV target", "", "The same for every estimate."), percent=True),
        cv=CV,
    )


def cost_of_precision_exercise() -> NumberExercise:
    before, after = _solved(), _solved(cv=CV / 2)
    answer = _cost(cv=CV / 2) / _cost()
    full = [(result.allocation["bound"] == "take-all").sum() for result in (before, after)]
    return NumberExercise(
        f"The client wants every CV halved, from {CV:.0%} to {CV / 2:.1%}. By what factor does the cost "
        "grow? Guess first, then check with the slider.",
        answer,
        tolerance=0.1,
        unit="times",
        solution=f"From {number(_cost())} to {number(_cost(cv=CV / 2))}. That is less than four times, "
        f"since the variance vanishes as a stratum's sample nears its population: {full[1]} strata are now "
        f"surveyed in full, against {full[0]} before.",
        hint="Read the cost at both targets from the picture, and divide the larger by the smaller.",
        mistakes=[
            Mistake(
                4,
                "That is the rule for a small sample from a large population. Here many strata of large "
                "firms are surveyed almost in full, and the term −1/N matters. Read the two costs from the "
                "picture.",
            ),
            Mistake(2, "Cost is not in inverse proportion to the CV. Read the two costs from the picture."),
            Mistake(1 / answer, "That is the old cost over the new one. Turn it round."),
        ],
    )


def binding_targets() -> Picture:
    def view(domains: str) -> View:
        targets = [
            {"partition": " × ".join(columns) or WHOLE_POPULATION, "cv": CV} for columns in DOMAINS[domains]
        ]
        result = solve(DESIGN.replace(cv=None, targets=targets), _TABLE, whole=False)
        table = result.precision.dropna(subset="target")
        return View(
            reading(
                "Of {targets} targets, {binding} are met exactly, and the rest with room to spare. The cost "
                "is {cost}, and the worst CV anywhere is {worst}.",
                targets=len(table),
                binding=np.isclose(table["cv_real"], table["target"], rtol=1e-6).sum(),
                cost=number(result.summary["cost_real"]),
                worst=percent(result.precision["cv_real"].max(), 1),
            ),
            [domain_chart(Domains(result))],
        )

    return Picture(
        "The same firms. Every estimate is shown, but only the domains that you choose get a target of "
        f"{CV:.0%}.",
        view,
        buttons("domains", "Who gets a target", {name: name for name in DOMAINS}),
        domains=next(iter(DOMAINS)),
    )


def binding_targets_exercise() -> ChoiceExercise:
    groups = {
        "National targets": (
            WHOLE_POPULATION,
            "The regional samples together are far more than the country needs.",
        ),
        "Regional targets": (
            "region",
            "Each region needs its own sample, and the small ones are dear to reach.",
        ),
        "Industry targets": (
            "industry",
            "The regional samples already come close to serving the industries.",
        ),
    }
    savings = {}
    for name, (partition, _) in groups.items():
        without = solve(DESIGN.replace(targets=[{"partition": partition, "cv": None}]), _TABLE, whole=False)
        savings[name] = max(0, round(_cost() - without.summary["cost_real"]))
    return ChoiceExercise(
        f"With all targets in force the survey costs {number(_cost())}, which is too much. You may drop one "
        "group of targets. Which saves the most?",
        {
            name: f"Dropping them saves {number(savings[name])}, or {percent(savings[name] / _cost(), 1)}. "
            f"{why}"
            for name, (_, why) in groups.items()
        },
        max(savings, key=savings.__getitem__),
    )


def prices() -> Picture:
    price = _solved().precision["price"]
    ranked = price.sort_values(ascending=False, kind="stable")
    shown = ranked.iloc[[0, 1, 2, len(ranked) // 4, len(ranked) // 3, int((ranked > 0).sum())]]
    bars = Rows(
        f"Some prices, with all targets at {CV:.0%}",
        [_named(key) for key in shown.index],
        "Price",
        [Series("Price", shown)],
    )

    def view(key: Key, cv: float) -> View:
        def saving(target: float) -> float:
            return round(_cost() - _cost_with(key, target))

        curves = [
            Curve("Solved again", TARGET_STOPS, [saving(target) for target in TARGET_STOPS]),
            Curve(
                "From the price",
                TARGET_STOPS,
                [price[key] * 100 * (t / CV - 1) for t in TARGET_STOPS],
                "dashed",
            ),
            Curve("Your target", [cv], [saving(cv)], "here"),
        ]
        change = "costs {change} more" if saving(cv) < 0 else "saves {change}"
        return View(
            reading(
                f"This target has a price of {{price}}. Setting it to {{cv}} {change}. Dropping it "
                "altogether saves {most}.",
                price=number(round(price[key])),
                cv=percent(cv),
                change=number(abs(saving(cv))),
                most=number(max(0, round(_cost() - _cost_with(key, None)))),
            ),
            [
                bars,
                Curves(
                    "What this one target saves", Axis("Its CV target", percent=True), Axis("Saving"), curves
                ),
            ],
        )

    return Picture(
        f"One target moves, and the other {len(price) - 1} stay at {CV:.0%}.",
        view,
        menu("key", "Target to move", {_named(key): key for key in shown.index}),
        slider("cv", TARGET_STOPS, Term("Its CV target"), percent=True),
        key=_dearest(),
        cv=TARGET_STOPS[8],
    )


def prices_exercise() -> NumberExercise:
    key, rise = _dearest(), 2
    price = round(_solved().precision["price"][key])
    relaxed = CV * (1 + rise / 100)
    answer = _cost() - _cost_with(key, relaxed)
    return NumberExercise(
        f"The target for {key[2]} in the {key[0]} {key[1]} has a price of {price}. About how much do you "
        f"save by relaxing it from {CV:.0%} to {relaxed:.1%}?",
        answer,
        tolerance=0.08 * answer,
        solution=f"The target grows by {rise} hundredths of itself, so the price predicts "
        f"{number(rise * price)}. Solving again gives {number(answer)}: a little less, as each further step "
        "saves less than the last.",
        hint=f"By how many hundredths of itself does the target grow? Each of them saves about {price}.",
        mistakes=[
            Mistake(
                price * 100 * (relaxed - CV),
                f"The price is not for a percentage point, but for a hundredth of the target: from {CV:.0%} "
                f"to {CV * 1.01:.2%}.",
            ),
            Mistake(
                price, f"That is the saving for one hundredth, up to {CV * 1.01:.2%}. This step is larger."
            ),
            Mistake(
                _cost() - _cost_with(key, None), "That is the saving from dropping the target altogether."
            ),
        ],
    )

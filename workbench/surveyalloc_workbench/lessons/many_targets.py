"""Lesson 3: many targets at once, and which of them set the cost."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from surveyalloc.examples.strata import example
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.stratified import Stratified, StratifiedResult, studies
from surveyalloc.table import Table
from surveyalloc_workbench.displays.domains import Domains, domain_chart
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
    menu,
    number,
    percent,
    reading,
    slider,
    steps,
)
from surveyalloc_workbench.values.text import counted

Key = tuple[str, str, str]
"""A target's partition, domain and variable."""

_COST = Axis("Least cost", from_zero=True)
_RISE, _ROOM = 2, 0.08
"""In the last exercise: by how many hundredths a target grows, and how far off its price may be."""
_TARGETS, _LARGEST_SHARE, _INTERVIEW, _MOST_DOMAINS = (0.05, 0.1, 0.2), 0.3, 100, 60


def _example() -> Case:
    design, strata = example()
    return Case(design, Table(strata), "firms", "a synthetic population", {"groups": "industries"})


def _on_table(source: ClassTable) -> Case:
    values = source.amounts()
    by = [source["region"].rename("region"), source["sector"].rename("sector")]
    counts = [labels.nunique() for labels in by]
    is_divided = min(counts) > 1 and max(counts) <= _MOST_DOMAINS
    require(is_divided, f"It needs 2 to {_MOST_DOMAINS} regions, and as many sectors.")
    strata = values.groupby(by).agg(N="size", mean="mean", sd="std").fillna({"sd": 0}).reset_index()
    name = str(values.name)
    design = Stratified(
        stratum=("region", "sector"),
        size="N",
        variables=(name,),
        mean={name: "mean"},
        sd={name: "sd"},
        domains=((), ("region",), ("sector",)),
        cost=_INTERVIEW,
        cv=_TARGETS[0],
    )
    cases = [Case.on(source, design.replace(cv=cv), strata, groups="sectors") for cv in _TARGETS]
    modest = [case for case in cases if case.solved().summary["total_real"] <= _LARGEST_SHARE * len(values)]
    require(modest, f"Even for CVs of {_TARGETS[-1]:.0%}, over {_LARGEST_SHARE:.0%} of it must be surveyed.")
    case = modest[0]
    result = case.solved()
    price = result.precision["price"]
    require(1 < (price > 0).sum() < len(price), "It needs two targets that bind, and one that does not.")
    saving = result.summary["cost_real"] - _cost_of(case, price.idxmax(), case.design.cv * (1 + _RISE / 100))
    is_foretold = saving < _RISE * round(price.max()) < (1 + _ROOM) * saving
    require(is_foretold, "The price of its dearest target holds for too small a step.")
    return case


def _cost_of(case: Case, key: Key, cv: float | None) -> float:
    target = {"partition": key[0], "domain": key[1], "variable": key[2], "cv": cv}
    return case.solved(targets=[target]).summary["cost_real"]


CASE = chosen(_example, _on_table, "all its steps")
DESIGN, STRATA, UNITS = CASE.design, CASE.data, CASE.units
CV = DESIGN.cv
_, (REGION,), (GROUP,) = DESIGN.domains
DOMAINS = {
    "The country": DESIGN.domains[:1],
    "+ regions": DESIGN.domains[:2],
    f"+ {CASE.facts['groups']}": DESIGN.domains,
}
TARGET_STOPS = steps(0.7 * CV, 1.4 * CV, 0.05 * CV)


@lru_cache(maxsize=128)
def _solved(**changes: Any) -> StratifiedResult:
    return CASE.solved(**changes)


def _cost(**changes: Any) -> float:
    return _solved(**changes).summary["cost_real"]


@lru_cache(maxsize=256)
def _cost_with(key: Key, cv: float | None) -> float:
    return _cost_of(CASE, key, cv)


def _named(key: Key) -> str:
    # A teacher's regions and sectors may both be numbered.
    domain = key[1] if CASE.is_example else f"{key[0].capitalize()} {key[1]}"
    return f"{'Country' if key[0] == WHOLE_POPULATION else domain}, {key[2]}"


@cache
def _dearest() -> Key:
    return _solved().precision["price"].idxmax()


def cost_of_precision() -> Picture:
    stops = steps(0.4 * CV, 2 * CV, 0.1 * CV)
    costs = "" if CASE.is_example else f"Suppose that an interview costs {_INTERVIEW}. "
    path = studies.cost_curve(_solved(), [cv / CV for cv in stops])

    def view(cv: float) -> View:
        summary = _solved(cv=cv).summary
        curves = [
            Curve("Each target", path["cv"], path["cost"]),
            Curve("Your target", [cv], [summary["cost_real"]], "here"),
        ]
        return View(
            reading(
                f"The cheapest sample that meets every target has {{total}} {UNITS} and costs {{cost}}.",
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
        f"{CASE.title}, with {STRATA[DESIGN.size].sum():,} {UNITS} in {len(STRATA)} strata. We estimate "
        f"{counted(len(DESIGN.variables), 'total')} for the country, {STRATA[REGION].nunique()} regions and "
        f"{STRATA[GROUP].nunique()} {CASE.facts['groups']}: {len(_solved().precision)} targets. "
        f"{costs}Samples "
        "are not rounded here.",
        view,
        slider("cv", stops, "CV target", "", "The same for every estimate.", percent=True),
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
        f"since the variance vanishes as a stratum's sample nears its population. The strata that are "
        f"surveyed in full go from {full[0]} to {full[1]}.",
        hint="Read the cost at both targets from the picture, and divide the larger by the smaller.",
        mistakes=[
            Mistake(
                4,
                "That is the rule for a small sample from a large population. Here the term −1/N "
                "matters. Read the two costs from the picture.",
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
        result = CASE.solved(cv=None, targets=targets)
        table = result.precision.dropna(subset="target")
        return View(
            reading(
                "The targets that are met exactly are {binding} of {targets}; any others have room to spare. "
                "The cost is {cost}, and the worst CV anywhere is {worst}.",
                targets=len(table),
                binding=np.isclose(table["cv_real"], table["target"], rtol=1e-6).sum(),
                cost=number(result.summary["cost_real"]),
                worst=percent(result.precision["cv_real"].max(), 1),
            ),
            [domain_chart(Domains(result))],
        )

    return Picture(
        f"The same {UNITS}. Every estimate is shown, but only the domains that you choose get a target of "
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
            REGION,
            "Each region needs its own sample, and the small ones are dear to reach.",
        ),
        f"{GROUP.capitalize()} targets": (
            GROUP,
            "The regional samples already come close to serving the industries.",
        ),
    }
    by_partition = (_solved().precision["price"] > 0).groupby(level="partition")
    binding, counts, savings = by_partition.sum(), by_partition.size(), {}
    for name, (partition, _) in groups.items():
        without = CASE.solved(targets=[{"partition": partition, "cv": None}])
        savings[name] = max(0, round(_cost() - without.summary["cost_real"]))
    return ChoiceExercise(
        f"With all targets in force the survey costs {number(_cost())}, which is too much. You may drop one "
        "group of targets. Which saves the most?",
        {
            name: f"Dropping them saves {number(savings[name])}, or {percent(savings[name] / _cost(), 1)}. "
            + (
                why
                if CASE.is_example
                else f"Binding among them: {binding[partition]} of {counts[partition]}."
            )
            for name, (partition, why) in groups.items()
        },
        max(savings, key=savings.__getitem__),
    )


def prices() -> Picture:
    price = _solved().precision["price"]
    ranked = price.sort_values(ascending=False, kind="stable")
    shown = ranked.iloc[sorted({0, 1, 2, len(ranked) // 4, len(ranked) // 3, int((ranked > 0).sum())})]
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
        slider("cv", TARGET_STOPS, "Its CV target", percent=True),
        key=_dearest(),
        cv=TARGET_STOPS[8],
    )


def prices_exercise() -> NumberExercise:
    key, rise = _dearest(), _RISE
    price = round(_solved().precision["price"][key])
    relaxed = CV * (1 + rise / 100)
    answer = _cost() - _cost_with(key, relaxed)
    return NumberExercise(
        f"The target '{_named(key)}' has a price of {price:,}. About how much do you "
        f"save by relaxing it from {CV:.0%} to {relaxed:.1%}?",
        answer,
        tolerance=_ROOM * answer,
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

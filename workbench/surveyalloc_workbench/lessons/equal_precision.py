"""Lesson 4: equal precision, the priorities κ, and clustering."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import two_stage
from surveyalloc.equal_precision import EqualPrecision
from surveyalloc.figures import figure
from surveyalloc.result import Result
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc.two_stage import studies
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
    menu,
    number,
    percent,
    reading,
    slider,
    steps,
)
from surveyalloc_workbench.lessons.villages import (
    cluster_chart,
    synthetic_villages,
    village_rates,
)

POVERTY_RATES, LARGEST_SAMPLE = (0.04, 0.06, 0.08, 0.05, 0.15, 0.12), 9000
KAPPA_STOPS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2, 3, 4)

VILLAGES, VILLAGE_SIZE, RATE, CLUSTERED_SAMPLE = 2000, 100, 0.1, 600
TAKES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60)
RHOS = {"Mixed": 0.02, "Ordinary": 0.05, "Segregated": 0.15}
BUDGET, PSU_COST = 6000, 10


def _frame(rates: Mapping[str, float], sizes: Mapping[str, int]) -> pd.DataFrame:
    rate = np.array(list(rates.values()))
    table = {"region": list(rates), "N": [sizes[region] for region in rates], "rate": rate}
    return pd.DataFrame(table | {"sd": np.sqrt(rate * (1 - rate))})


def _design(n: int, regions: int) -> EqualPrecision:
    """Equal precision, with equal samples as the allocation to compare with."""
    return EqualPrecision(domain=("region",), size="N", mean="rate", sd="sd", n=n, current=n // regions)


def _example() -> Case:
    table = Table(_frame(dict(zip(HOUSEHOLDS, POVERTY_RATES, strict=True)), HOUSEHOLDS))
    facts = {"who": "in poverty", "most": 0.2}
    return Case(_design(LARGEST_SAMPLE, len(table)), table, "households", "a synthetic country", facts)


def _on_table(source: ClassTable) -> Case:
    sizes, values = source.regions(), source.amounts()
    line = float(f"{values.quantile(0.25):.3g}")
    who = f"with {values.name} of at most {figure(line)}"
    rates = (values <= line).groupby(source["region"]).mean()[list(sizes)]
    is_mixed = rates.between(0.01, 0.9).all()
    require(is_mixed, f"In each region, 1% to 90% of the {source.units} must be {who}, the lowest quarter.")
    require(
        rates.max() >= 1.2 * rates.min(), f"The share of {source.units} {who} is much the same everywhere."
    )
    each = round_down(min(LARGEST_SAMPLE / len(sizes), min(sizes.values()) / 2))
    frame, most = _frame(rates.to_dict(), sizes), math.ceil(10 * rates.max()) / 10
    return Case.on(source, _design(each * len(sizes), len(sizes)), frame, who=who, most=most)


CASE = chosen(_example, _on_table, "steps 1 and 2")
RATES, SIZES = (dict(zip(CASE.data["region"], CASE.data[name], strict=True)) for name in ("rate", "N"))
SAMPLE, UNITS, WHO = CASE.design.n, CASE.units, CASE.facts["who"]
LARGEST, *_, SMALLEST = RATES


def _regions(rates: Mapping[str, float], **settings: Any) -> Result:
    return solve(CASE.design.replace(**settings), _frame(rates, SIZES))


def _by_region(result: Result, column: str) -> pd.Series:
    """In the order of the table, which is that of the first lesson."""
    return result.precision[column].droplevel(["partition", "variable"])[
        result.table.frame["region"].unique()
    ]


def _charts(sizes: list[Series], cvs: list[Series], labels: list[str]) -> list[Rows]:
    return [
        Rows(
            "Sample by region",
            labels,
            f"{UNITS.capitalize()} in the sample",
            sizes,
            reach=2.5 * SAMPLE / len(labels),
        ),
        Rows("Precision", labels, f"CV of the number {WHO}", cvs, percent=True, reach=0.15),
    ]


def levelling() -> Picture:
    def view(ending: str, rate: float) -> View:
        rates = RATES | {LARGEST: rate}
        result = _regions(rates)
        n, cv = (_by_region(result, name + ending) for name in ("n", "cv"))
        return View(
            reading(
                f"The CVs run from {{best}} to {{worst}}. {{largest}} gets {{own}} {UNITS}, and "
                f"{{other}} gets "
                "{others}.",
                best=percent(cv.min(), 1),
                worst=percent(cv.max(), 1),
                largest=LARGEST,
                own=number(n[LARGEST]),
                other=other,
                others=number(n[other]),
            ),
            _charts(
                [Series("Sample", n)],
                [Series("CV", cv)],
                [f"{region} ({rates[region]:.0%})" for region in n.index],
            ),
        )

    other = max(list(RATES)[1:], key=RATES.__getitem__)
    return Picture(
        f"{CASE.title} with {len(RATES)} regions, and a sample of {SAMPLE:,} {UNITS}. In brackets is each "
        f"region's rate of {UNITS} {WHO}.",
        view,
        buttons("ending", "Allocation", {"Equal samples": "_current", "Equal precision": ""}),
        slider("rate", steps(0.01, CASE.facts["most"], 0.01), f"Rate in {LARGEST}", "P", percent=True),
        ending="_current",
        rate=RATES[LARGEST],
    )


def levelling_exercise() -> NumberExercise:
    rare, common, n = 0.05, 0.2, 2300
    result = solve(_design(n, 2), _frame({"Capital": rare, "Coast": common}, HOUSEHOLDS))
    answer = _by_region(result, "n")["Capital"]
    odds = [(1 - rate) / rate for rate in (rare, common)]
    spreads = [math.sqrt(rate * (1 - rate)) for rate in (rare, common)]

    def share(first: float, second: float) -> float:
        return n * first / (first + second)

    return NumberExercise(
        f"Two large regions have poverty rates of {rare:.0%} and {common:.0%}, and share a sample of {n:,}. "
        "How many households must the first get, if both are to have the same CV?",
        answer,
        tolerance=15,
        unit="households",
        solution=f"(1 − P)/P is {number(odds[0])} in the first region and {number(odds[1])} in the second, "
        "and the samples follow these. Both regions then have a CV of "
        f"{percent(result.summary['level'], 1)}.",
        hint="Work out (1 − P)/P for each region, and share the sample in that proportion.",
        mistakes=[
            Mistake(n / 2, "Equal samples give equal CVs only if the rates are equal too."),
            Mistake(n - answer, "That is the second region's sample. What is rarer needs the larger one."),
            Mistake(share(1 / rare, 1 / common), "Close: that follows 1/P. The factor 1 − P counts too."),
            Mistake(share(*np.sqrt(odds)), "That follows S/μ. The sample must follow its square."),
            Mistake(share(*np.square(spreads)), "That makes the standard errors equal, and not the CVs."),
        ],
    )


def priorities() -> Picture:
    plain = _regions(RATES)

    def view(region: str, kappa: float) -> View:
        result = _regions(RATES, kappa={region: kappa})
        n, cv = _by_region(result, "n"), _by_region(result, "cv")
        return View(
            reading(
                "This region has a CV of {own}, which is {factor} times the {others} of the others. Without "
                "priorities, all would have about {before}.",
                own=percent(cv[region], 1),
                factor=f"{cv[region] / cv.drop(region).max():.2f}",
                others=percent(cv.drop(region).max(), 1),
                before=percent(plain.summary["level"], 1),
            ),
            _charts(
                [Series("Sample", n), Series("Without priorities", _by_region(plain, "n"), "ring")],
                [Series("CV", cv), Series("Without priorities", _by_region(plain, "cv"), "ring")],
                list(n.index),
            ),
        )

    return Picture(
        f"The same regions and the same {SAMPLE:,} {UNITS}. All regions but one keep κ = 1.",
        view,
        menu("region", "Region", {region: region for region in RATES}),
        slider("kappa", KAPPA_STOPS, "Its priority", "κ", "Below 1: more precise than the others."),
        region=SMALLEST,
        kappa=0.5,
    )


def priorities_exercise() -> NumberExercise:
    factor = 0.8
    cv = _by_region(_regions(RATES, kappa={LARGEST: factor**2}), "cv")
    return NumberExercise(
        f"The ministry wants the CV of {LARGEST} to be {1 - factor:.0%} lower than that of the other "
        "regions. Which κ do you give it?",
        factor**2,
        tolerance=0.011,
        solution=f"The CV is to be {factor} times the others', and κ is the square of that. It gets "
        f"{percent(cv[LARGEST], 1)}, and the others up to {percent(cv.drop(LARGEST).max(), 1)}.",
        hint="Write the wish as a factor on the CV. That factor is √κ.",
        mistakes=[
            Mistake(factor, "That is the factor on the CV. κ multiplies the squared CV."),
            Mistake(math.sqrt(factor), "The root goes the other way: the factor on the CV is √κ."),
            Mistake(1 - factor, "That is the reduction. Start from what is left of the CV."),
            *(
                Mistake(factor**-power, "A κ above 1 makes a region less precise than the others.")
                for power in (1, 2)
            ),
        ],
    )


def _villages(region: str, rho: float) -> pd.DataFrame:
    """Villages of one size, whose poverty rates spread as a beta distribution with this correlation."""
    between = (1 + (VILLAGE_SIZE - 1) * rho) / VILLAGE_SIZE
    rate = village_rates(RATE, between, VILLAGES)
    sd = np.sqrt(rate * (1 - rate) * VILLAGE_SIZE / (VILLAGE_SIZE - 1))
    return pd.DataFrame(
        {"region": region, "village": np.arange(VILLAGES), "N": VILLAGE_SIZE, "rate": rate, "sd": sd}
    )


def _in_two_stages(villages: Table, **goal: Any) -> two_stage.TwoStageResult:
    design = two_stage.TwoStage(
        domain=("region",), psu=("region", "village"), size="N", mean="rate", sd="sd", take="fixed", **goal
    )
    return two_stage.solve(design, villages, whole=False)


@lru_cache(maxsize=32)
def _cv_by_take(rho: float) -> pd.Series:
    result = _in_two_stages(Table(_villages("One", rho)), m=CLUSTERED_SAMPLE, n=CLUSTERED_SAMPLE)
    levels = studies.level_by_m(result, [CLUSTERED_SAMPLE // take for take in TAKES])["level"]
    return levels.set_axis(CLUSTERED_SAMPLE // levels.index)


def _unclustered_cv() -> float:
    return math.sqrt((1 - RATE) / RATE * (1 / CLUSTERED_SAMPLE - 1 / (VILLAGES * VILLAGE_SIZE)))


def clustering() -> Picture:
    plain = _unclustered_cv()

    def view(take: int, rho: float) -> View:
        path, m = _cv_by_take(rho), round(CLUSTERED_SAMPLE / take)
        cv = _in_two_stages(Table(_villages("One", rho)), m=m, n=CLUSTERED_SAMPLE).summary["level_real"]
        curves = [
            Curve("In two stages", path.index, path),
            Curve("Simple random sample", [0, TAKES[-1]], [plain, plain], "dashed"),
            Curve("Your design", [CLUSTERED_SAMPLE / m], [cv], "here"),
        ]
        return View(
            reading(
                "You visit {m} villages, and the CV is {cv}. A simple random sample of the same size gives "
                "{plain}, so the design effect is {deff}.",
                m=m,
                cv=percent(cv, 1),
                plain=percent(plain, 1),
                deff=f"{(cv / plain) ** 2:.1f}",
            ),
            [
                cluster_chart(
                    synthetic_villages(RATE, rho), take, "village", ("In poverty", "Not in poverty")
                ),
                Curves(
                    f"Precision of {CLUSTERED_SAMPLE} interviews",
                    Axis("Take: households in each village", from_zero=True),
                    Axis("CV", percent=True, from_zero=True),
                    curves,
                ),
            ],
        )

    return Picture(
        f"One synthetic region with {VILLAGES:,} villages of {VILLAGE_SIZE} households, and a poverty rate "
        f"of {RATE:.0%}. The sample is always {CLUSTERED_SAMPLE} households.",
        view,
        slider("take", TAKES, "Take", "b", "Households interviewed in each village that is drawn."),
        slider(
            "rho",
            steps(0, 0.2, 0.01),
            "Intra-class correlation",
            "ρ",
            "How alike neighbours are. 0: no more than strangers.",
        ),
        take=10,
        rho=0.05,
    )


def clustering_exercise() -> NumberExercise:
    take, rho = 20, 0.1
    deff = 1 + (take - 1) * rho
    answer = CLUSTERED_SAMPLE / deff
    return NumberExercise(
        f"You interview {take} households in each of {CLUSTERED_SAMPLE // take} villages, and ρ is {rho}. "
        "How large a simple random sample would be just as precise?",
        answer,
        tolerance=0.03 * answer,
        unit="households",
        solution=f"The design effect is {deff:.1f}, so these interviews are worth {CLUSTERED_SAMPLE} / "
        f"{deff:.1f}, or about {number(answer)} scattered ones. That is called the effective sample size.",
        hint="Work out the design effect, and divide the number of interviews by it.",
        mistakes=[
            Mistake(CLUSTERED_SAMPLE, "That would hold if neighbours were no more alike than strangers."),
            Mistake(
                CLUSTERED_SAMPLE // take, "That would hold if all households of a village were the same."
            ),
            Mistake(CLUSTERED_SAMPLE * deff, "Clustering loses precision, so divide by the design effect."),
            Mistake(
                CLUSTERED_SAMPLE / math.sqrt(deff),
                "The design effect multiplies the variance, which goes with 1/n. No root is needed.",
            ),
        ],
    )


@lru_cache(maxsize=1)
def _three_regions() -> Table:
    return Table(pd.concat([_villages(*region) for region in RHOS.items()], ignore_index=True))


def _best_split(psu_cost: float) -> pd.DataFrame:
    result = _in_two_stages(_three_regions(), budget=BUDGET, psu_cost=psu_cost)
    m, n, cv = (_by_region(result, f"{name}_real") for name in ("m", "n", "cv"))
    return pd.DataFrame({"m": m, "take": n / m, "cv": cv})


def travel() -> Picture:
    opening = _best_split(PSU_COST)
    labels = [f"{region} (ρ = {RHOS[region]})" for region in opening.index]

    def view(psu_cost: int) -> View:
        split = _best_split(psu_cost)
        m, take = (
            [Series("At your cost", split[name]), Series(f"At a cost of {PSU_COST}", opening[name], "ring")]
            for name in ("m", "take")
        )
        return View(
            reading(
                "Every region has a CV of {cv}. The mixed region gets {few} villages with a take of "
                "{large}, and the segregated one {many} villages with a take of {small}.",
                cv=percent(split["cv"].max(), 1),
                few=f"{split.loc['Mixed', 'm']:.0f}",
                large=f"{split.loc['Mixed', 'take']:.0f}",
                many=f"{split.loc['Segregated', 'm']:.0f}",
                small=f"{split.loc['Segregated', 'take']:.0f}",
            ),
            [
                Rows("Villages by region", labels, "Villages in the sample", m, reach=300),
                Rows("Take by region", labels, "Households in each village", take, reach=50),
            ],
        )

    return Picture(
        "Three such regions, which differ only in how alike neighbours are. An interview costs 1, "
        f"and the budget is {BUDGET:,}.",
        view,
        slider("psu_cost", range(2, 46), "Cost per village", "", "The journey, and listing its households."),
        psu_cost=PSU_COST,
    )


def travel_exercise() -> NumberExercise:
    cost, rise = PSU_COST, 4
    before, after = (_best_split(psu_cost).loc["Ordinary"] for psu_cost in (cost, rise * cost))
    return NumberExercise(
        f"When a village costs {cost}, the best take in the ordinary region is {before['take']:.1f}. What "
        f"is it when a village costs {rise * cost}? Predict first, then move the slider.",
        after["take"],
        tolerance=1,
        unit="households",
        solution=f"The take grows with the root of the cost, so it doubles. The villages fall from "
        f"{before['m']:.0f} to {after['m']:.0f}, and the common CV rises from {percent(before['cv'], 1)} to "
        f"{percent(after['cv'], 1)}.",
        hint="Only the cost of a village changes in the formula, and it stands under a root.",
        mistakes=[
            Mistake(rise * before["take"], "That grows in proportion to the cost. Mind the root."),
            Mistake(before["take"], "A dearer journey is a reason to do more interviews once you are there."),
            Mistake(before["take"] / math.sqrt(rise), "It is the villages that get fewer. The take grows."),
        ],
    )

"""Lesson 5: why crossing all strata wastes sample, and what planned domains do."""

from functools import lru_cache

import numpy as np
import pandas as pd

from surveyalloc.examples.business import example
from surveyalloc.multiway import Multiway, MultiwayResult, studies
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
    menu,
    number,
    percent,
    reading,
    slider,
)

LEAST = 2
CV_STOPS = (0.05, 0.075, 0.1, 0.15, 0.2, 0.25)
LOOSE = 0.2
_CELL_SIZES = {"1 or 2": 2, "3 to 5": 5, "6 to 20": 20, "21 to 100": 100, "Over 100": np.inf}
_LEAST_SAVING = 0.1
"""As a share of the sample, for the lesson to have something to show."""
_ROWS, _DOMAINS = (200, 20_000), range(3, 61)


def _example() -> Case:
    design, firms = example()
    activity, size = design.domains[1]
    order = firms.sort_values([activity, "Employees"]).index
    sector = firms[activity] + ", " + firms[size] + " employees"
    facts = {
        "region": firms[design.domains[0][0]].str.split().str[-1].astype(int),
        "sector": sector,
        "sectors": list(sector[order].unique()),
        "small sector": "Repair, 5–9 employees",
        "kind": (firms[size] + " employees")[firms["Employees"].sort_values().index],
    }
    return Case(design, Table(firms), "firms", "a synthetic population", facts)


def _on_table(source: ClassTable) -> Case:
    source.require_rows(*_ROWS)
    region, sector, values = source["region"], source["sector"], source.amounts()
    is_divided = region.nunique() in _DOMAINS and sector.nunique() in _DOMAINS
    require(is_divided, f"It needs {_DOMAINS[0]} to {_DOMAINS[-1]} regions, and as many sectors.")
    design = Multiway(
        variables=(values.name,), domains=((region.name,), (sector.name,)), planned="margins", cv=LOOSE
    )
    facts = {
        "region": pd.Series(pd.factorize(region)[0] + 1),
        "sector": sector,
        "sectors": sorted(sector.unique()),
        "small sector": sector.value_counts().idxmin(),
        "kind": sector.sort_values(),
    }
    case = Case.on(source, design, source.only("region", "sector", "variable"), **facts)
    tight, loose = (_saving(case, cv) for cv in (CV_STOPS[0], LOOSE))
    require(
        loose > max(tight, _LEAST_SAVING * case.solved().summary["total_real"]),
        f"At a CV of {LOOSE:.0%}, planned domains save too little on it. It needs many cells, and a variable "
        "that is not very skewed.",
    )
    return case


def _saving(case: Case, cv: float) -> float:
    crossed, planned = (
        case.solved(planned=plan, cv=cv).summary["total_real"] for plan in ("cross", "margins")
    )
    return crossed - planned


CASE = chosen(_example, _on_table, "all its steps")
DESIGN, UNITS = CASE.design, CASE.units
(REGION,), SECTOR = DESIGN.domains
PLANS = {"Only the total": ((),), "Regions": ((REGION,),), "Regions and sectors": "margins"}
_REGION, _SECTOR = CASE.facts["region"], CASE.facts["sector"]
_IN_SAMPLE, _EXPECTED = f"{UNITS.capitalize()} in the sample", f"Expected {UNITS} in the sample"
_TARGET = ("CV target", "", "In every region and every sector.")


@lru_cache(maxsize=64)
def _solved(planned: object, cv: float) -> MultiwayResult:
    return CASE.solved(planned=planned, cv=cv)


def _total(planned: object, cv: float) -> float:
    return _solved(planned, cv).summary["total_real"]


def _cells(regions: int) -> pd.Series:
    """The firms in each cell that has any, after merging the regions into so many."""
    return _SECTOR.groupby([_REGION % regions, _SECTOR]).size()


def cells() -> Picture:
    counts, sectors = range(1, _REGION.max() + 1), _SECTOR.nunique()
    floors = [_cells(regions).clip(upper=LEAST).sum() for regions in counts]

    def view(regions: int) -> View:
        firms, floor = _cells(regions), floors[regions - 1]
        curves = [
            Curve("In every cell", counts, floors),
            Curve("In every region and sector", counts, [LEAST * max(count, sectors) for count in counts]),
            Curve("Your regions", [regions], [floor], "here"),
        ]
        bands = np.bincount(np.searchsorted(list(_CELL_SIZES.values()), firms), minlength=len(_CELL_SIZES))
        return View(
            reading(
                "You publish {domains} domains, and have {cells} cells that are not empty. Their minimum "
                f"takes {{floor}} {UNITS}, before any target is set.",
                domains=regions + sectors,
                cells=len(firms),
                floor=floor,
            ),
            [
                Curves(
                    f"The sample that a minimum of {LEAST} takes",
                    Axis("Regions", from_zero=True),
                    Axis(_IN_SAMPLE, from_zero=True),
                    curves,
                ),
                Rows(
                    f"Cells by the {UNITS} that they hold",
                    [f"{band} {UNITS}" for band in _CELL_SIZES],
                    "Cells",
                    [Series("Cells", bands)],
                    reach=120,
                ),
            ],
        )

    return Picture(
        f"{CASE.title}, with {len(CASE.table):,} {UNITS} in {sectors} sectors. The slider merges "
        f"its regions.",
        view,
        slider("regions", counts, "Regions", "", "Into how many the country is divided."),
        regions=min(5, counts[-2]),
    )


def cells_exercise() -> NumberExercise:
    sides = (12, 15, 4)
    count = int(np.prod(sides))
    return NumberExercise(
        f"A survey publishes figures for {sides[0]} regions, for {sides[1]} industries and for {sides[2]} "
        f"size classes. It crosses all three to form its strata, and takes at least {LEAST} firms from "
        "each. If no cell is short of firms, what is its smallest possible sample?",
        LEAST * count,
        tolerance=0.5,
        unit="firms",
        solution=f"There are {count} cells, for only {sum(sides)} published domains. Without the crossing, "
        f"{LEAST * max(sides)} firms could give each of those domains its {LEAST}.",
        hint="Count the combinations of a region, an industry and a size class.",
        mistakes=[
            Mistake(count, f"That is the number of cells. Each of them needs {LEAST} firms."),
            Mistake(sum(sides), "That is the number of domains. The strata are their combinations."),
            Mistake(LEAST * sum(sides), "That adds the three numbers. Crossing multiplies them."),
            Mistake(LEAST * sides[0] * sides[1], "The size classes divide each of those cells again."),
        ],
    )


def cost_of_crossing() -> Picture:
    plans = {"A stratum for each cell": "cross", "Regions and sectors planned": "margins"}
    paths = [Curve(name, CV_STOPS, [_total(plan, cv) for cv in CV_STOPS]) for name, plan in plans.items()]

    def view(cv: float) -> View:
        totals, strata = [_total(plan, cv) for plan in plans.values()], _solved("cross", cv).allocation
        return View(
            reading(
                f"With a stratum for each cell you need {{crossed}} {UNITS}, "
                "and {held} of the {cells} cells get "
                "just their minimum. With only regions and sectors planned, you need {planned}.",
                crossed=number(totals[0]),
                held=(strata["n_real"] <= LEAST * (1 + 1e-6)).sum(),
                cells=len(strata),
                planned=number(totals[1]),
            ),
            [
                Curves(
                    "The smallest sample that meets the targets",
                    Axis("CV target", percent=True),
                    Axis(_IN_SAMPLE, from_zero=True),
                    [*paths, Curve("Your target", [cv, cv], totals, "here")],
                )
            ],
        )

    return Picture(
        f"The same {UNITS} in {_REGION.max()} regions. We estimate the total of "
        f"{' and of '.join(DESIGN.variables)}. Samples are not rounded here.",
        view,
        slider("cv", CV_STOPS, *_TARGET, percent=True),
        cv=CV_STOPS[3],
    )


def cost_of_crossing_exercise() -> ChoiceExercise:
    tight = CV_STOPS[0]
    if_tight, if_loose = (_total("cross", cv) - _total("margins", cv) for cv in (tight, LOOSE))

    def outcome(cv: float) -> str:
        crossed, planned = (number(_total(plan, cv)) for plan in ("cross", "margins"))
        return f"At {cv:.0%}, the crossing needs {crossed} {UNITS}, and the planned domains {planned}."

    return ChoiceExercise(
        "Which survey gains more by giving up its stratum for each cell?",
        {
            "One with tight targets": f"{outcome(tight)} The more sample that the targets need, the less "
            "the minimum matters, and fixing the cells' sizes removes some variance.",
            "One with loose targets": f"{outcome(LOOSE)} The less sample that the targets need, the more of "
            "the crossed design is there only to fill its cells.",
            "Both gain alike": "The minimum is the same for both. What differs is how much of it the targets "
            "would have asked for anyway. Compare the two ends of the picture.",
        },
        "One with loose targets" if if_loose > if_tight else "One with tight targets",
    )


def _in_sector(plan: str, sector: str) -> tuple[pd.Series, float]:
    """A sector's expected sample in each region, and the larger of its CVs."""
    result = _solved(plan, LOOSE)
    table = studies.cell_sample(result, REGION, SECTOR)
    domain = table.columns[result.domains[1].codes[_SECTOR.eq(sector).argmax()]]
    return table[domain].dropna(), result.precision["cv_real"].xs(domain, level="domain").max()


def inside_a_domain() -> Picture:
    def view(sector: str) -> View:
        (crossed, crossed_cv), (planned, cv) = (_in_sector(plan, sector) for plan in ("cross", "margins"))
        series = [
            Series("Regions and sectors planned", planned),
            Series("A stratum for each cell", crossed, "ring"),
        ]
        return View(
            reading(
                f"The crossing gives this sector {{crossed}} {UNITS} and a CV of {{crossed_cv}}. Planned "
                "domains give it {planned} and {cv}; {small} of its {cells} cells then expect less than one.",
                crossed=f"{crossed.sum():.0f}",
                crossed_cv=percent(crossed_cv, 1),
                planned=f"{planned.sum():.0f}",
                cv=percent(cv, 1),
                small=(planned < 1 - 1e-6).sum(),
                cells=len(planned),
            ),
            [
                Rows(
                    "The sector's sample by region",
                    list(planned.index),
                    _EXPECTED,
                    series,
                )
            ],
        )

    return Picture(
        f"Both designs at a target of {LOOSE:.0%}. Each row is one cell of the sector that you choose.",
        view,
        menu("sector", "Sector", {sector: sector for sector in CASE.facts["sectors"]}),
        sector=CASE.facts["small sector"],
    )


def inside_a_domain_exercise() -> ChoiceExercise:
    firms, pi = 8, 0.05
    return ChoiceExercise(
        f"A cell holds {firms} firms, each with π = {pi}, so it expects {firms * pi:g} of a firm and is "
        "often missing from the sample. What does that do to the estimate for its region?",
        {
            "It stays unbiased": f"Every firm has a chance, and counts {1 / pi:g} times if drawn. The cell "
            "adds some variance, which the target allows for. But you can publish no figure for the cell "
            "itself.",
            "It is too low on average": f"When one of these firms is drawn, it gets a weight of {1 / pi:g}. "
            "That makes up exactly for the samples that miss the cell.",
            "It cannot be computed": "The region is a planned domain, so it always has its sample. Only an "
            "estimate for the cell itself is lost.",
        },
        "It stays unbiased",
    )


def why_plan() -> Picture:
    kind = CASE.facts["kind"]

    def view(plan: str, cv: float) -> View:
        totals = [_total(planned, cv) for planned in PLANS.values()]
        picked, best = _solved(PLANS[plan], cv), _solved("margins", cv)
        own, planned = (pd.Series(r.pi_real).groupby(kind).sum()[kind.unique()] for r in (picked, best))
        return View(
            reading(
                f"With this plan, the targets take {{total}} {UNITS}: {{factor}} times as many as with "
                "regions and sectors planned.",
                total=number(own.sum()),
                factor=f"{own.sum() / planned.sum():.1f}",
            ),
            [
                Rows(
                    "Sample under each plan",
                    list(PLANS),
                    _IN_SAMPLE,
                    [Series("Your plan", totals)],
                    kinds=["" if name == plan else "The others" for name in PLANS],
                ),
                Rows(
                    "Where it goes",
                    list(own.index),
                    _EXPECTED,
                    [Series("Your plan", own), Series("Regions and sectors planned", planned, "ring")],
                ),
            ],
        )

    return Picture(
        f"The same {UNITS}. Every plan meets the same targets, with the best probabilities for that plan.",
        view,
        buttons("plan", "Whose sample size is fixed", {name: name for name in PLANS}),
        slider("cv", CV_STOPS, *_TARGET, percent=True),
        plan=next(iter(PLANS)),
        cv=LOOSE,
    )


def why_plan_exercise() -> NumberExercise:
    spread = 0.5
    answer = (spread**2 + 1) / spread**2
    return NumberExercise(
        f"In a sector, the firms' labour cost has a standard deviation of {spread} times its mean. By what "
        "factor must the sector's sample grow to keep its CV, if its size is left to chance?",
        answer,
        tolerance=0.1,
        unit="times",
        solution=f"The numerator grows from {spread**2:g} to {spread**2 + 1:g}. The more alike the firms of "
        "a domain are, the more of its error comes from not knowing how many will be drawn.",
        hint=f"Put σ/μ = {spread} into both formulas, and divide one numerator by the other.",
        mistakes=[
            Mistake(answer**0.5, "That is how much the CV grows. The sample must grow by its square."),
            Mistake((spread + 1) / spread, "Square σ/μ before you add the 1."),
            Mistake(spread**2 + 1, "That is the new numerator. Divide it by the old one."),
        ],
    )

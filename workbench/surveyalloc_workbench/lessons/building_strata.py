"""Lesson 7: where to cut a skewed list into strata, and how far to trust the result."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from surveyalloc.examples.shops import shops
from surveyalloc.figures import figure
from surveyalloc.stratified import Stratified, StratifiedResult
from surveyalloc.stratified.classes import errors_if_proxy
from surveyalloc.table import Table
from surveyalloc_workbench.controls.numbers import round_values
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

CV = 0.02
MANY = 8
COUNTS = range(1, 11)
ERRORS = steps(0, 0.5, 0.05)
CHANGE = 0.3
_ROWS, _LEAST_VALUES = (300, 100_000), 50
_MANY_TIMES = 5
"""How far above the median the largest value of a skewed list lies, at least."""
_ROOM = 2.5
"""In percentage points: how near the first exercise must be answered."""


def _design(variable: str) -> Stratified:
    return Stratified(variables=variable, cv=CV, classes={"by": variable, "count": 3})


def _cut(
    case: Case, boundary: float | None = None, count: int = 2, proxy_error: float = 0
) -> StratifiedResult:
    (variable,) = case.design.variables
    classes = {"by": variable, "count": count, "boundaries": None if boundary is None else [boundary]}
    return case.solved(whole=True, classes=classes, proxy_error=proxy_error)


def _true_cv(result: StratifiedResult, error: float) -> float:
    return float(errors_if_proxy(result.problem, result.allocation["n"].to_numpy(float), error)[0])


def _example() -> Case:
    facts = {"stops": round_values(100, 10_000), "even": 300}
    return Case(_design("Turnover"), Table(shops()[["Turnover"]]), "shops", "a synthetic list", facts)


def _on_table(source: ClassTable) -> Case:
    source.require_rows(*_ROWS)
    listed = source.amounts()
    # Zeros would take one of the two classes for themselves.
    values = listed[listed > 0].reset_index(drop=True)
    require(
        values.nunique() >= _LEAST_VALUES, f"It needs {_LEAST_VALUES} different values of '{values.name}'."
    )
    stops = round_values(values.quantile(0.2), values.nlargest(5).iloc[-1])
    stops = [stop for stop in stops if (values < stop).sum() > 1]
    require(stops, f"The values of '{values.name}' lie too close together.")
    even = min(stops, key=lambda stop: abs((values >= stop).mean() - 0.5))
    require(abs((values >= even).mean() - 0.5) <= 0.1, f"No round value of '{values.name}' halves the list.")
    case = Case.on(source, _design(str(values.name)), values.to_frame(), stops=stops, even=even)
    if zeros := len(listed) - len(values):
        note = f"It leaves out {counted(zeros, 'row')} where {values.name} is 0."
        case = replace(case, name=f"{case.name} without its zeros", note=note)
    large = int(_cut(case).allocation["N"].iloc[-1])
    squares = (values - values.mean()) ** 2
    upper_share = squares[values.nlargest(large).index].sum() / squares.sum()
    require(
        values.max() >= _MANY_TIMES * values.median() and upper_share > 0.5,
        f"It needs a variable with a few values far above the rest, and '{values.name}' is not that skewed.",
    )
    require(large < len(values) / 3, "It needs a list whose best upper class holds under a third of it.")
    few, many = (_true_cv(_cut(case, count=count), CHANGE) for count in (2, MANY))
    require(few < many, f"On '{values.name}', more classes do not make a design more fragile.")
    return case


CASE = chosen(_example, _on_table, "all its steps")
UNITS, (VARIABLE,) = CASE.units, CASE.design.variables
_VALUES = CASE.table.frame[VARIABLE]
_SAMPLE = Axis(f"{UNITS.capitalize()} in the sample", from_zero=True)


@lru_cache(maxsize=128)
def _solved(boundary: float | None = None, count: int = 2, proxy_error: float = 0) -> StratifiedResult:
    return _cut(CASE, boundary, count, proxy_error)


def _total(result: StratifiedResult) -> int:
    return int(result.summary["total"])


def _shares_taken(result: StratifiedResult) -> Rows:
    allocation = result.allocation
    series = [Series("Share taken", allocation["n"] / allocation["N"])]
    labels = [label.partition(": ")[2] or "any" for label in allocation.index]
    return Rows(
        f"Classes of {VARIABLE}", labels, f"Share of the {UNITS} taken", series, "classes", True, reach=1
    )


def _population(boundary: float) -> Curves:
    # From the largest down, as a chart that thins its dots keeps the first.
    values = np.sort(_VALUES.to_numpy(float))[::-1]
    rank, is_upper = np.linspace(1, 0, len(values)), values >= boundary
    curves = [
        Curve("Lower class", rank[~is_upper], values[~is_upper], "dots"),
        Curve("Upper class", rank[is_upper], values[is_upper], "dots"),
        Curve("Boundary", [0, 1], [boundary, boundary], "dashed"),
    ]
    axes = Axis(f"Share of the {UNITS} that are smaller", percent=True), Axis(VARIABLE, from_zero=True)
    return Curves(f"The {UNITS}, from the smallest to the largest", *axes, curves)


def one_boundary() -> Picture:
    stops = CASE.facts["stops"]
    path = stops[::4]
    curve = Curve("Each boundary", path, [_total(_solved(boundary)) for boundary in path])

    def view(boundary: float) -> View:
        result = _solved(boundary)
        here = Curve("Your boundary", [boundary], [_total(result)], "here")
        return View(
            reading(
                f"With {{large}} {UNITS} in the upper class, the sample needs {{total}}, of which "
                f"{{taken}} come "
                "from that class. Without a boundary it needs {plain}.",
                large=number(result.allocation["N"].iloc[-1]),
                total=number(_total(result)),
                taken=number(result.allocation["n"].iloc[-1]),
                plain=number(_total(_solved(count=1))),
            ),
            [
                _population(boundary),
                Curves("Sample against the boundary", Axis("Boundary", log=True), _SAMPLE, [curve, here]),
            ],
        )

    return Picture(
        f"{CASE.title}, with {len(_VALUES):,} {UNITS}. For half of them, {VARIABLE} is at most "
        f"{figure(_VALUES.median())}, and the largest has {figure(_VALUES.max())}. We want the "
        f"total with a CV "
        f"of {CV:.0%}.",
        view,
        slider("boundary", stops, "Boundary", "b", "The upper class starts here."),
        boundary=CASE.facts["even"],
    )


def one_boundary_exercise() -> NumberExercise:
    large, taken = _solved().allocation[["N", "n"]].iloc[-1]
    share = 100 * large / len(_VALUES)
    # The slider's best stop must count as right too.
    nearest = min(CASE.facts["stops"], key=lambda stop: _total(_solved(stop)))
    slip = abs(100 * (nearest <= _VALUES).mean() - share)
    return NumberExercise(
        f"Find the boundary that needs the least sample. What share of the {UNITS} is then in the "
        f"upper class?",
        share,
        tolerance=max(_ROOM, slip + 0.5),
        unit="%",
        solution=f"The best upper class has {number(large)} of the {len(_VALUES):,} {UNITS}, and "
        f"{number(taken)} of them are taken. The large ones hold most of the variance, and a class that "
        "is taken whole has none.",
        hint=f"Move the slider to the lowest point, and divide the upper class by {len(_VALUES):,}.",
        mistakes=[
            Mistake(50, "Classes of equal size suit values that are evenly spread. These are skewed."),
            Mistake(100 - share, "That is the lower class."),
        ],
    )


def more_classes() -> Picture:
    curve = Curve("The best boundaries", list(COUNTS), [_total(_solved(count=count)) for count in COUNTS])

    def view(count: int) -> View:
        result = _solved(count=count)
        here = Curve("Your classes", [count], [_total(result)], "here")
        return View(
            reading(
                f"The best {{count}} classes need {{total}} {UNITS}. "
                "No boundaries can do with fewer than {bound}.",
                count=count,
                total=number(_total(result)),
                bound=number(result.summary["lower_bound"]),
            ),
            [
                Curves("Sample against classes", Axis("Classes", from_zero=True), _SAMPLE, [curve, here]),
                _shares_taken(result),
            ],
        )

    return Picture(
        f"The same {UNITS}. The boundaries are now found for you.",
        view,
        slider("count", list(COUNTS)[1:], "Classes", "L"),
        count=3,
    )


def more_classes_exercise() -> NumberExercise:
    few, many = _total(_solved(count=MANY // 2)), _total(_solved(count=MANY))
    return NumberExercise(
        f"By what factor does the sample shrink from {MANY // 2} classes to {MANY}?",
        few / many,
        tolerance=0.1,
        unit="times",
        solution=f"From {number(few)} to {number(many)}. The rule of thumb promises 4, but it ignores that "
        "a sample may be a large part of its class, and that each class needs two.",
        hint="Read both samples from the picture, and divide the larger by the smaller.",
        mistakes=[
            Mistake(4, "That is the rule of thumb. Read the two samples from the picture."),
            Mistake(many / few, "That is the new sample over the old one. Turn it round."),
        ],
    )


def changing_values() -> Picture:
    trusting = _solved(count=MANY)
    curve = Curve("Planned for no change", ERRORS, [_true_cv(trusting, error) for error in ERRORS])
    target = Curve("The target", ERRORS, np.full(len(ERRORS), CV), "dashed")

    def view(error: float, allowed_for: bool) -> View:
        result = _solved(count=MANY, proxy_error=error) if allowed_for else trusting
        cv = result.summary["max_cv"] if allowed_for else _true_cv(result, error)
        axes = Axis("Real values differ by", percent=True), Axis("True CV", percent=True, from_zero=True)
        return View(
            reading(
                f"The sample has {{total}} {UNITS}, and its true CV is {{cv}}.",
                total=_total(result),
                cv=percent(cv, 1),
            ),
            [
                Curves(
                    "The CV that the survey gets",
                    *axes,
                    [curve, target, Curve("Your design", [error], [cv], "here")],
                ),
                _shares_taken(result),
            ],
        )

    return Picture(
        f"The same {UNITS} in {MANY} classes. Suppose that the list holds last year's values, and the survey "
        "asks for this year's.",
        view,
        slider("error", ERRORS, "Real values differ by", "k", percent=True),
        buttons("allowed_for", "The plan", {"Trusts the list": False, "Allows for that": True}),
        error=CHANGE,
        allowed_for=False,
    )


def changing_values_exercise() -> ChoiceExercise:
    counts = {"2 classes": 2, f"{MANY} classes": MANY}
    cvs = {label: _true_cv(_solved(count=count), CHANGE) for label, count in counts.items()}
    few, many = counts
    return ChoiceExercise(
        f"Two designs both promise {CV:.0%} on last year's values. This year's differ by {CHANGE:.0%}. Which "
        "design breaks its promise more?",
        {
            few: f"Its CV rises to {percent(cvs[few], 1)}: wide classes held much variance anyway.",
            many: f"Its CV rises to {percent(cvs[many], 1)}, against {percent(cvs[few], 1)}. Its small "
            "sample counted on narrow classes, and the change makes them vary far more within.",
            "Both alike": "The change adds the same variance to each unit, but their samples differ in size.",
        },
        max(cvs, key=cvs.__getitem__),
    )

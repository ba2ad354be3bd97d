"""Lesson 7: where to cut a skewed list into strata, and how far to trust the result."""

from functools import lru_cache

import numpy as np

from surveyalloc.examples.shops import shops
from surveyalloc.stratified import Stratified, StratifiedResult, solve
from surveyalloc.stratified.classes import errors_if_proxy
from surveyalloc.table import Table
from surveyalloc_workbench.controls.numbers import round_values, steps
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Rows, Series
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, Mistake, NumberExercise
from surveyalloc_workbench.lessons.picture import Picture, View, buttons, reading, slider
from surveyalloc_workbench.values.text import number, percent

CV = 0.02
MANY = 8
COUNTS = range(1, 11)
ERRORS = steps(0, 0.5, 0.05)
_TABLE = Table(shops())
_SAMPLE = Axis("Shops in the sample", from_zero=True)


@lru_cache(maxsize=128)
def _solved(boundary: float | None = None, count: int = 2, proxy_error: float = 0) -> StratifiedResult:
    classes = {"by": "Turnover", "count": count, "boundaries": None if boundary is None else [boundary]}
    return solve(Stratified(variables="Turnover", cv=CV, classes=classes, proxy_error=proxy_error), _TABLE)


def _total(result: StratifiedResult) -> int:
    return int(result.summary["total"])


def _shares_taken(result: StratifiedResult) -> Rows:
    allocation = result.allocation
    series = [Series("Share taken", allocation["n"] / allocation["N"])]
    labels = [label.partition(": ")[2] or "any" for label in allocation.index]
    return Rows("Classes of turnover", labels, "Share of the shops taken", series, "classes", True, reach=1)


def one_boundary() -> Picture:
    stops = round_values(100, 10_000)
    path = stops[::4]
    curve = Curve("Each boundary", path, [_total(_solved(boundary)) for boundary in path])

    def view(boundary: float) -> View:
        result = _solved(boundary)
        here = Curve("Your boundary", [boundary], [_total(result)], "here")
        return View(
            reading(
                "With {large} shops in the upper class, the sample needs {total}. Without a boundary it "
                "needs {plain}.",
                large=number(result.allocation["N"].iloc[-1]),
                total=number(_total(result)),
                plain=number(_total(_solved(count=1))),
            ),
            [
                Curves("Sample against the boundary", Axis("Boundary", log=True), _SAMPLE, [curve, here]),
                _shares_taken(result),
            ],
        )

    turnover = _TABLE.frame["Turnover"]
    return Picture(
        f"A synthetic list of {len(_TABLE):,} shops. Half of them have a turnover under "
        f"{number(turnover.median())}, and the largest has {number(turnover.max())}. We want the total with "
        f"a CV of {CV:.0%}.",
        view,
        slider("boundary", stops, Term("Boundary", "b", "Shops from here up form the upper class.")),
        boundary=300,
    )


def one_boundary_exercise() -> NumberExercise:
    share = 100 * _solved().allocation["N"].iloc[-1] / len(_TABLE)
    return NumberExercise(
        "Find the boundary that needs the least sample. What share of the shops is then in the upper class?",
        share,
        tolerance=2.5,
        unit="%",
        solution=f"The best upper class has {number(_solved().allocation['N'].iloc[-1])} of the "
        f"{len(_TABLE):,} shops, and nearly all of them are taken. The few large shops hold most of the "
        "variance, and a class that is taken whole has none.",
        hint=f"Move the slider to the lowest point, and divide the upper class by {len(_TABLE):,}.",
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
                "The best {count} classes need {total} shops. No boundaries can do with fewer than {bound}.",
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
        "The same shops. The boundaries are now found for you.",
        view,
        slider("count", list(COUNTS)[1:], Term("Classes", "L")),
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
        "the largest shops were already taken almost in full.",
        hint="Read both samples from the picture, and divide the larger by the smaller.",
        mistakes=[
            Mistake(4, "That is the rule of thumb. Read the two samples from the picture."),
            Mistake(many / few, "That is the new sample over the old one. Turn it round."),
        ],
    )


def _true_cv(result: StratifiedResult, error: float) -> float:
    return float(errors_if_proxy(result.problem, result.allocation["n"].to_numpy(float), error)[0])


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
                "The sample has {total} shops, and its true CV is {cv}.",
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
        f"The same shops in {MANY} classes. The list holds last year's turnover, and the survey asks for "
        "this year's.",
        view,
        slider("error", ERRORS, Term("Real values differ by", "k"), percent=True),
        buttons("allowed_for", "The plan", {"Trusts the list": False, "Allows for that": True}),
        error=0.3,
        allowed_for=False,
    )


def changing_values_exercise() -> ChoiceExercise:
    counts = {"2 classes": 2, f"{MANY} classes": MANY}
    cvs = {label: _true_cv(_solved(count=count), 0.3) for label, count in counts.items()}
    few, many = counts
    return ChoiceExercise(
        f"Two designs both promise {CV:.0%} on last year's values. This year's differ by 30%. Which design "
        "breaks its promise more?",
        {
            few: f"Its CV only rises to {percent(cvs[few], 1)}: wide classes held much variance anyway.",
            many: f"Its CV rises to {percent(cvs[many], 1)}, against {percent(cvs[few], 1)}. Its small "
            "sample counted on narrow classes, and the change is most of what varies within them.",
            "Both alike": "The change adds the same variance to each shop, but their samples differ in size.",
        },
        max(cvs, key=cvs.__getitem__),
    )

"""A question for homework on each of our lessons, with figures drawn for one student.

Each states all that it needs, and is answered by a formula of its lesson.
"""

from collections.abc import Callable
from random import Random

from surveyalloc.errors import InputError
from surveyalloc_workbench.lessons.exercise import NumberExercise

_ROUNDING = 0.01
"""Relative: room for rounded steps on the way."""
_Z = 1.96
_SPAN = 2.8
"""The standard errors that an effect must span, for a power of 80%."""


def _asking(question: str, answer: float, unit: str, solution: str) -> NumberExercise:
    """The answer is a count, so it may also be rounded either way."""
    return NumberExercise(
        question, answer, tolerance=max(_ROUNDING * answer, 1), unit=unit, solution=solution
    )


def _how_many(random: Random) -> NumberExercise:
    share, margin, response = random.randrange(20, 51), random.randrange(2, 6), random.randrange(55, 91, 5)
    return _asking(
        f"In a very large population you expect {share}% to say yes, and want a margin of ±{margin} points "
        f"at 95% confidence. You pick people directly, and {response}% will answer. How many do you select?",
        _Z**2 * share * (100 - share) / margin**2 / (response / 100),
        "people",
        f"{_Z}² × {share} × {100 - share} / {margin}² interviews, divided by {response / 100}.",
    )


def _neyman(random: Random) -> NumberExercise:
    small, small_sd = random.randrange(6000, 12_001, 500), random.randrange(8, 16)
    large, large_sd = random.randrange(600, 1201, 50), random.randrange(80, 201, 10)
    sample = random.randrange(200, 501, 50)
    return _asking(
        f"An industry has {small:,} small firms with a standard deviation of {small_sd}, and {large:,} large "
        f"firms with one of {large_sd}. Under Neyman allocation, how many of a sample of {sample} are large?",
        sample * large * large_sd / (large * large_sd + small * small_sd),
        "firms",
        f"{sample} × {large * large_sd:,} / ({large * large_sd:,} + {small * small_sd:,}).",
    )


def _cap(random: Random) -> NumberExercise:
    rho, cap, spread = random.randrange(2, 9) / 100, random.randrange(5, 10), random.randrange(10, 16) / 10
    direct, borrowed = (1 - rho) * (100 * spread / cap) ** 2, (1 - rho) / rho
    return _asking(
        f"With ρ = {rho} and a standard deviation of {spread:g} times the mean, how many people does a large "
        f"area need for its composite estimate to have an RRMSE of at most {cap}%?",
        direct - borrowed,
        "people",
        f"A direct estimate needs {direct:.1f}, and borrowing is worth {borrowed:.1f}.",
    )


def _binding(random: Random) -> NumberExercise:
    size = random.randrange(1000, 5001, 100)
    spreads = [random.randrange(6, 19) / 10 for _ in range(2)]
    targets = random.sample(range(3, 9), 2)
    needs = [1 / ((cv / 100 / spread) ** 2 + 1 / size) for spread, cv in zip(spreads, targets, strict=True)]
    return _asking(
        f"One stratum has {size:,} firms. The standard deviation of turnover is {spreads[0]:g} times its "
        f"mean, and that of investment {spreads[1]:g} times. Their CV targets are {targets[0]}% and "
        f"{targets[1]}%. What is the smallest sample that meets both? Mind the finite population "
        "correction.",
        max(needs),
        "firms",
        f"Turnover needs {needs[0]:.1f}, and investment {needs[1]:.1f}. The larger binds.",
    )


def _equal_precision(random: Random) -> NumberExercise:
    rare, common, sample = (
        random.randrange(3, 11),
        random.randrange(14, 31),
        random.randrange(2000, 5001, 100),
    )
    odds = [(100 - rate) / rate for rate in (rare, common)]
    return _asking(
        f"Two very large regions have poverty rates of {rare}% and {common}%, and share a sample of "
        f"{sample:,}. How many households must the first get, if both are to have the same CV?",
        sample * odds[0] / sum(odds),
        "households",
        f"The samples follow (1 − P)/P, which is {odds[0]:.2f} and {odds[1]:.2f}.",
    )


def _crossing(random: Random) -> NumberExercise:
    regions, industries, sizes = random.randrange(6, 25), random.randrange(8, 31), random.randrange(3, 7)
    return NumberExercise(
        f"A survey crosses {regions} regions, {industries} industries and {sizes} size classes to form its "
        "strata, and takes at least 2 firms from each. No cell is short of firms. What is its smallest "
        "sample?",
        2 * regions * industries * sizes,
        tolerance=0,
        unit="firms",
        solution=f"2 × {regions} × {industries} × {sizes}.",
    )


def _weighting(random: Random) -> NumberExercise:
    values = [random.randrange(500, 1501, 10), random.randrange(80, 301, 5), random.randrange(10, 61)]
    weights = [1, random.choice([2, 4, 5, 10]), random.choice([20, 25, 40, 50])]
    firms = [f"{value:,} (π = {1 / weight:g})" for value, weight in zip(values, weights, strict=True)]
    return NumberExercise(
        f"A domain's sample holds three firms, with labour costs of {firms[0]}, {firms[1]} and {firms[2]}. "
        "What is the Horvitz–Thompson estimate of the domain's total?",
        sum(value * weight for value, weight in zip(values, weights, strict=True)),
        tolerance=0,
        solution=f"The weights are 1, {weights[1]} and {weights[2]}.",
    )


def _two_classes(random: Random) -> NumberExercise:
    small, sd, large = (
        random.randrange(2000, 6001, 100),
        random.randrange(200, 401, 10),
        random.randrange(60, 151),
    )
    total, cv = random.randrange(2, 5), random.randrange(1, 4)
    below = (small * sd) ** 2 / ((cv / 100 * total * 1e6) ** 2 + small * sd**2)
    return _asking(
        f"A list of shops has a total turnover of {total} million. The {large} largest are all taken. The "
        f"other {small:,} form one class, with a standard deviation of {sd}. How large is the whole sample "
        f"for a CV of {cv}%?",
        large + below,
        "shops",
        f"The lower class needs {below:.1f}, and the upper one adds {large}.",
    )


def _effective_size(random: Random) -> NumberExercise:
    villages, take, rho = random.randrange(40, 121, 5), random.randrange(8, 31), random.randrange(2, 16) / 100
    deff = 1 + rho * (take - 1)
    return _asking(
        f"A survey has {villages} villages of {take} interviews, and ρ = {rho}. How many interviews of a "
        "simple random sample would be as precise?",
        villages * take / deff,
        "interviews",
        f"{villages * take:,} interviews, divided by a design effect of {deff:.2f}.",
    )


def _detecting(random: Random) -> NumberExercise:
    sd, effect = random.randrange(200, 401, 10), random.randrange(10, 26)
    overlap, correlation = random.randrange(50, 91, 5), random.randrange(4, 10) / 10
    fresh = 2 * (_SPAN * sd / effect) ** 2
    return _asking(
        f"In a very large population, spending has a standard deviation of {sd} in both rounds. You keep "
        f"{overlap}% of the sample, and a household's two answers have r = {correlation}. How many does each "
        f"round need to detect a change of {effect}, with a power of 80% at 95% confidence?",
        fresh * (1 - overlap / 100 * correlation),
        "households",
        f"New samples need 2 × ({_SPAN} × {sd} / {effect})² = {fresh:,.0f}. Multiply by "
        f"1 − {overlap / 100} × {correlation}.",
    )


def _nonresponse(random: Random) -> NumberExercise:
    listed, selected = random.randrange(20_000, 60_001, 1000), random.randrange(900, 1201, 50)
    small = random.randrange(500, 701, 10)
    responded = [random.randrange(150, 251), random.randrange(160, 196)]
    exporting = [random.randrange(15, 41), random.randrange(80, 131)]
    factors = [small / responded[0], (selected - small) / responded[1]]
    return _asking(
        f"A simple random sample of {selected:,} from {listed:,} firms has {small} small ones, and the rest "
        f"are large. All are in scope. Of the small, {responded[0]} respond, and {exporting[0]} of those "
        f"export. Of the large, {responded[1]} respond, and {exporting[1]} export. Weighting within these "
        "two classes, how many firms of the list do you estimate to export?",
        listed / selected * (exporting[0] * factors[0] + exporting[1] * factors[1]),
        "firms",
        f"The design weight is {listed / selected:.2f}. Nonresponse raises it {factors[0]:.3f} times for the "
        f"small firms, and {factors[1]:.3f} times for the large.",
    )


_BY_LESSON: dict[int, Callable[[Random], NumberExercise]] = dict(
    enumerate(
        (
            *(_how_many, _neyman, _cap, _binding, _equal_precision),
            *(_crossing, _weighting, _two_classes, _effective_size, _detecting, _nonresponse),
        )
    )
)
_UNNAMED = range(9)
"""It cannot grow, or homework that was handed in would no longer match its questions."""


def lesson_questions(random: Random, *lessons: int) -> list[NumberExercise]:
    """One on each of the lessons with these numbers, or on lessons 0 to 8."""
    if unknown := [lesson for lesson in lessons if lesson not in _BY_LESSON]:
        raise InputError(f"There is no lesson {unknown[0]!r}.", f"Give numbers from 0 to {max(_BY_LESSON)}.")
    return [_BY_LESSON[lesson](random) for lesson in lessons or _UNNAMED]

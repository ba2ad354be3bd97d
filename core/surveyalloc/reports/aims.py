"""What a plan can show: its aims in a sentence, in a table, and in the words of a method section."""

import numpy as np

from surveyalloc.figures import figure
from surveyalloc.reports.blocks import Block, Grid, Text, Value
from surveyalloc.reports.naming import domain_name
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.result import Result
from surveyalloc.targets.aim_limits import effect_in_words
from surveyalloc.targets.aims import Ratio, Subgroup, SurveyAim, TwoDomains, TwoRounds

_METHODS: dict[type[SurveyAim], str] = {
    TwoRounds: "A change is between two rounds of this size, whose response is taken to be independent. The "
    "sample and the cost are those of one round.",
    TwoDomains: "Each difference is judged by itself, with no allowance for making many comparisons.",
    Subgroup: "A subgroup's members are found only by asking, so their number is left to chance, and the "
    "variance allows for that.",
    Ratio: "The variance of a ratio is that of its linear approximation.",
}


def aims_blocks(result: Result, most: int) -> list[Block]:
    """Nothing, for a plan without aims."""
    rows = result.precision[result.is_aim]
    if not len(rows):
        return []
    shown = rows.head(most)
    in_points = [label in result.proportions for _, _, label in shown.index]

    def effects(name: str) -> list[Value]:
        pairs = zip(shown_values(shown, name).tolist(), in_points, strict=True)
        return [Value("" if np.isnan(effect) else effect_in_words(effect, own)) for effect, own in pairs]

    def powers(name: str) -> list[Value]:
        return [Value(power, "percent") for power in shown_values(shown, name).tolist()]

    interviews = shown_values(shown, "interviews" if "interviews_real" in shown else "n")
    margins = zip(shown_values(shown, "margin").tolist(), in_points, strict=True)
    columns = {
        "Estimate": [Value(label) for _, _, label in shown.index],
        "Domain": [Value(domain_name(partition, domain)) for partition, domain, _ in shown.index],
        "Expected interviews": [Value(count, "count") for count in interviews.round().tolist()],
        "Margin of error": [Value(margin, "points" if own else "margin") for margin, own in margins],
        "Smallest effect detected": effects("detectable"),
        "With a power of": powers("target_power"),
    }
    if shown["detect"].notna().any():
        columns |= {"Effect to detect": effects("detect"), "Its power": powers("power")}
        if "power_current" in shown:
            columns["Current power"] = powers("power_current")
    grid = Grid(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
    rest = Text(f"The first {most:,} rows of {len(rows):,}. All are in the table of precision.", "aside")
    return [grid, rest] if len(rows) > most else [grid]


def aims_paragraph(result: Result) -> str:
    aims = dict(result.design).get("aims", ())
    if not aims:
        return ""
    level = figure(100 * (1 - result.design.confidence), 4)
    power = f"Power is the chance that a two-sided test at the {level}% level finds an effect that is there."
    own = [words for kind, words in _METHODS.items() if any(isinstance(aim, kind) for aim in aims)]
    return " ".join([power, *own])

"""A plan against the scenarios that were pinned beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.comparing.comparison import Comparison, compare
from surveyalloc.errors import SurveyError
from surveyalloc.reports.blocks import Block, Grid, Listing, Shown, Text, Value
from surveyalloc.reports.naming import domain_name
from surveyalloc.result import Result

THIS_PLAN = "This plan"
_EACH_END = 15
"""Of a longer ranking, a report shows so many rows from either end."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    together: Comparison
    """The plan comes first. All are in its form of precision, and at its level of confidence."""
    pairs: list[Comparison]
    """Each scenario as the baseline of the plan."""
    refusals: list[str]

    @classmethod
    def of(cls, plan: Result, scenarios: Sequence[tuple[str, Result]]) -> "Scenarios":
        def compared(results: dict[str, Result]) -> Comparison:
            form = "margin" if plan.by_margin else "cv"
            return compare(results, precision_as=form, confidence=plan.design.confidence)

        results, pairs, refusals = {THIS_PLAN: plan}, [], []
        for given, result in scenarios:
            name, number = given, 1
            while name in results:
                name = f"{given} ({(number := number + 1)})"
            try:
                pairs.append(compared({name: result, THIS_PLAN: plan}))
                results[name] = result
            except SurveyError as error:
                refusals.append(f"The scenario '{name}' is left out. {error.cause}")
        return cls(compared(results), pairs, refusals)

    def blocks(self) -> list[Block]:
        refusals: list[Block] = [Text(refusal, "notice") for refusal in self.refusals]
        if not self.pairs:
            return refusals
        together = self.together
        blocks = [_of_text("", together.summary_in_words), *refusals]
        blocks += [Text(notice, "notice") for notice in together.notices]
        for pair in self.pairs:
            blocks += _gains_and_losses(pair)
        settings = together.settings.drop("Method", errors="ignore")
        if len(settings):
            blocks += [Text("These settings differ."), _of_text("Setting", settings)]
        return blocks

    def listing(self) -> Listing | None:
        """Every gain and loss, for a workbook."""
        if not self.pairs:
            return None
        rows = pd.concat({pair.baseline: pair.ranked(THIS_PLAN) for pair in self.pairs})
        form, measure = _measure(self.together)
        frame = rows[["n_before", "n", f"{form}_before", form]].reset_index()
        headings = [
            "Scenario",
            "Partition",
            "Domain",
            "Variable",
            "Sample in the scenario",
            "Sample in this plan",
        ]
        headings += [f"{measure} in the scenario", f"{measure} in this plan"]
        shown_as: Shown = "measure" if self.together.by_margin else "percent"
        kinds: list[Shown] = ["text", "text", "text", "text", "count", "count", shown_as, shown_as]
        shares = {pair.baseline: pair.proportions for pair in self.pairs}
        proportions = [variable in shares[name] for name, _, _, variable in rows.index]
        return Listing("comparison", "", "Gains and losses", frame, headings, kinds, proportions)


def _measure(comparison: Comparison) -> tuple[str, str]:
    return ("margin", "Margin of error") if comparison.by_margin else ("cv", "CV")


def _of_text(corner: str, table: pd.DataFrame) -> Block:
    return Grid([corner, *table.columns], [list(map(Value, row)) for row in table.itertuples()])


def _gains_and_losses(pair: Comparison) -> list[Block]:
    (form, measure), name = _measure(pair), pair.baseline
    blocks: list[Block] = [Text(pair.in_words(THIS_PLAN, opening=f"In this plan, compared with '{name}',"))]
    ranked = pair.ranked(THIS_PLAN).dropna(subset=[form, f"{form}_before"])
    if (count := len(ranked)) > 2 * _EACH_END:
        ranked = ranked.iloc[np.r_[:_EACH_END, -_EACH_END:0]]
        ends = (
            f"Of {count:,} estimates, here are the {_EACH_END} that fare worst, and as many that fare best."
        )
        blocks.append(Text(ends, "aside"))
    if count < 2:
        return blocks
    variables = ranked.index.get_level_values("variable")
    kinds: list[Shown] = [
        "percent" if not pair.by_margin else "points" if variable in pair.proportions else "margin"
        for variable in variables
    ]
    columns = {"Domain": [Value(domain_name(partition, domain)) for partition, domain, _ in ranked.index]}
    if variables.nunique() > 1:
        columns["Variable"] = list(map(Value, variables))
    for title, column in ((f"Sample in '{name}'", "n_before"), ("Sample in this plan", "n")):
        columns[title] = [Value(n, "count") for n in ranked[column].round().tolist()]
    for title, column in ((f"{measure} in '{name}'", f"{form}_before"), (f"{measure} in this plan", form)):
        columns[title] = list(map(Value, ranked[column].tolist(), kinds))
    return [*blocks, Grid(list(columns), list(map(list, zip(*columns.values(), strict=True))))]

"""`compare`, and the value that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import notebook
from surveyalloc.comparing.aims import aims_in_words, aims_table, on_unjudged_aims
from surveyalloc.comparing.domains import all_domains
from surveyalloc.comparing.judging import Judged
from surveyalloc.comparing.notices import Names, on_scenarios, refuse_other_population
from surveyalloc.comparing.scenarios import Scenario
from surveyalloc.comparing.sentences import Wording, gains_and_losses
from surveyalloc.comparing.settings import NOTHING, differing_settings
from surveyalloc.comparing.tables import domains_table, summary_in_words, summary_table
from surveyalloc.comparing.variables import all_variables
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result, level_labels
from surveyalloc.table import checked_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Plans for one population, judged on the domains and variables of them all. The first is the baseline.

    CVs are fractions, and margins are in their variable's unit. A composite estimate's CV is its RRMSE.
    """

    results: Mapping[str, Result]
    summary: pd.DataFrame
    """By scenario: `method`, `sample`, `cost`; `worst_domain`, `worst_variable`, `worst_cv`, `worst_margin`;
    `whole_variable`, `whole_cv`, `whole_margin`, of the whole population's least precise variable;
    `targets_met` of its own `targets`; and the `estimator` of its domains."""
    domains: pd.DataFrame
    """By scenario, partition, domain and variable, with the same rows for each scenario: `N`, `n`, `cv`,
    `margin`, `estimator`; `n_change`, `cv_change` and `margin_change` from the baseline, and the `ratio` of
    the standard errors; whether its own design `planned` the estimate; and the `reason` for a lacking one."""
    by_margin: bool
    """Whether to speak of margins of error, and not of CVs."""
    proportions: frozenset[str]
    notices: tuple[str, ...]
    aims: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Indexed like `domains`, for the aims of any scenario: `cv`, `margin`, the effect to `detect` and its
    `power`, the effect that is `detectable` with the `target_power`, `planned` and `reason`."""

    @cached_property
    def settings(self) -> pd.DataFrame:
        """Those that differ, in words: a row for each, and a column for each scenario."""
        return differing_settings(self.results)

    @property
    def baseline(self) -> str:
        return next(iter(self.results))

    @cached_property
    def summary_in_words(self) -> pd.DataFrame:
        """The summary as text, laid out like `settings`."""
        table = summary_in_words(self.summary, self.results, self._wording, len(self._variables) > 1)
        if self.aims.empty:
            return table
        in_points = frozenset[str]().union(*(result.proportions for result in self.results.values()))
        return pd.concat([table, aims_in_words(self.aims, list(self.results), in_points).fillna(NOTHING)])

    def ranked(self, scenario: str) -> pd.DataFrame:
        """A scenario's rows of `domains`, from the greatest loss to the greatest gain.

        It adds the baseline's `n_before`, `cv_before` and `margin_before`, and `loss`, by which it is sorted:
        the rise in the margin where margins are shown and share a unit, or else in the CV. Rows that cannot
        be compared come last.
        """
        own, first = self._rows_of(scenario), self._rows_of(self.baseline)
        loss = own[
            "margin_change"
            if self.by_margin and _share_a_unit(self._variables, self.proportions)
            else "cv_change"
        ]
        before = {f"{name}_before": first[name].to_numpy() for name in ("n", "cv", "margin")}
        return own.assign(**before, loss=loss).iloc[np.argsort(-loss.to_numpy(), kind="stable")]

    def in_words(self, scenario: str, *, opening: str | None = None) -> str:
        """Who loses most against the baseline, who gains most, and how the whole population fares.

        `opening` stands in place of "With 'Cut',".
        """
        if scenario == self.baseline:
            return f"'{scenario}' is the plan with which the others are compared."
        return gains_and_losses(opening or f"With '{scenario}',", self.ranked(scenario), self._wording)

    def precision_in_words(self, row: "pd.Series[Any]", *, before: bool = False) -> str:
        """Of a row of `domains` or `ranked`: "6.1%", or "±7.3 points". Nothing where there is no figure."""
        key: Any = row.name
        return self.figure_in_words(row[self._wording.column + "_before" * before], key[-1])

    def figure_in_words(self, value: float, variable: str) -> str:
        """The same for a bare figure: a margin if `by_margin`, or else a CV."""
        return self._wording.figure(value, variable)

    def __repr__(self) -> str:
        return f"<Comparison of {listing(self.results)}>"

    def _repr_html_(self) -> str:
        table = pd.concat([self.summary_in_words, self.settings.drop("Method", errors="ignore")])
        table = table.rename_axis(index="").reset_index(allow_duplicates=True)
        remarks = [*map(self.in_words, list(self.results)[1:]), *self.notices]
        return notebook.as_html("Scenarios side by side", table, len(table), remarks)

    @property
    def _wording(self) -> Wording:
        return Wording(self.by_margin, self.proportions)

    @cached_property
    def _variables(self) -> set[str]:
        return set(level_labels(self.domains.index, 3))

    def _rows_of(self, scenario: str) -> pd.DataFrame:
        if scenario not in self.results:
            raise InputError(
                f"There is no scenario {scenario!r}.",
                f"Choose among {listing(self.results)}.",
                field="scenario",
            )
        count = len(self.domains) // len(self.results)
        start = list(self.results).index(scenario) * count
        return self.domains.iloc[start : start + count].droplevel("scenario")


def compare(
    results: Mapping[str, Result], *, precision_as: str | None = None, confidence: float | None = None
) -> Comparison:
    """Judge results of any methods on one population by the same measures. The first is the baseline.

    `precision_as` is "cv" or "margin". By default, margins are shown if any of the results shows them.
    All margins are at one `confidence`, by default the baseline's.
    Raises InputError where the results are plainly for different populations.
    """
    scenarios = _checked(results, precision_as)
    domains, (variables, guesses) = all_domains(scenarios), all_variables(scenarios)
    judged = [Judged(scenario, domains, variables) for scenario in scenarios]
    for other in judged[1:]:
        refuse_other_population(judged[0], other)
    names = Names(
        pd.MultiIndex.from_tuples([(own.name, label) for own in domains for label in own.labels]),
        [variable.name for variable in variables],
        frozenset(variable.name for variable in variables if variable.is_proportion),
    )
    by_margin = _by_margin([scenario.result for scenario in scenarios], precision_as)
    shown = np.any([own.reason == "" for own in judged], axis=0)
    shown[0] = True
    levels = np.nan_to_num(judged[0].confidence, nan=scenarios[0].result.design.confidence)
    if confidence is not None:
        levels[:] = checked_number(confidence, "confidence", at_least=0.5, below=1)
    by_size_of_margin = by_margin and _share_a_unit(set(names.variables), names.proportions)
    aims = aims_table(scenarios, confidence or scenarios[0].result.design.confidence)
    return Comparison(
        aims=aims,
        results=MappingProxyType(dict(results)),
        summary=summary_table(judged, names, levels, by_size_of_margin),
        domains=domains_table(judged, names, levels, shown),
        by_margin=by_margin,
        proportions=names.proportions,
        notices=(
            *guesses,
            *on_scenarios(judged, names, shown),
            *on_unjudged_aims(aims),
            *_on_confidence(judged, levels) * by_margin,
        ),
    )


def _checked(results: Mapping[str, Result], precision_as: str | None) -> list[Scenario]:
    remedy = "Give each result under a name, as in compare({'Now': a, 'Cut': b})."
    if not isinstance(results, Mapping) or not results:
        raise InputError("There are no named results to compare.", remedy, field="scenarios")
    for name, result in results.items():
        if not isinstance(name, str):
            raise InputError(f"The name of a scenario must be text, not {name!r}.", remedy, field="scenarios")
        if not isinstance(result, Result):
            raise InputError(
                f"The scenario '{name}' must be a result, not {type(result).__name__}.",
                "Get one from surveyalloc.solve(design, data).",
                field="scenarios",
            )
    if precision_as not in (None, "cv", "margin"):
        raise InputError(
            f"Precision cannot be shown as {precision_as!r}.",
            "Show CVs or margins.",
            hint="They are 'cv' and 'margin'.",
            field="precision_as",
        )
    return [Scenario(name, result) for name, result in results.items()]


def _by_margin(results: Sequence[Result], precision_as: str | None) -> bool:
    """A result of an early release has no margins."""
    if not all("margin_real" in result.precision for result in results):
        return False
    chosen = next(filter(None, [precision_as, *(result.design.precision_as for result in results)]), None)
    return chosen == "margin" if chosen else any(result.by_margin for result in results)


def _share_a_unit(variables: set[str], proportions: frozenset[str]) -> bool:
    return len(variables) == 1 or variables <= proportions


def _on_confidence(judged: Sequence[Judged], confidence: np.ndarray) -> list[str]:
    others = [own.scenario.name for own in judged if (np.abs(own.confidence - confidence) > 0).any()]
    if not others:
        return []
    levels = listing((f"{100 * level:.4g}%" for level in np.unique(confidence)), quote=False)
    return [
        f"All margins of error are at {levels} confidence here, "
        f"though {listing(others)} asked for another level."
    ]

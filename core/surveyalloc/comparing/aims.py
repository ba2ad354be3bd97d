"""The aims of all scenarios, and what each scenario's sample does for them."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from surveyalloc.comparing.judging import reason_of
from surveyalloc.comparing.scenarios import Scenario
from surveyalloc.comparing.sentences import Wording
from surveyalloc.errors import SurveyError, listing
from surveyalloc.figures import figure
from surveyalloc.sampling.appraising import CannotJudgeError
from surveyalloc.targets.aim_limits import effect_in_words
from surveyalloc.targets.margins import quantile

_FIGURES = ["cv", "margin", "detect", "target_power", "detectable", "power"]
_MOST_IN_WORDS = 4
_NOT_ITS_OWN = "its design has other domains or variables"


def aims_table(scenarios: Sequence[Scenario], confidence: float) -> pd.DataFrame:
    """A scenario that was planned for an estimate has its own aim there, and any other that of the first."""
    aimed = {scenario: _own_rows(scenario) for scenario in scenarios if scenario.result.is_aim.any()}
    if not aimed:
        return pd.DataFrame()
    index = pd.concat(aimed.values()).index.unique()
    tables = {}
    for scenario in scenarios:
        parts = [aimed[scenario]] if scenario in aimed else []
        for lender, theirs in aimed.items():
            if not (parts and theirs.index.isin(parts[0].index).all()):
                parts.append(_borrowed(scenario, lender, theirs.index))
        table = pd.concat(parts)
        table = table[~table.index.duplicated()].reindex(index)
        table["margin"] *= quantile(confidence) / quantile(scenario.result.design.confidence)
        tables[scenario.name] = table
    return pd.concat(tables, names=["scenario"])


def _own_rows(scenario: Scenario) -> pd.DataFrame:
    result = scenario.result
    rows = result.precision[result.is_aim]
    columns = {name: rows.get(name, rows.get(f"{name}_real")) for name in _FIGURES}
    return pd.DataFrame(columns, index=rows.index).assign(planned=True, reason="")


def _borrowed(scenario: Scenario, lender: Scenario, index: pd.Index) -> pd.DataFrame:
    try:
        found, reason = scenario.appraiser.on_aims(dict(lender.result.design)["aims"]), _NOT_ITS_OWN
    except (CannotJudgeError, SurveyError) as error:
        found, reason = pd.DataFrame(columns=_FIGURES, index=index[:0], dtype=float), reason_of(error)
    reasons = np.where(index.isin(found.index), "", reason)
    return found[_FIGURES].reindex(index).assign(planned=False, reason=reasons)


def aims_in_words(aims: pd.DataFrame, names: Sequence[str], proportions: Collection[str]) -> pd.DataFrame:
    """For the first few aims, a column of text for each scenario, on its least precise domain."""
    rows: dict[str, dict[str, str]] = {}
    for label in aims.index.unique("variable")[:_MOST_IN_WORDS]:
        judged = aims[(aims.index.get_level_values("variable") == label) & aims["margin"].notna()]
        title, in_points = label[0].upper() + label[1:], label in proportions
        for name, own in judged.groupby("scenario", sort=False):
            worst = own.iloc[int(own["margin"].argmax())]
            words = {"margin of error": Wording(True, proportions).figure(worst["margin"], label)}
            if not np.isnan(worst["detectable"]):
                effect = effect_in_words(worst["detectable"], in_points)
                words["smallest effect detected"] = (
                    f"{effect}, at {figure(100 * worst['target_power'])}% power"
                )
            if own["power"].notna().any():
                weakest = own.iloc[int(own["power"].argmin())]
                words["power"] = (
                    f"{weakest['power']:.0%}, for {effect_in_words(weakest['detect'], in_points)}"
                )
            for what, text in words.items():
                rows.setdefault(f"{title}: {what}", {})[str(name)] = text
    return pd.DataFrame.from_dict(rows, orient="index", dtype=object, columns=list(names))


def on_unjudged_aims(aims: pd.DataFrame) -> list[str]:
    if aims.empty:
        return []
    lacking = aims[aims["reason"] != ""].reset_index()
    return [
        f"'{name}' cannot be judged on {listing(own['variable'].unique(), 3)}, because {reason}."
        for (name, reason), own in lacking.groupby(["scenario", "reason"], sort=False)
    ]

"""The tables of a comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.comparing.judging import Judged
from surveyalloc.comparing.notices import Names
from surveyalloc.comparing.sentences import Wording
from surveyalloc.comparing.settings import NOTHING
from surveyalloc.figures import money
from surveyalloc.result import PRECISION_KEYS, TARGET_MET, Result, domain_labels
from surveyalloc.targets.margins import quantile

_SAME_COST = 1e-9
"""Within this share of the sample, a cost only counts units."""


def domains_table(judged: Sequence[Judged], names: Names, confidence: Floats, shown: Flags) -> pd.DataFrame:
    def stacked(name: str) -> Any:
        return np.array([getattr(own, name)[shown] for own in judged])

    n, cv, error = stacked("n"), stacked("cv"), stacked("error")
    margin = error * quantile(confidence[shown])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(error == error[0], 1, error / error[0])
    columns = {"N": stacked("size"), "n": n, "cv": cv, "margin": margin, "estimator": stacked("estimator")}
    columns |= {"n_change": n - n[0], "cv_change": cv - cv[0], "margin_change": margin - margin[0]}
    columns |= {"ratio": ratio, "planned": stacked("planned"), "reason": stacked("reason")}
    domain, variable = np.nonzero(shown)
    codes = [*(own[domain] for own in names.domains.codes), variable]
    index = pd.MultiIndex(
        levels=[[own.scenario.name for own in judged], *names.domains.levels, names.variables],
        codes=[np.repeat(range(len(judged)), len(domain)), *(np.tile(own, len(judged)) for own in codes)],
        names=["scenario", *PRECISION_KEYS],
        verify_integrity=False,
    )
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=index)


def summary_table(
    judged: Sequence[Judged], names: Names, confidence: Floats, by_margin: bool
) -> pd.DataFrame:
    """The worst estimate is sought among those on which all scenarios can be judged, if there are any."""
    z, labels = quantile(confidence.ravel()).reshape(confidence.shape), domain_labels(names.domains)
    in_all = np.all([own.reason == "" for own in judged], axis=0)
    is_whole = (np.arange(len(labels)) == 0)[:, None]

    def worst(own: Judged, *candidates: Flags) -> tuple[str, str, float, float]:
        values = own.error * z if by_margin else own.cv
        for chosen in candidates:
            if not np.isnan(among := np.where(chosen, values, np.nan)).all():
                at = divmod(int(np.nanargmax(among)), among.shape[1])
                return labels[at[0]], names.variables[at[1]], own.cv[at], own.error[at] * z[at]
        return "", "", np.nan, np.nan

    rows = []
    for own in judged:
        scenario, ratios = own.scenario, own.scenario.result.target_ratios
        row = [scenario.result.design.title, scenario.figure("total"), scenario.figure("cost")]
        row += worst(own, in_all & ~is_whole, ~is_whole, in_all, is_whole)
        row += worst(own, in_all & is_whole, is_whole)[1:]
        estimators = own.estimator[1:] if own.planned[1:].any() else own.estimator
        row += [int((ratios <= TARGET_MET).sum()), int((~np.isnan(ratios)).sum())]
        rows.append([*row, " and ".join(filter(None, dict.fromkeys(estimators.ravel())))])
    columns = ["method", "sample", "cost", "worst_domain", "worst_variable", "worst_cv", "worst_margin"]
    columns += ["whole_variable", "whole_cv", "whole_margin", "targets_met", "targets", "estimator"]
    return pd.DataFrame(rows, pd.Index([own.scenario.name for own in judged], name="scenario"), columns)


def summary_in_words(
    summary: pd.DataFrame, results: Mapping[str, Result], wording: Wording, names_variables: bool
) -> pd.DataFrame:
    """Rows that say nothing are left out: a cost that repeats the sample, or one method for all."""

    def precision(row: Mapping[Any, Any], which: str) -> str:
        variable = row[f"{which}_variable"]
        words = wording.figure(row[f"{which}_{wording.column}"], variable)
        return f"{words} ({variable})" if words and names_variables else words

    columns, measure = {}, wording.measure[0].upper() + wording.measure[1:]
    has_domains = (summary["worst_domain"] != "Whole population").any()
    for (name, result), row in zip(results.items(), summary.to_dict("records"), strict=True):
        has_costs = not np.isclose(row["cost"], row["sample"], _SAME_COST, 0)
        caution = ", at a rough guess" * result.is_rough
        columns[name] = {
            "Method": row["method"] * (summary["method"].nunique() > 1),
            "Total sample": f"{row['sample']:,.0f}",
            "Cost": money(row["cost"], result.design.currency) * has_costs,
            "Least precise domain": row["worst_domain"] * int(has_domains),
            f"{measure} there": precision(row, "worst") * int(has_domains),
            f"{measure} of the whole population": precision(row, "whole"),
            "Targets met": f"{row['targets_met']:,} of {row['targets']:,}{caution}" * bool(row["targets"]),
            "Estimator": row["estimator"].capitalize() * (summary["estimator"].nunique() > 1),
        }
    table = pd.DataFrame(columns, dtype=object)
    return table[(table != "").any(axis=1)].replace("", NOTHING)

"""The sampling plan: what a report says, section by section, in the order in which a director reads."""

import numpy as np

from surveyalloc.reports.aims import aims_blocks
from surveyalloc.reports.answer import has_one_unit, least_precise
from surveyalloc.reports.blocks import Block, Fact, Facts, Grid, Ranking, Section, Shown, Text, Value
from surveyalloc.reports.drivers import cost_drivers
from surveyalloc.reports.estimates import achieved, in_margins, measure_name, targets
from surveyalloc.reports.headings import heading, kind
from surveyalloc.reports.naming import allocation_names, domain_names, estimate_names
from surveyalloc.reports.precision_shown import precision_on_show, shown_values
from surveyalloc.reports.prose import ON_WHOLE_NUMBERS, conclusion, method_paragraphs
from surveyalloc.reports.report import Report
from surveyalloc.result import TARGET_MET, Result

INLINE_ROWS = 40
"""A longer table would push the rest of the plan pages away, so it stands behind it."""
_HEADLINE = ("total", "interviews", "m", "cost")
_UNITS = "Units to select"
BY_DOMAIN = "Sample and precision by domain"
WHAT_IT_SHOWS = "What the survey can show"
EXPECTED_VALUE = "Expected value"


def sections(report: Report, elsewhere: str) -> list[Section]:
    """From the conclusion to the method. `elsewhere` says where the long tables are."""

    def short(count: int, block: Block) -> Block:
        return block if count <= INLINE_ROWS else Text(f"All {count:,} rows are {elsewhere}.", "aside")

    result = report.result
    by_domain = [*precision_chart(result), short(len(result.precision), domain_grid(result, INLINE_ROWS))]
    found = [
        Section("", [*conclusion(report), Facts(headline(report), is_headline=True)]),
        Section("To keep in mind", [Text(notice, "notice") for notice in report.notices]),
        Section(WHAT_IT_SHOWS, aims_blocks(result, INLINE_ROWS)),
        Section(BY_DOMAIN, by_domain),
        Section("Where the sample goes", _sample_chart(report)),
        Section("Scenarios side by side", report.compared.blocks() if report.scenarios else []),
        Section("What drives the cost", cost_drivers(report)),
        Section("Method", method_paragraphs(report)),
    ]
    return [section for section in found if section.blocks]


def solver_details(report: Report) -> Section:
    shown = {fact.name for fact in headline(report)}
    keys = sorted(report.figures, key=lambda key: key.endswith("_real"))
    facts = [fact for key in keys if (fact := report.fact(key)).name not in shown]
    return Section("Solver details", [Text(ON_WHOLE_NUMBERS, "aside"), Facts(facts)])


def headline(report: Report) -> list[Fact]:
    """The figures that a reader wants first: those of the design that goes to the field."""
    result, keys = report.result, [key + report.suffix for key in _HEADLINE]
    facts = [report.fact(key) for key in keys if key in report.figures]
    if result.by_margin and (worst := least_precise(result)) is not None:
        name = "Largest margin of error" if has_one_unit(result) else "Most critical margin of error"
        facts.append(Fact(name, *achieved(result, as_margins=True)[worst]))
    elif f"max_cv{report.suffix}" in report.figures:
        facts.append(report.fact(f"max_cv{report.suffix}"))
    if met := _targets_met(result):
        facts.append(Fact("Targets met", met))
    if report.simulation is not None:
        flagged = report.simulation.precision["flagged"]
        facts.append(Fact("Less precise in the simulation", f"{flagged.sum():,} of {len(flagged):,}"))
    return [*facts, report.fact("seed")] if "seed" in report.figures else facts


def domain_grid(result: Result, most: int) -> Grid:
    """Each estimate's sample, and its precision in the form that was asked for."""
    precision, ratios = result.precision, result.target_ratios
    columns = {"Domain": list(map(Value, domain_names(result)))}
    variables = precision.index.get_level_values("variable")
    if variables.nunique() > 1:
        columns["Variable"] = list(map(Value, variables))
    counts = {"N": "Population", "m": "Clusters", "n": _UNITS, "interviews": "Expected interviews"}
    for key, name in counts.items():
        if key in precision or f"{key}_real" in precision:
            columns[name] = [Value(count, "count") for count in shown_values(precision, key).round().tolist()]
    if in_margins(result).any():
        kinds: list[Shown] = ["percent" if name in result.proportions else "measure" for name in variables]
        columns[EXPECTED_VALUE] = list(map(Value, precision["mean"].tolist(), kinds))
    if not np.isnan(ratios).all():
        columns["Target"] = targets(result)
    columns[measure_name(result)] = achieved(result)
    method = result.design.method
    for key in ("cv_current", "deff"):
        if key in precision:
            columns[heading(key, method)] = [Value(v, kind(key, method)) for v in precision[key].tolist()]
    if (ratios > TARGET_MET).any():
        columns["Met"] = [Value("" if np.isnan(ratio) else bool(ratio <= TARGET_MET)) for ratio in ratios]
    return Grid(list(columns), [list(row) for row in zip(*(c[:most] for c in columns.values()), strict=True)])


def _targets_met(result: Result) -> str:
    ratios = result.target_ratios[~np.isnan(result.target_ratios)]
    caution = ", at a rough guess" if result.is_rough else ""
    return f"{int((ratios <= TARGET_MET).sum()):,} of {len(ratios):,}{caution}" if len(ratios) else ""


def precision_chart(result: Result) -> list[Block]:
    shown, names = precision_on_show(result), estimate_names(result)
    targeted = bool(np.isfinite(shown.targets).any())
    order = np.lexsort((-shown.values, -np.nan_to_num(result.target_ratios)))
    order = order[np.isfinite(shown.values[order])]
    if len(order) < 2:
        return []
    shown_as: Shown = "percent"
    if result.by_margin and has_one_unit(result):
        shown_as = "points" if result.proportions else "margin"
    leaders = "highest against their targets" if targeted else "least precise"
    limits = shown.targets[order] if targeted else None
    labels = [names[row] for row in order]
    return [Ranking("Precision", shown.axis, shown_as, labels, shown.values[order], limits, leaders)]


def _sample_chart(report: Report) -> list[Block]:
    sizes, names = shown_values(report.result.allocation, "n"), allocation_names(report.result)
    if len(sizes) < 2:
        return []
    order = np.argsort(-sizes, kind="stable")
    title, labels = f"Units to select in the {report.words.rows}", [names[row] for row in order]
    return [Ranking(title, _UNITS, "count", labels, sizes[order].round(), None, "largest")]

"""CVs and margins of error: rules in a design, and the target that they give each estimate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Confidence, Design, Label, Positive, Settings
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder, as_label, folded
from surveyalloc.result import PRECISION_KEYS
from surveyalloc.shared_settings import setting, shared
from surveyalloc.table import Partition, Table

CvUnit = Literal["fraction", "percent"]


class Target(Settings):
    """A CV or margin for all that matches; a key left out matches everything. `cv=None` lifts it."""

    partition: Label | None = setting(None, "Partition", "Its name, such as `region × size`.")
    domain: Label | None = setting(None, "Domain", "Its label.")
    variable: Label | None = setting(None, "Variable", "Its name.")
    cv: Positive | None = shared("cv", "None lifts the target.", default=...)
    margin: Positive | None = shared("margin", "It stands in place of `cv`.")
    confidence: Confidence | None = setting(None, "Confidence level", "By default, the design's.")

    @model_validator(mode="before")
    @classmethod
    def _margin_stands_for_cv(cls, fields: Any) -> Any:
        return {"cv": None, **fields} if isinstance(fields, dict) and "margin" in fields else fields

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.cv is not None and self.margin is not None:
            raise InputError("A target has both a CV and a margin.", "Keep one of them.", field="targets")
        return self

    @property
    def key(self) -> tuple[str | None, str | None, str | None]:
        return self.partition, self.domain, self.variable

    @property
    def specificity(self) -> tuple[bool, bool, bool]:
        """Where rules overlap, the larger of these wins."""
        return self.domain is not None, self.partition is not None, self.variable is not None


class TargetedDesign(Design):
    """A design that meets its targets at least cost, or comes as near to them as a budget allows."""

    cv: Positive | None = shared("cv", "It holds wherever `targets` gives no other.")
    margin: Positive | None = shared("margin", "It stands in place of `cv`.")
    targets: tuple[Target, ...] = setting(
        (),
        "Particular targets",
        "Rules with `cv` or `margin`, and any of `partition`, `domain` and `variable`; or a table of them. A "
        "rule for a domain beats one for a partition, which beats one for a variable. An empty `cv` lifts "
        "the target.",
    )
    cv_unit: CvUnit | None = setting(
        None, "Unit of the CVs in a table of targets", "`fraction` or `percent`; needed if one is 1 or more."
    )

    @model_validator(mode="before")
    @classmethod
    def _read_table_of_targets(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(fields.get("targets"), pd.DataFrame):
            return {**fields, "targets": targets_from_table(fields["targets"], fields.get("cv_unit"))}
        return fields

    @model_validator(mode="after")
    def _has_one_common_target(self) -> Self:
        if self.cv is not None and self.margin is not None:
            raise InputError(
                "The design has both a common CV and a common margin of error.",
                "Keep one of them, and give the other form as a target for single variables or domains.",
                hint="Those go in 'targets'.",
                field="margin",
            )
        return self


@dataclass(frozen=True, eq=False)
class Asked:
    """The target of each row of `target_index`, in the form that it was given. NaN stands for none."""

    cv: Floats
    margin: Floats
    confidence: Floats
    """Never NaN: a CV can be shown as a margin too."""

    @property
    def targeted(self) -> Flags:
        return ~(np.isnan(self.cv) & np.isnan(self.margin))

    def joined(self, other: "Asked") -> "Asked":
        return Asked(*map(np.append, vars(self).values(), vars(other).values()))


def targets_from_table(frame: pd.DataFrame, unit: CvUnit | None = None) -> tuple[Target, ...]:
    """Rules from a table in our layout (partition, domain, variable, cv or margin) or that of R packages.

    In the latter, column CV1 belongs to variable V1, the one with columns M1 and S1.
    """
    table = Table(frame)
    check_count(len(table))
    numbered = {
        column: f"V{int(match[1])}"
        for column in table.frame.columns
        if (match := re.fullmatch(r"cv ?([0-9]+)", folded(column)))
    }
    if numbered:
        partitions, domains = _keys(table, "DOM"), _keys(table, "domainvalue")
        cvs = {variable: _cvs(table, column, unit) for column, variable in numbered.items()}
        rows = [
            (partitions[row], domains[row], variable, values[row])
            for row in range(len(table))
            for variable, values in cvs.items()
        ]
    elif any(map(table.has, ("target", "cv", "margin"))):
        return _rules_in_our_layout(table, unit)
    else:
        raise InputError(
            f"The table of targets has no column of CVs or margins, only {listing(table.frame.columns)}.",
            "Give the columns partition, domain, variable and cv or margin, or DOM, CV1, CV2… as for R2BEAT.",
            field="targets",
        )
    return tuple(Target(partition=p, domain=d, variable=v, cv=cv) for p, d, v, cv in rows)


def _rules_in_our_layout(table: Table, unit: CvUnit | None) -> tuple[Target, ...]:
    def optional(name: str) -> list[float | None]:
        if not table.has(name):
            return [None] * len(table)
        values = table.numbers(name, "targets", above=0, allow_missing=True)
        return [None if np.isnan(value) else float(value) for value in values]

    columns: dict[str, list[Any]] = {key: _keys(table, key) for key in PRECISION_KEYS}
    cv_column = next(filter(table.has, ("target", "cv")), None)
    columns["cv"] = _cvs(table, cv_column, unit) if cv_column else optional("cv")
    if table.has("by_margin") and table.has("target_margin"):
        # One of our own precision tables, which gives every target in both forms.
        in_margins = table.flags("by_margin", "targets")
        columns["cv"] = [None if other else cv for cv, other in zip(columns["cv"], in_margins, strict=True)]
        for key, column in (("margin", "target_margin"), ("confidence", "confidence")):
            columns[key] = [v if own else None for v, own in zip(optional(column), in_margins, strict=True)]
    else:
        columns |= {"margin": optional("margin"), "confidence": optional("confidence")}
    rows = zip(*columns.values(), strict=True)
    return tuple(Target(**dict(zip(columns, row, strict=True))) for row in rows)


def _keys(table: Table, name: str) -> list[str | None]:
    if not table.has(name):
        return [None] * len(table)
    column = table.frame[table.find(name, "targets")]
    return [None if pd.isna(value) else as_label(value) or None for value in column]


def _cvs(table: Table, name: str, unit: CvUnit | None) -> list[float | None]:
    """A column of CVs as fractions; None where the cell is empty."""
    values = table.numbers(name, "targets", above=0, allow_missing=True)
    if table.find(name, "targets") in table.frame.attrs.get("percent_columns", ()):
        unit = "fraction"
    if unit is None and (large := values >= 1).any():
        found = values[large][0]
        raise InputError(
            f"The CV {found:g} in column '{name}', {table.rows(large)}, could mean {found:g}% "
            f"or {100 * found:g}%.",
            "Say which, or write the percent sign.",
            hint='Set "cv_unit": "percent" or "fraction".',
            field="cv_unit",
            found=float(found),
            choices={
                f"{found:g} means {found:g}%": "percent",
                f"{found:g} means {100 * found:g}%": "fraction",
            },
        )
    return [None if np.isnan(v) else float(v / 100 if unit == "percent" else v) for v in values]


def check_count(targets: int) -> None:
    if targets > limits.TARGETS:
        raise InputError(
            f"There are {targets:,} targets, and the limit is {limits.TARGETS:,}.",
            "Use fewer variables or coarser domains.",
            field="domains",
            found=targets,
        )


def target_index(partitions: Sequence[Partition], variables: Sequence[str]) -> pd.MultiIndex:
    """The rows of a precision table: by partition, then domain, then variable."""
    names, of_names = _factorised([p.name for p in partitions])
    own, of_own = _factorised(variables)
    if len(partitions) == 1 and partitions[0].index.nlevels == 1:
        domains, of_domains = np.arange(len(partitions[0])), partitions[0].index.rename(None)
    else:
        # Labels of several partitions, or joined from several columns, may coincide.
        domains, of_domains = _factorised([label for p in partitions for label in p.labels])
    levels = of_names, of_domains, of_own
    by_domain = np.repeat(names, list(map(len, partitions))), domains
    codes = [*(each.repeat(len(own)) for each in by_domain), np.tile(own, len(domains))]
    return pd.MultiIndex(levels, codes, names=PRECISION_KEYS, verify_integrity=False)


def _factorised(labels: Sequence[str]) -> tuple[Ints, pd.Index]:
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return np.array([places[label] for label in labels]), pd.Index(list(places), dtype=str)


def resolve_asked(
    design: TargetedDesign, partitions: Sequence[Partition], variables: Sequence[str]
) -> tuple[Asked, list[str]]:
    """What the design and its rules ask of each estimate, and notices."""

    def entry(source: TargetedDesign | Target) -> tuple[float, float, float]:
        return source.cv or np.nan, source.margin or np.nan, source.confidence or design.confidence

    grids = [np.tile(entry(design), (len(p), len(variables), 1)) for p in partitions]
    partition_names = [p.name for p in partitions]
    partition_finder, variable_finder = LabelFinder(partition_names), LabelFinder(variables)
    # Only a table that sets every target itself can be one that the R packages would read by position.
    positional = design.cv is None and design.margin is None and _is_table_for_r(design.targets)
    notices = _order_notices(design.targets, partition_finder) if positional else []
    domain_finders = [_domain_finder(design.targets, p, positional, notices) for p in partitions]
    seen: dict[tuple[Any, ...], Target] = {}
    for rule in sorted(design.targets, key=lambda rule: rule.specificity):
        if seen.setdefault(rule.key, rule) != rule:
            raise InputError(
                f"There are two different targets for {listing(filter(None, rule.key)) or 'everything'}.",
                "Keep one of them.",
                field="targets",
            )
        in_partitions = matching(rule.partition, partition_finder, partition_names, "partition")
        columns = matching(rule.variable, variable_finder, variables, "variable")
        if rule.domain is None:
            for p in in_partitions:
                grids[p][:, columns] = entry(rule)
            continue
        rows = {p: row for p in in_partitions if (row := domain_finders[p].position(rule.domain)) is not None}
        if not rows:
            labels = [label for p in in_partitions for label in partitions[p].labels]
            raise unknown_name("domain", rule.domain, labels)
        for p, row in rows.items():
            grids[p][row, columns] = entry(rule)
    cv, margin, confidence = np.concatenate([grid.reshape(-1, 3) for grid in grids]).T.copy()
    return Asked(cv, margin, confidence), notices


def matching(
    name: str | None, finder: LabelFinder, known: Sequence[str], kind: str, field: str = "targets"
) -> list[int]:
    """The places of what a key matches among the `known`."""
    if name is None:
        return list(range(len(known)))
    position = finder.position(name)
    if position is None:
        raise unknown_name(kind, name, known, field)
    return [position]


def unknown_name(kind: str, name: str, known: Sequence[str], field: str = "targets") -> InputError:
    article, noun = ("A", "target") if field == "targets" else ("An", "aim")
    return InputError(
        f"{article} {noun} names the {kind} '{name}', which the design does not have.",
        f"Use one of {listing(known, 10)}, or remove that {noun}.",
        field=field,
        found=name,
    )


def _is_table_for_r(rules: Sequence[Target]) -> bool:
    """Whether the rules fill a grid of rows by numbered variables."""
    rows, variables = {rule.key[:2] for rule in rules}, {rule.variable for rule in rules}
    return len(rules) == len(rows) * len(variables) and all(
        re.fullmatch(r"V[0-9]+", variable or "") for variable in variables
    )


def _domain_finder(
    rules: Sequence[Target], partition: Partition, positional: bool, notices: list[str]
) -> LabelFinder:
    """Finds domains by label; or by number, where the targets count 1…D and the labels do not."""
    finder = LabelFinder(partition.labels)
    own = [rule for rule in rules if rule.domain and folded(rule.partition) == folded(partition.name)]
    named = list(dict.fromkeys(rule.domain for rule in own))
    numbers = [str(number + 1) for number in range(len(partition))]
    if set(named) != set(numbers):
        return finder
    if any(finder.position(name) is None for name in named):
        pairs = (f"{number} = '{label}'" for number, label in zip(numbers, partition.labels, strict=True))
        notices.append(
            f"The targets number the domains of '{partition.name}', and were matched to its sorted "
            f"labels: {listing(pairs, 4, quote=False)}."
        )
        finder = LabelFinder(numbers)
    if positional and named != numbers:
        notices.append(_paired_by_name(f"domains of '{partition.name}'"))
    return finder


def _order_notices(rules: Sequence[Target], partition_finder: LabelFinder) -> list[str]:
    """Notices where a table for the R packages lists things in another order than the strata do."""
    partitions = [partition_finder.position(p) for p in dict.fromkeys(r.partition for r in rules) if p]
    variables = [int(v[1:]) - 1 for v in dict.fromkeys(r.variable for r in rules) if v]
    return [
        _paired_by_name(what)
        for what, order in (("partitions", partitions), ("variables", variables))
        if order != list(range(len(order)))
    ]


def _paired_by_name(what: str) -> str:
    return (
        f"The targets list the {what} in another order than the strata. They were paired by name; "
        "R2BEAT and SamplingStrata pair by position, and would give another answer."
    )

"""The targets of a state as a grid, and the changes that editing them makes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from surveyalloc.errors import SurveyError
from surveyalloc.labels import CROSS, LabelFinder, folded
from surveyalloc.result import PRECISION_KEYS, Result
from surveyalloc.table import Partition
from surveyalloc.targets.rules import Target, TargetedDesign, resolve_asked
from surveyalloc_workbench.state.side_columns import all_columns
from surveyalloc_workbench.state.variables import has_areas, has_lone_variable, variables_of
from surveyalloc_workbench.values.state import State

Form = Literal["cv", "margin"]
"""Each is also the name of the setting for the common target, and of a rule's own."""
USUAL_CV = 0.05
USUAL_MARGIN = 0.05
_USUAL = {"cv": USUAL_CV, "margin": USUAL_MARGIN}
_GRIDS = ("cv", "margin", "confidence")
_CONVERTED_DIGITS = 10
_SAME_DIGITS = 8
"""Fewer, so that targets which were equal are so again after going to the other form and back."""


def partitions_of(state: State) -> list[Partition]:
    crossings = [*state["domains"], state["area"] or ()] if has_areas(state) else state["domains"] or [()]
    found = (all_columns(state).partition(crossing, "domains") for crossing in crossings)
    return list({partition.name: partition for partition in found}.values())


def asked_in(state: State) -> dict[str, Any]:
    """`cv`, `margin` and `targets`, as the methods with targets take them.

    The caps of small areas become rules where they differ by indicator, or must spare the groups of areas.
    """
    if not has_areas(state):
        return {key: state[key] for key in ("cv", "margin", "targets")}
    caps, rules = {"margin": state["margin"], "cv": state["max_rrmse"]}, state["targets"] or ()
    areas = CROSS.join(state["area"] or ()) if state["domains"] else None
    for form, cap in caps.items():
        if isinstance(cap, Mapping) or (cap is not None and areas):
            caps[form], rules = None, (*rules_for(areas, form, cap, rules, variables_of(state)), *rules)
    if has_lone_variable(state) and state["variable"] is None:
        # Each method has its own name for a variable that the user has not named.
        rules = tuple({rule.key[:2]: rule.model_copy(update={"variable": None}) for rule in rules}.values())
    return caps | {"targets": rules}


def rules_for(
    partition: str | None, form: str, common: Any, rules: Sequence[Target], variables: Sequence[str]
) -> list[Target]:
    """Those that give a partition a common target, or one by variable, wherever `rules` give it none."""
    ruled = {r.variable for r in rules if r.domain is None and r.partition in (None, partition)}
    values = common if isinstance(common, Mapping) else dict.fromkeys(variables if ruled else [None], common)
    return [
        Target.model_construct(partition=partition, variable=name, **{"cv": None, form: value})
        for name, value in values.items()
        if not ruled & {None, name}
    ]


def form_of(state: State) -> Form:
    """That of the common target; without one, that of most rules."""
    if state["cv"] is not None or state["margin"] is not None or state["max_rrmse"] is not None:
        return "cv" if state["margin"] is None else "margin"
    margins, cvs = (len(_own_values(state, form)) for form in ("margin", "cv"))
    if margins == cvs:
        return state["precision_as"] or ("margin" if state["proportion"] is not None else "cv")
    return "margin" if margins > cvs else "cv"


def keeping_form(state: State, changes: dict[str, Any], form: Callable[[State], str]) -> dict[str, Any]:
    """A target that is emptied no longer says whether CVs or margins are wanted, so the display must."""
    if form(state.changed(changes)) == form(state):
        return changes
    return {**changes, "precision_as": form(state)}


def target_grid(state: State, form: str = "cv") -> pd.DataFrame:
    """Rows by partition and domain, a column for each variable; empty while the settings are wrong."""

    def compute() -> dict[str, pd.DataFrame]:
        try:
            partitions, variables = partitions_of(state), variables_of(state)
        except SurveyError:
            return {}
        rows = pd.MultiIndex.from_tuples([(p.name, label) for p in partitions for label in p.labels])
        try:
            wanted = asked_in(state)
            # Of the two caps that small areas may have, the margin is shown.
            wanted |= {"cv": None} if has_areas(state) and wanted["margin"] else {}
            design = TargetedDesign(**wanted, confidence=state["confidence"])
            asked = vars(resolve_asked(design, partitions, variables)[0])
        except SurveyError:
            asked = dict.fromkeys(_GRIDS, np.full(len(rows) * len(variables), np.nan))
        shape = len(rows), len(variables)
        return {key: pd.DataFrame(v.reshape(shape), rows, list(variables)) for key, v in asked.items()}

    return state.remember("targets", compute).get(form, pd.DataFrame())


def overall(state: State, form: Form = "cv") -> float | None:
    """The common target; where rules alone set the targets, their median."""
    own = _own_values(state, form)
    return state[form] if state[form] is not None or not own else float(np.median(own))


def with_overall(state: State, value: float | None, form: Form = "cv") -> dict[str, Any]:
    """Where rules alone set the targets, they all move in proportion."""
    median = overall(state, form)
    if state[form] is not None or median is None or value is None or value <= 0:
        return keeping_form(state, {"cv": None, "margin": None, form: value}, form_of)

    def scaled(rule: Target) -> Target:
        own = dict(rule)[form]
        return rule.replace(**{form: float(f"{own * value / median:.12g}")}) if own else rule

    return {"targets": tuple(map(scaled, state["targets"]))}


def in_form(state: State, form: Form, result: Result | None) -> dict[str, Any]:
    """The targets of `result` in the other form, so that the design stays the same.

    One CV is a different margin in each domain, so the estimates mostly get a rule each.
    """
    nothing = {"cv": None, "margin": None, "targets": (), "precision_as": None}
    if state["aims"] and not any(map(state.is_set, ("cv", "margin", "targets"))):
        return {"precision_as": form}
    if result is None:
        return {**nothing, form: _USUAL[form]}
    targeted = result.precision[~np.isnan(result.target_ratios) & ~result.is_aim]
    if targeted.empty:
        return {"precision_as": form}
    rules = [_converted(key, row, form, state["confidence"]) for key, row in targeted.iterrows()]
    values = {float(f"{dict(rule)[form] or 0:.{_SAME_DIGITS}g}") for rule in rules}
    is_common = len(rules) == len(result.levels) and not any(rule.confidence for rule in rules)
    if is_common and len(values) == 1 and (common := values.pop()):
        return {**nothing, form: common}
    return {**nothing, "targets": tuple(rules)}


def _converted(key: Any, row: pd.Series, form: Form, confidence: float) -> Target:
    names = dict(zip(PRECISION_KEYS, key, strict=True))
    # A total of 0 has no CV.
    if form == "cv" and not np.isnan(row["target"]):
        return Target(**names, cv=float(f"{row['target']:.{_CONVERTED_DIGITS}g}"))
    margin = float(f"{row['target_margin']:.{_CONVERTED_DIGITS}g}")
    own = None if row["confidence"] == confidence else row["confidence"]
    return Target(**names, cv=None, margin=margin, confidence=own)


def _own_values(state: State, form: str) -> list[float]:
    return [value for rule in state["targets"] or () if (value := dict(rule)[form])]


def with_rule(state: State, rule: Target) -> dict[str, Any]:
    """Add a rule, in place of those that it covers, so that it takes effect wherever it applies."""

    def is_covered(other: Target) -> bool:
        return all(ours in (None, theirs) for ours, theirs in zip(rule.key, other.key, strict=True))

    return {"targets": (*(other for other in _by_label(state) if not is_covered(other)), rule)}


def without_rules(state: State) -> dict[str, Any]:
    if has_areas(state):
        return {"targets": ()}
    form = form_of(state)
    return {form: overall(state, form) or _USUAL[form], "targets": ()}


def with_estimates(state: State, changes: Mapping[str, Any]) -> State:
    """Change the domains or variables, and drop the rules for those that are gone."""
    state = state.changed(changes)
    try:
        partitions = partitions_of(state)
    except SurveyError:
        return state
    variables = LabelFinder(variables_of(state))
    domains = {folded(p.name): LabelFinder(p.labels) for p in partitions}

    def applies(rule: Target) -> bool:
        if rule.variable is not None and variables.position(rule.variable) is None:
            return False
        if rule.partition is not None:
            return folded(rule.partition) in domains
        return rule.domain is None or any(d.position(rule.domain) is not None for d in domains.values())

    kept = tuple(filter(applies, state["targets"]))
    if kept == state["targets"] or has_areas(state) or any(rule.cv or rule.margin for rule in kept):
        return state.changed({"targets": kept})
    return state.changed(without_rules(state))


def _by_label(state: State) -> tuple[Target, ...]:
    """The rules, with those for single domains spelt out by partition, label and variable.

    A loaded table may number its domains or leave out the partition, and a new rule could not replace those.
    """
    general = tuple(rule for rule in state["targets"] if rule.domain is None)
    if len(general) == len(state["targets"]):
        return general
    base = state.changed({"targets": general})
    grids = {form: target_grid(state, form) for form in _GRIDS}
    differs = np.zeros(grids["cv"].shape, dtype=bool)
    for form, grid in grids.items():
        differs |= (grid.fillna(0) != target_grid(base, form).fillna(0)).to_numpy()

    def rule(row: int, column: int) -> Target:
        cv, margin, confidence = (float(grid.iat[row, column]) for grid in grids.values())
        partition, domain = grids["cv"].index[row]
        return Target(
            partition=partition,
            domain=domain,
            variable=grids["cv"].columns[column],
            cv=None if np.isnan(cv) else cv,
            margin=None if np.isnan(margin) else margin,
            confidence=None if confidence == state["confidence"] else confidence,
        )

    return (*general, *(rule(row, column) for row, column in np.argwhere(differs)))

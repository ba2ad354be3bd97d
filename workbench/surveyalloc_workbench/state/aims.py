"""The aims of a state, and the changes that editing them makes.

An aim that does not hold as yet, such as an overlap without its correlation, is kept as a plain mapping.
Solving then says what it lacks.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.labels import LabelFinder, folded
from surveyalloc.result import Result, level_labels
from surveyalloc.table import Partition
from surveyalloc.targets.aims import AIMS, FORMS, KINDS, SurveyAim, TwoDomains, TwoRounds
from surveyalloc.targets.margins import WIDEST_MARGIN, quantile
from surveyalloc.targets.power import errors_in_effect
from surveyalloc_workbench.state.targets import USUAL_CV, USUAL_MARGIN, partitions_of
from surveyalloc_workbench.state.variables import all_proportions, proportions_of, variables_of
from surveyalloc_workbench.values.state import State

Entry = SurveyAim | Mapping[str, Any]
Fields = Mapping[str, Any]
"""All the settings of one aim."""
LEVEL_TARGETS: Mapping[str, Any] = {"cv": None, "margin": None, "targets": ()}
"""With the values that set none."""
USUAL_EFFECT = 0.1
"""For a start: in points, or as a share of an amount."""
USUAL_SHARE = 0.2
_CONVERTED_DIGITS = 6
_START_DIGITS = 2


def aims_of(state: State) -> tuple[Entry, ...]:
    return tuple(state[AIMS] or ())


def fields_of(entry: Entry) -> Fields:
    return vars(entry) if isinstance(entry, SurveyAim) else entry


def has_two_rounds(kind: str) -> bool:
    return issubclass(KINDS[kind], TwoRounds)


def has_two_domains(kind: str) -> bool:
    return issubclass(KINDS[kind], TwoDomains)


def compares(kind: str) -> bool:
    return has_two_rounds(kind) or has_two_domains(kind)


def kinds_taken(state: State) -> list[str]:
    """A balanced sample has one round."""
    if state.title_of(AIMS) is None:
        return []
    return [kind for kind in KINDS if not (state.title_of("planned") and has_two_rounds(kind))]


def form_of(fields: Fields) -> str | None:
    return next((form for form in FORMS if fields[form] is not None), None)


def lacks_correlation(fields: Fields) -> bool:
    return fields.get("overlap") is not None and fields["correlation"] is None and fields["earlier"] is None


def has_aimed_precision(state: State) -> bool:
    """Whether the aims can set the size of the sample by themselves."""
    return any(form_of(fields_of(entry)) for entry in aims_of(state))


def has_level_targets(state: State) -> bool:
    return any(map(state.is_set, LEVEL_TARGETS))


def in_points(state: State, fields: Fields) -> bool:
    if not _keeps_unit(fields):
        return False
    if fields["variable"] is None:
        return all_proportions(state)
    return folded(fields["variable"]) in map(folded, proportions_of(state))


def partitions_for(state: State, name: str | None) -> list[Partition]:
    """Those that an aim's `partition` matches; none while the domains are wrong."""

    def compute() -> list[Partition]:
        try:
            return partitions_of(state)
        except SurveyError:
            return []

    every = state.remember("partitions", compute)
    return [partition for partition in every if name is None or folded(partition.name) == folded(name)]


def edited(state: State, place: int, changes: Fields) -> dict[str, Any]:
    aims = aims_of(state)
    return {AIMS: (*aims[:place], _entry({**fields_of(aims[place]), **changes}), *aims[place + 1 :])}


def removed(state: State, place: int) -> dict[str, Any]:
    aims = aims_of(state)
    return {AIMS: aims[:place] + aims[place + 1 :]}


def added(state: State, kind: str, result: Result | None) -> dict[str, Any]:
    """A new aim with values to start from, all of which its controls show."""
    known, variables = KINDS[kind].model_fields, variables_of(state) or (None,)
    fields = {name: None if field.is_required() else field.default for name, field in known.items()}
    if kind == "ratio":
        fields |= {"numerator": variables[0], "denominator": variables[-1]}
    elif len(variables) > 1:
        taken = [fields_of(entry)["variable"] for entry in aims_of(state) if fields_of(entry)["kind"] == kind]
        fields["variable"] = next((name for name in variables if name not in taken), variables[0])
    if kind == "subgroup":
        fields["share"] = USUAL_SHARE
    divided = [partition for partition in partitions_for(state, None) if len(partition) > 1]
    if has_two_domains(kind) and divided:
        fields["partition"] = min(divided, key=len).name
    form = "detect" if compares(kind) else "margin" if in_points(state, fields) else "cv"
    return {AIMS: (*aims_of(state), _entry(fields | _usual(state, fields, form, result)))}


def in_form(state: State, fields: Fields, form: str | None, result: Result | None) -> Fields:
    """The changes that ask for about the same precision in another form."""
    level, old = _level(fields, result), form_of(fields)
    if form is None or old is None or (level is None and "cv" in (form, old)):
        return _usual(state, fields, form, result)
    confidence = state["confidence"]
    in_errors = {
        "margin": quantile(confidence),
        "detect": errors_in_effect(confidence, fields["power"]),
        "cv": 1 / (level or 1),
    }
    value = abs(fields[old]) / in_errors[old] * in_errors[form]
    if not 0 < value < (WIDEST_MARGIN if form != "cv" and in_points(state, fields) else np.inf):
        return _usual(state, fields, form, result)
    return {**dict.fromkeys(FORMS), form: float(f"{value:.{_CONVERTED_DIGITS}g}")}


def measuring(state: State, fields: Fields, changes: Fields, result: Result | None) -> Fields:
    """`changes` to what is measured. A margin or an effect in another unit means nothing, and starts anew."""
    new, form = {**fields, **changes}, form_of(fields)
    if form in (None, "cv") or (in_points(state, fields) and in_points(state, new)):
        return changes
    return {**changes, **_usual(state, new, form if _keeps_unit(new) else "cv", result)}


def suited(entries: Sequence[Entry], state: State) -> tuple[Entry, ...]:
    """Those of a kind that the state's method takes, and whose variables and domains the state has."""
    kinds, variables = kinds_taken(state), LabelFinder(variables_of(state))

    def suits(fields: Fields) -> bool:
        named = filter(None, map(fields.get, ("variable", "numerator", "denominator")))
        if fields["kind"] not in kinds or any(variables.position(name) is None for name in named):
            return False
        domains, least = fields.get("between") or [fields["domain"]], 1 + has_two_domains(fields["kind"])
        return any(
            len(partition) >= least and _has_all(partition, domains)
            for partition in partitions_for(state, fields["partition"])
        )

    return tuple(entry for entry in entries if suits(fields_of(entry)))


def _has_all(partition: Partition, domains: Sequence[str | None]) -> bool:
    named = [name for name in domains if name is not None]
    return not named or None not in map(LabelFinder(partition.labels).position, named)


def _entry(fields: Fields) -> Entry:
    try:
        return KINDS[fields["kind"]](**fields)
    except InputError:
        return fields


def _keeps_unit(fields: Fields) -> bool:
    return fields["kind"] != "ratio" and fields.get("of") != "total"


def _usual(state: State, fields: Fields, form: str | None, result: Result | None) -> dict[str, Any]:
    cleared: dict[str, Any] = dict.fromkeys(FORMS)
    if form is None:
        return cleared
    value = {"detect": USUAL_EFFECT, "margin": USUAL_MARGIN, "cv": USUAL_CV}[form]
    if form != "cv" and not in_points(state, fields):
        level = _level(fields, result) or _level_in_table(state, fields) or 1
        value = float(f"{value * level:.{_START_DIGITS}g}")
    return cleared | {form: value}


def _level(fields: Fields, result: Result | None) -> float | None:
    """How large the estimate typically is, as far as a result tells."""
    if result is None or "mean" not in result.precision:
        return None
    entry, names = _entry(fields), np.array(level_labels(result.precision.index, 2), dtype=object)
    variable = fields["variable"] or names[0]
    own = names == (entry.label(variable) if isinstance(entry, SurveyAim) else None)
    rows = own if own.any() or not _keeps_unit(fields) else names == variable
    sizes = np.abs(result.precision["mean"].to_numpy(dtype=float)[rows])
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else None


def _level_in_table(state: State, fields: Fields) -> float | None:
    """The same, while there is no result."""
    variable, mean = fields["variable"] or next(iter(variables_of(state)), None), state["mean"]
    source = (mean.get(variable) if isinstance(mean, Mapping) else mean) or variable
    return state.dataset.usual_value(source) if isinstance(source, str) else source and abs(source)

"""The survey variables of a state, which need not be solvable, and which of them are proportions."""

from contextlib import suppress
from typing import TYPE_CHECKING

from surveyalloc.errors import SurveyError
from surveyalloc.strata.variables import ANY_PERCENTAGE, is_proportion, named_proportions, variable_names
from surveyalloc_workbench.values.state import State

if TYPE_CHECKING:
    from surveyalloc.small_area.moments import Source


def variables_of(state: State) -> tuple[str, ...]:
    """As the precision table names them."""
    return _variables(state)[0]


def proportions_of(state: State) -> frozenset[str]:
    return _variables(state)[1]


def all_proportions(state: State) -> bool:
    """Whether margins of error are in percentage points throughout."""
    return set(variables_of(state)) <= proportions_of(state)


def has_areas(state: State) -> bool:
    return state.title_of("area") is not None


def has_lone_variable(state: State) -> bool:
    """Whether its settings are those of one variable, which needs no name, and not mappings by name."""
    if not has_areas(state):
        return state.title_of("variables") is None
    return not (
        state["variables"] or isinstance(state["mean"], dict) or isinstance(state["proportion"], dict)
    )


def area_sources(state: State) -> "list[Source]":
    """The indicators of small areas. While their columns are wrong, as the settings name them."""

    def compute() -> "list[Source]":
        # Imported late, to spare the other pages the loading of this method.
        from surveyalloc.small_area.design import SmallArea
        from surveyalloc.small_area.moments import NAMING, Source, sources_of

        try:
            return sources_of(
                SmallArea.model_construct(**{name: state[name] for name in NAMING}), state.table
            )
        except SurveyError:
            levels = {
                field: state[field] for field in ("mean", "proportion") if isinstance(state[field], dict)
            }
            named = {
                name: Source(name, "variables", name) for name in state["variables"] or [state["variable"]]
            }
            named |= {
                name: Source(name, f, level) for f, own in levels.items() for name, level in own.items()
            }
            return [source for source in named.values() if source.name]

    return state.remember("area sources", compute)


def _of_areas(state: State) -> tuple[tuple[str, ...], frozenset[str]]:
    sources, shares = area_sources(state), set()
    for name, field, level in sources:
        with suppress(SurveyError):
            if field == "proportion" or (field != "mean" and is_proportion(state.table, str(level))):
                shares.add(name)
    return tuple(source.name for source in sources), frozenset(shares)


def _variables(state: State) -> tuple[tuple[str, ...], frozenset[str]]:
    def compute() -> tuple[tuple[str, ...], frozenset[str]]:
        if has_areas(state):
            return _of_areas(state)
        expected, mean = named_proportions(state["proportion"]), state["mean"]
        listed = state["variables"] or (tuple(mean) if isinstance(mean, dict) else ())
        shares = set(expected)
        if mean is None:
            try:
                source = (state.method == "clustered" and state["pilot"]) or state.table
                observed = variable_names(source, [name for name in listed if name not in expected])
                shares |= {name for name in observed if is_proportion(source, name)}
                listed = observed
            except SurveyError:
                pass  # Solving says what is wrong, beside its control.
        names = tuple(dict.fromkeys([*listed, *expected]))
        if not names and mean is None:
            return (ANY_PERCENTAGE,), frozenset([ANY_PERCENTAGE])
        return names, frozenset(shares)

    return state.remember("variables", compute)

"""The survey variables of a state, which need not be solvable, and which of them are proportions."""

from surveyalloc.errors import SurveyError
from surveyalloc.strata.variables import ANY_PERCENTAGE, is_proportion, named_proportions, variable_names
from surveyalloc_workbench.values.state import State


def variables_of(state: State) -> tuple[str, ...]:
    """As the precision table names them."""
    return _variables(state)[0]


def proportions_of(state: State) -> frozenset[str]:
    return _variables(state)[1]


def all_proportions(state: State) -> bool:
    """Whether margins of error are in percentage points throughout."""
    return set(variables_of(state)) <= proportions_of(state)


def _variables(state: State) -> tuple[tuple[str, ...], frozenset[str]]:
    def compute() -> tuple[tuple[str, ...], frozenset[str]]:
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

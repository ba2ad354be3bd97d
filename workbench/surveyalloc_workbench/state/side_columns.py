"""The columns that a design can name: those of its table, and of the tables by stratum that go with it."""

from surveyalloc.errors import SurveyError
from surveyalloc.strata.classes import Classes
from surveyalloc.strata.classing import with_classes
from surveyalloc.table import Table
from surveyalloc_workbench.values.state import State


def all_columns(state: State) -> Table:
    """The state's table, with the columns of its tables by stratum as long as they match it.

    Given classes add a column too, except in a stratified design, which crosses them with its strata.
    """
    if state["classes"] is not None and state.method != "stratified":
        try:
            return with_classes(Classes(**dict(state["classes"])), state.table)[0]
        except SurveyError:
            return state.table
    if state.method != "clustered":
        return state.table
    # Imported here, so that no other page loads this method.
    from surveyalloc.clustered.sources import SIDE_TABLES, Sources

    sides = {field: state[field] for field in SIDE_TABLES if state[field] is not None}
    if not sides:
        return state.table
    try:
        key = ("all columns", state["stratum"], *sides.items())
        return state.table.remember(key, Sources(state.table, state["stratum"], sides).joined)
    except SurveyError:
        return state.table

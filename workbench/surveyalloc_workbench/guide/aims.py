"""What a table offers for aims, and their way to another method or another table."""

from surveyalloc.errors import InputError
from surveyalloc.strata.variables import variable_names
from surveyalloc.table import Table
from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.guide.plan import MOST_CATEGORIES
from surveyalloc_workbench.guide.profiles import Profile, profiles
from surveyalloc_workbench.guide.topics import has_clusters
from surveyalloc_workbench.state import aims
from surveyalloc_workbench.values.state import State


def subgroup_columns(table: Table, *, has_units: bool) -> list[str]:
    """What can say who is in a subgroup: shares; and of units, yes or no, or one of a few categories."""

    def of_column(column: Profile) -> tuple[str, ...]:
        if column.numeric:
            return (column.name,) * (0 <= column.smallest <= column.largest <= (1 if has_units else 100))
        if not (has_units and 1 < column.distinct <= MOST_CATEGORIES):
            return ()
        try:
            return variable_names(table, [column.name])
        except InputError:
            return ()

    return table.remember(
        ("subgroup columns", has_units),
        lambda: [name for each in profiles(table) for name in of_column(each)],
    )


def with_aims_of(source: State, state: State) -> State:
    """Those that suit the state. Its own stay where the source's method cannot have their kind."""
    if state.title_of(AIMS) is None:
        return state
    kinds = aims.kinds_taken(source)
    own = [entry for entry in aims.aims_of(state) if aims.fields_of(entry)["kind"] not in kinds]
    return state.changed({AIMS: aims.suited([*own, *aims.aims_of(source)], state)})


def without_assumed_target(state: State) -> State:
    """A target for levels was assumed for want of any other. Aims that set a precision take its place."""
    assumed = state.assumed().keys() & aims.LEVEL_TARGETS.keys()
    if not (assumed and aims.has_aimed_precision(state)):
        return state
    return state.changed({name: aims.LEVEL_TARGETS[name] for name in assumed}).without_assumed(assumed)


def changed_meanings(source: State, state: State) -> tuple[str, ...]:
    """What has been carried over as a number, and now stands for something else."""
    shared = [aims.fields_of(entry) for entry in aims.aims_of(state) if entry in aims.aims_of(source)]
    if has_clusters(source) == has_clusters(state) or not any(fields.get("overlap") for fields in shared):
        return ()
    before, now = ("units", "clusters") if has_clusters(state) else ("clusters", "units")
    return (
        f"The overlap and the correlation between rounds. They were those of {before}, and here are "
        f"those of {now}: check them",
    )

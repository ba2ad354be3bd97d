"""Aims on their way to another method or another table."""

from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.guide.topics import has_clusters
from surveyalloc_workbench.state import aims
from surveyalloc_workbench.values.state import State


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

"""A dashboard from a notebook's arguments, or from a saved project."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import InputError
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.projects.project import load_project
from surveyalloc.projects.publication import UNTITLED, Freed, Publication
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.guide.topics import field_for
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.publishing.board import Board
from surveyalloc_workbench.publishing.content import Content
from surveyalloc_workbench.publishing.freedom import offered
from surveyalloc_workbench.session.project_file import published_in
from surveyalloc_workbench.state.fieldwork import unlisted
from surveyalloc_workbench.state.published import Published
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Dataset, Solved, State

_FORMS = "Give None, a range as (low, high), a name, or both as (low, high, name)."


def of_project(path: str | os.PathLike[str]) -> Board:
    project = load_project(path)
    if (published := published_in(project)) is None:
        raise InputError("This project has no dashboard.", "Open it in the workbench, and press Publish.")
    return _board(published, project.atlas)


def of_design(
    data: pd.DataFrame,
    design: Design,
    controls: Mapping[str, Any] | Sequence[str],
    scenarios: Mapping[str, Design],
    atlas: Atlas,
    **chosen: Any,
) -> Board:
    """`chosen` are the title, the text and the charts."""
    dataset = Dataset("the table", Table(data))

    def state_of(own: object) -> State:
        if not isinstance(own, Design):
            raise InputError(f"A {type(own).__name__} is not a design.", "Give one such as sa.Stratified(…).")
        return unlisted(page_spec(page_of(own.method)).spelt_out(State.of(own, dataset)))

    state = state_of(design)
    if "" in scenarios or not all(isinstance(name, str) for name in scenarios):
        raise InputError("A scenario needs a name.", "Give each under a text.", field="scenarios")
    chosen["title"] = chosen["title"] or design.name or UNTITLED
    publication = Publication(controls=_freed(controls, state), **chosen)
    return _board(Published(publication, state, tuple((n, state_of(d)) for n, d in scenarios.items())), atlas)


def _freed(controls: Mapping[str, Any] | Sequence[str], state: State) -> tuple[Freed, ...]:
    """A family, such as "kappa", stands for all its members."""
    names = [controls] if isinstance(controls, str) else controls
    wishes = controls if isinstance(controls, Mapping) else dict.fromkeys(names)
    keys, found = offered(page_spec(page_of(state.method)), state), []
    for setting, wish in wishes.items():
        own = field_for(state.method, setting) or setting
        members = [key for key in keys if key.startswith(f"{own}: ")] if own not in keys else []
        found += [_one(key, wish, is_named=not members) for key in members or [own]]
    return tuple(found)


def _one(key: str, wish: Any, *, is_named: bool) -> Freed:
    match [] if wish is None else [wish] if isinstance(wish, str) else wish:
        case []:
            return Freed(setting=key)
        case [str(name)] if is_named:
            return Freed(setting=key, name=name)
        case [Real() as low, Real() as high, *rest] if rest == [] or (
            is_named and list(map(type, rest)) == [str]
        ):
            if math.isfinite(low) and math.isfinite(high):
                return Freed(setting=key, name="".join(rest), low=float(low), high=float(high))
    raise InputError(f"The control for '{key}' cannot be {wish!r}.", _FORMS, field="controls")


def _board(published: Published, atlas: Atlas) -> Board:
    def solved(name: str, state: State) -> Solved:
        return Solved(state, solve(state.design(), state.table), name)

    spec, scenarios = (
        page_spec(page_of(published.state.method)),
        [solved(*own) for own in published.scenarios],
    )
    content = Content.of(published.publication, spec, solved("", published.state), scenarios, atlas)
    if warning := content.warning():
        warnings.warn(warning, stacklevel=4)
    return Board(content)

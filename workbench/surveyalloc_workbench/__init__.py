"""The dashboards, the server that shows them, and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import os
    from collections.abc import Mapping, Sequence
    from typing import Any

    import pandas as pd

    from surveyalloc.comparing.comparison import Comparison
    from surveyalloc.design import Design
    from surveyalloc.mapping.boundaries import Boundaries
    from surveyalloc.result import Result
    from surveyalloc_workbench.app import Workbench
    from surveyalloc_workbench.lone_chart import LoneChart
    from surveyalloc_workbench.publishing.board import Board

__all__ = ["chart", "dashboard", "workbench"]


def workbench(
    page: str | None = None, *, data: "pd.DataFrame | None" = None, design: "Design | None" = None
) -> "Workbench":
    """The workbench as a widget, with `.design`, `.result`, `.scenarios` and `.weighed` as on the page.

    `page` is "small_area", "stratified", "equal_precision", "multiway" or "clustered" for that page alone.
    It opens on `data` and `design` where they are given; without a design, the columns are guessed.
    Setting `.design` solves another on the table in view.
    """
    from surveyalloc_workbench.app import Workbench

    return Workbench(page, data=data, design=design)


def chart(subject: "Result | Comparison", *, variable: str | None = None) -> "LoneChart":
    """The page's chart of a result by domain, or of a comparison's gains and losses, as a widget.

    A result's chart shows this `variable`, or else the one that binds in each domain.
    """
    from surveyalloc_workbench.lone_chart import LoneChart

    return LoneChart(subject, variable)


def dashboard(
    *,
    data: "pd.DataFrame | None" = None,
    design: "Design | None" = None,
    title: str = "",
    text: str = "",
    controls: "Mapping[str, Any] | Sequence[str]" = (),
    charts: "Sequence[str]" = ("domains",),
    scenarios: "Mapping[str, Design] | None" = None,
    boundaries: "Boundaries | None" = None,
    project: "str | os.PathLike[str] | None" = None,
) -> "Board":
    """A page for people who do not program, as a widget. No record of a unit leaves the kernel.

    Viewers may move the `controls`: a list of settings, or for each None, (low, high), a name, or
    (low, high, name). All other settings are shown, and locked. A warning names the domains that are so small
    that their figures may give a unit away. In place of all this, `project` gives the dashboard that was
    published in a saved project.
    """
    from surveyalloc.errors import InputError
    from surveyalloc.mapping.atlas import Atlas
    from surveyalloc_workbench import lone_dashboard

    given = [data is not None, design is not None]
    if project is not None and not any([*given, title, text, controls, scenarios, boundaries]):
        return lone_dashboard.of_project(project)
    if project is not None or data is None or design is None:
        raise InputError(
            "A dashboard needs either `data` and `design`, or a `project` alone.", "Give one of them."
        )
    chosen = {
        "title": str(title),
        "text": str(text),
        "charts": (charts,) if isinstance(charts, str) else tuple(charts),
    }
    return lone_dashboard.of_design(data, design, controls, scenarios or {}, Atlas(boundaries), **chosen)

"""The dashboards, the server that shows them, and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from surveyalloc.comparing.comparison import Comparison
    from surveyalloc.design import Design
    from surveyalloc.result import Result
    from surveyalloc_workbench.app import Workbench
    from surveyalloc_workbench.lone_chart import LoneChart

__all__ = ["chart", "workbench"]


def workbench(
    page: str | None = None, *, data: "pd.DataFrame | None" = None, design: "Design | None" = None
) -> "Workbench":
    """The workbench as a widget, with `.design`, `.result` and `.scenarios` as they stand on the page.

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

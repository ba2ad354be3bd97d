"""The pages by name, and which of them shows a method."""

from typing import NamedTuple

PLAN, DRAW, ANSWERS, TABLE, DOWNLOAD, PUBLISH = "Plan", "Draw", "Answers", "Table", "Download", "Publish"
"""The steps of a page, and the places beside them."""


class Entry(NamedTuple):
    """What the landing page says of a page, without importing it."""

    name: str
    wish: str
    explanation: str


PAGES = {
    "small_area": Entry(
        "Small areas",
        "Good estimates for small areas",
        "Share a fixed sample among areas of very different size, when the small ones can borrow strength "
        "from the rest. You need each area's population, or a list of units.",
    ),
    "stratified": Entry(
        "Precision targets",
        "The cheapest sample that meets my precision targets",
        "Set the precision of each variable in each domain, and see which targets drive the cost. You need "
        "a table of strata or a list of units. R2BEAT and SamplingStrata files open as they are.",
    ),
    "equal_precision": Entry(
        "Equal precision",
        "The same precision in every region",
        "Spend a fixed sample so that all regions are equally precise, or some more than others, in one "
        "stage or in two. You need a table of strata, clusters or units.",
    ),
    "multiway": Entry(
        "Multi-way",
        "Many crossing domains, without a stratum for every cell",
        "Fix the sample size by region and by industry, not by every combination, and give each unit its "
        "own chance of selection. You need a list of units.",
    ),
    "clustered": Entry(
        "Clusters",
        "A household survey in villages or other clusters",
        "Find how many clusters to visit and how many households in each, for many indicators at once, and "
        "get the sheets for the field. You need a list of clusters with their sizes.",
    ),
}


def page_of(method: str) -> str:
    return "equal_precision" if method == "two_stage" else method

"""Samples that follow one another."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "previous": Term(
        "Earlier sample",
        "",
        "",
        "A sample that the new one keeps, rotates or avoids. Each unit still has the plan's probability.",
    ),
    "id": Term(
        "Identifier in both lists",
        "",
        "",
        "The column, or columns, by which a unit is known again. It must be the same from list to list.",
    ),
    "keep": Term(
        "Share to keep",
        "",
        "",
        "Of the earlier sample's units or clusters that are still on the list. Those that have served "
        "longest rest first.",
    ),
    "permanent_numbers": Term(
        "Permanent random numbers",
        "",
        "A column from 0 to 1. Each stratum's units with the smallest are selected.",
        "Only if your office keeps such numbers in its register. Following an earlier sample needs none.",
    ),
}

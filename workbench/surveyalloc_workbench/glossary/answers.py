"""Answers, their weights and their estimates."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "identifier": Term("Identifier", "", "", "The column by which the answers are joined to the sample."),
    "repeats": Term("Units that have several rows"),
    "status": Term("Outcome", "", "", "The column that says what became of each unit in the field."),
    "outcomes": Term(
        "What each code means",
        "",
        "Out of scope: not part of the population, such as a closed firm.",
        "The scope of a unit that was never reached may be unknown. It then counts as in scope as often as "
        "the others of its class are.",
    ),
    "no_answer": Term("Codes for no answer", "", "Such as -9 or 999. They count as an empty cell."),
    "planned variables": Term("Where each planned variable is", "", "The column that holds its answers."),
    "response classes": Term(
        "Classes for nonresponse",
        "",
        "Respondents stand in for the others of their class. By default, that is mostly the stratum.",
        "Choose columns of the list that go with both responding and the answers.",
    ),
    "known totals": Term(
        "Your own totals",
        "",
        "From a census or a register, for the units in scope. The weights are made to meet them.",
    ),
    "known values": Term("The known totals", "", "An empty cell leaves that total to the sample."),
    "list_counts": Term(
        "Counts of the list", "", "The weights meet the whole list's counts in these columns."
    ),
    "list_totals": Term("Totals of the list", "", "And its totals of these, such as last year's turnover."),
    "as_planned": Term(
        "Estimator of the plan", "", "Where the promise assumes a regression or calibration on the list."
    ),
    "calibration": Term("Kind of calibration", "", "", "How the weights are changed to meet the totals."),
    "least factor": Term("Least factor on a weight"),
    "greatest factor": Term("Greatest factor on a weight"),
    "trim": Term(
        "Trim weights at",
        "",
        "Times the median of their stratum. It lowers the variance, and can add a bias.",
    ),
    "estimated": Term("Estimate"),
    "estimated by": Term("By"),
    "denominator": Term("As a ratio to", "", "", "Each total is divided by this one."),
    "among": Term("Only among", "", "", "A subgroup, outside which no answer is needed."),
    "interval": Term("Interval"),
}

"""The name, symbol and help line of each control. The glossary page shows the same entries in full."""

from surveyalloc_workbench.glossary import (
    aims,
    answers,
    classes,
    clustered,
    equal_precision,
    multiway,
    precision,
    rounds,
    small_area,
    tables,
    totals,
)
from surveyalloc_workbench.glossary.term import Term

__all__ = ["TERMS", "TOPICS", "Term"]

TOPICS = {
    "Totals, costs and bounds": totals.TERMS,
    "Your table": tables.TERMS,
    "Precision and targets": precision.TERMS,
    "Aims: change, gaps, subgroups and ratios": aims.TERMS,
    "Size classes": classes.TERMS,
    "Small areas": small_area.TERMS,
    "Equal precision": equal_precision.TERMS,
    "Multi-way designs": multiway.TERMS,
    "Cluster surveys": clustered.TERMS,
    "Rounds and top-ups": rounds.TERMS,
    "Answers and weights": answers.TERMS,
}

TERMS = {key: term for terms in TOPICS.values() for key, term in terms.items()}

"""Precision and targets."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "cv": Term(
        "CV target",
        "",
        "For every estimate without a target of its own.",
        "The coefficient of variation is the standard error as a share of the estimate. At a CV of 5%, "
        "the 95% confidence interval is about ±10%. If you loaded a table of targets, this slider moves "
        "them all in proportion.",
    ),
    "target form": Term(
        "Ask for precision as",
        "",
        "",
        "A margin of error is in the variable's own unit, and suits percentages. A CV is relative to the "
        "estimate, and suits totals and averages. Single targets may take either form.",
    ),
    "margin": Term(
        "Margin of error",
        "±",
        "In points: with ±3, an estimate of 12% means 9% to 15%.",
        "Half the width of the confidence interval, for every estimate without a target of its own. Halving "
        "it takes about four times the sample.",
    ),
    "margin in units": Term("Margin of error", "±", "Of the average, in the variable's own unit."),
    "confidence": Term(
        "Confidence level",
        "",
        "",
        "The share of samples whose estimate lies within the margin of error of the truth. 95% is usual.",
    ),
    "precision_as": Term(
        "Show precision as", "", "", "It changes the charts, tables and reports, and not the design."
    ),
    "proportion": Term(
        "Expected percentage",
        "p",
        "50% if you do not know: it needs the most sample.",
        "The share of the population that has a trait. It sets the variance, so no standard deviation is "
        "needed.",
    ),
    "new proportion": Term("Add a percentage to estimate"),
    "allocation rule": Term(
        "Allocation",
        "",
        "",
        "Proportional allocation gives every unit the same chance; equal allocation gives every stratum the "
        "same sample. Without a sample size or budget, each takes the least that meets the targets.",
    ),
    "present sample": Term("Present sample", "", "In each stratum: to compare with, or to keep as the rule."),
    "fixed sample": Term("Sample size", "n", "Empty: as many as the targets need."),
    "targets": Term(
        "Single targets",
        "",
        "Click a cell and type its target: CV 5 for a CV of 5%, ±3 or +-3 for a margin of error (in points, "
        "for a percentage). A bare number is in the form of the common target. An empty cell has none.",
        "A target for one domain overrules one for its partition, which overrules the common one.",
    ),
    "domains": Term(
        "Domains",
        "",
        "The groups for which you publish estimates.",
        "Each column, or crossing of columns, is a partition: it divides the population into domains. "
        "Partitions may overlap, as regions and industries do.",
    ),
}

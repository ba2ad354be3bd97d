"""Equal precision."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "stages": Term("Design", "", "", "In two stages you first draw clusters (PSUs), and then units in them."),
    "goal": Term("What is fixed", "", "", "Fix the sample and find the precision, or the other way round."),
    "m": Term(
        "PSUs in the sample",
        "m",
        "The number of clusters to visit.",
        "A primary sampling unit is a cluster, such as a village or a school.",
    ),
    "common cv": Term("Common CV", "", "For every domain whose κ is 1."),
    "common margin": Term(
        "Common margin",
        "±",
        "In points: with ±3, an estimate of 12% means 9% to 15%.",
        "Half the width of the confidence interval, for every domain whose κ is 1.",
    ),
    "equalise": Term(
        "The same in every domain",
        "",
        "",
        "A margin of error is in the variable's own unit, and suits percentages. A CV is relative to the "
        "estimate, so equal CVs give more sample to domains where the trait is rare.",
    ),
    "kappa": Term(
        "Priority",
        "κ",
        "Below 1 makes a domain more precise than the rest: 0.25 halves its CV or margin, and 4 doubles it.",
        "κ multiplies a domain's variance, so its CV or margin of error is √κ times the common one.",
    ),
    "kappa grid": Term("Priorities", "", "Type κ, or the factor on the CV or margin."),
    "first_stage": Term(
        "Selection of PSUs", "", "", "With equal chances, or with chances in proportion to size (pps)."
    ),
    "take": Term("Take", "", "", "The number of units drawn in a selected PSU."),
    "domain": Term("Domains", "", "The groups that should be equally precise."),
    "inner stratum": Term("Strata", "", "Within the domains. None: each domain is one stratum."),
    "psu": Term("PSU", "", "The column that names each cluster."),
    "secondary_stratum": Term(
        "Strata within PSUs", "", "Groups in a PSU that each get their own take, if any."
    ),
    "pps_size": Term("Size measure", "", "A PSU's chance of selection is in proportion to this."),
    "variable": Term("Variable", "y", "A number, a yes or no, or one category."),
    "level column": Term(
        "What you know of the variable",
        "",
        "",
        "A percentage sets its own variance. For an average or a total, give its level and its deviation.",
    ),
    "values column": Term("In the column", ""),
    "psu_cost": Term("Cost per PSU", "", "Travel, listing and all else that does not grow with the take."),
    "unit_cost": Term("Cost per unit", "", "For each one selected, whether it responds or not."),
    "min_m": Term("Minimum PSUs", "", "In each stratum."),
    "min_n take": Term("Minimum take", "", "In each selected PSU."),
    "max_n take": Term("Maximum take", "", "In each selected PSU. 0 leaves a PSU out of the survey."),
    "current": Term("Current sample", "", "The allocation that you use now, to compare with."),
    "current_m": Term("Current PSUs per stratum", ""),
    "current_n": Term("Current take", ""),
}

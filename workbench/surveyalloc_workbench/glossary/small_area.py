"""Small areas."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "q": Term(
        "Priority of large areas",
        "q",
        "0: all areas count alike. 2: the large ones dominate.",
        "Each area's error counts in proportion to its population to the power q.",
    ),
    "G": Term(
        "Priority of the nation",
        "G",
        "0: only the areas count. More favours the national estimate.",
        "The weight of the variance of the national mean, against the errors of all areas together.",
    ),
    "rho": Term(
        "Intra-class correlation",
        "ρ",
        "How much areas differ. Less means more to borrow.",
        "The share of the variance that lies between areas. It is often between 0.01 and 0.05; a pilot "
        "survey can estimate it. With several indicators, all move together.",
    ),
    "max_rrmse": Term(
        "Cap on RRMSE",
        "",
        "No area may be less precise than this.",
        "The relative root mean squared error is like a CV, but includes the bias that borrowing from "
        "other areas brings.",
    ),
    "area total": Term("Sample size", "n", "The units to share out. Empty: the least that meets the cap."),
    "area variable": Term(
        "What you will estimate",
        "",
        "For several, see the tab Indicators.",
        "A percentage needs no standard deviation.",
    ),
    "area indicators": Term(
        "Indicators",
        "",
        "Give a percentage, or a mean with its deviation. Click a cell and type a number or the name of a "
        "column. Type a name in the last row to add an indicator, and clear a name to remove it. Importance "
        "weighs it against the others; a cap holds in every area. ρ is how much areas differ in it, and "
        "clustering its intra-cluster correlation.",
        "Errors count relative to each indicator's national mean, so a rare percentage weighs heavily. At an "
        "importance of 0, only its cap and targets count. In a list of units, the name of a column adds it.",
    ),
    "measured by area": Term("Variables", "", "Their means and deviations are worked out from the values."),
    "area selection": Term(
        "Units are selected",
        "",
        "",
        "Clusters save travel, but neighbours are alike, so each unit tells less.",
    ),
    "area take": Term("Take", "b", "Units to select in each cluster. Every area gets whole clusters."),
    "area icc": Term(
        "Intra-cluster correlation",
        "",
        "How alike neighbours are, beyond living in one area.",
        "With a response rate θ, the design effect is 1 + this × θ × (b − 1). With several indicators, all "
        "move together.",
    ),
    "area groups": Term(
        "Groups of areas",
        "",
        "Add the whole population, or a column such as the region, and set its targets below. Those of "
        "single groups and areas are in the tab Priorities.",
        "A group is estimated directly, and borrows nothing. The cap on the areas does not apply to it.",
    ),
    "cap form": Term("Precision as", "", "", "A margin is in the variable's own unit. An RRMSE is relative."),
    "cap in points": Term(
        "Cap on the margin of error",
        "±",
        "In percentage points. No area may be less precise.",
        "An area's margin is the normal quantile times its root mean squared error, so it allows for the "
        "bias that borrowing brings.",
    ),
    "cap in units": Term(
        "Cap on the margin of error", "±", "In the variable's unit. No area may be less precise."
    ),
    "area sample": Term("Present sample", "", "The units that you select in each area now."),
    "rule": Term("Allocation rule", "", "", "How the sample is shared among the areas."),
    "power": Term("Exponent", "p", "0 is equal allocation, and 1 is proportional."),
}

"""Cluster surveys."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "icc": Term(
        "Intra-cluster correlation",
        "ρ",
        "How alike neighbours are. With several indicators, all move together.",
        "From 0, where a cluster is as varied as the whole population, to 1, where all its members are the "
        "same. With b persons measured in a cluster, the variance is 1 + ρ(b − 1) times that of a simple "
        "random sample. Take it from an earlier survey if you can.",
    ),
    "take rule": Term("Units in each cluster", "", "", "The cheapest take depends on the cost of a cluster."),
    "cluster take": Term(
        "Take",
        "b",
        "Households, or other units, to select in each cluster.",
        "A smaller cluster is taken whole. One so large that it is certain to be selected gives more, so "
        "that all units of a stratum have the same weight.",
    ),
    "take by stratum": Term("Take by stratum", "b", "One number, or a column."),
    "cluster cost": Term(
        "Cost per cluster", "", "Travel, listing and all else that does not grow with the take."
    ),
    "household cost": Term("Cost per unit", "", "For each one selected, whether it responds or not."),
    "min_take": Term("Minimum take", "", "In a cluster that has so many units."),
    "max_take": Term("Maximum take", "", "What a team can do in a cluster that is not certain."),
    "least clusters": Term(
        "Minimum clusters",
        "",
        "In each stratum.",
        "Two are the fewest that let a survey measure its own error.",
    ),
    "most units": Term("Maximum sample", "", "Units in each stratum. 0 leaves the stratum out."),
    "indicators": Term(
        "Indicators",
        "",
        "Give a percentage, or a mean with its deviation; and a correlation, or a design effect. Click a "
        "cell and type a number or the name of a column. Type a name in the last row to add an "
        "indicator, and clear a name to remove it. An empty cell is worked out from your data, or else "
        "assumed.",
        "Eligible per unit is the number of persons to whom an indicator applies, on average: 0.8 children "
        "under five for each household, say.",
    ),
    "deff_take": Term(
        "Take of the known design effect",
        "",
        "Responding units per cluster in the survey that it comes from.",
        "A design effect holds only for its own take, so it is turned into a correlation.",
    ),
    "cluster name": Term("Cluster", "", "The column that names each."),
    "cluster strata": Term("Strata", "", "Each gets clusters of its own. The domains divide them further."),
    "cluster units": Term("Units in each row", "N", "Households, say."),
    "cluster_size": Term("Average cluster size", "", "Units in a village or other cluster."),
    "measured": Term("Variables", "", "Their means and correlations are worked out from the values."),
    "exclude": Term("Clusters left out", "", "A yes/no column, such as those that cannot be reached."),
    "present clusters": Term(
        "Present clusters per stratum", "m", "With the take above, your own design is evaluated as it is."
    ),
    "cluster order": Term(
        "List sorted by",
        "",
        "Spreads the selected clusters over these. None: a random order.",
        "The anticipated precision is that of a random order. Sorting usually improves on it a little.",
    ),
    "reserves": Term(
        "Reserve clusters", "", "In each stratum, to be used in their order if others cannot be surveyed."
    ),
    "listing": Term(
        "Listed counts",
        "",
        "Type the number of units that the team listed in each cluster, or load the filled-in cluster sheet "
        "under Table. Leave a cluster empty if it was not used. If only a segment was listed, give its "
        "share of the cluster.",
    ),
    "pilot_psu": Term("Cluster in the earlier survey", ""),
}

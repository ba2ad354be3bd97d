"""The name, symbol and help line of each control. The glossary page shows the same entries in full."""

from typing import NamedTuple


class Term(NamedTuple):
    name: str
    symbol: str = ""
    help: str = ""
    """One line, under the control."""
    more: str = ""
    """On hover, and in the glossary."""


TOPICS: dict[str, dict[str, Term]] = {
    "Totals, costs and bounds": {
        "n": Term("Sample size", "n", "The number of units to share out."),
        "total": Term("What is fixed", "", "With a budget, dear areas get less sample."),
        "fixed budget": Term("Budget", "", "The most that the sample may cost."),
        "budget": Term(
            "Budget",
            "",
            "Empty: the least cost that meets the targets.",
            "With a budget, all targets are multiplied by the smallest common factor that it can pay for.",
        ),
        "cost": Term("Cost per unit", "c", "What one more unit in the sample costs."),
        "min_n": Term(
            "Minimum sample",
            "",
            "In each area or stratum.",
            "Two units are the fewest that let the survey estimate its own variance. A stratum smaller than "
            "the minimum is taken whole.",
        ),
        "max_n": Term("Maximum sample", "", "The most units that an area or stratum may get."),
        "take_all": Term(
            "Take-all",
            "",
            "A column of 1 and 0: rows with 1 are surveyed in full.",
            "Very large firms are usually taken with certainty, since missing one would ruin an estimate.",
        ),
        "bounds": Term("Bounds", "", "", "Without bounds you get the formula as it was published."),
        "response": Term(
            "Response rate", "θ", "The share expected to answer.", "The sample grows to make up for the rest."
        ),
        "deff": Term(
            "Design effect",
            "deff",
            "Multiplies the variance: 1 for a simple random sample.",
            "Clustering raises it above 1, and a good estimator can bring it below.",
        ),
    },
    "Your table": {
        "rows": Term("The rows are"),
        "area": Term("Area", "", "The column or columns that name each area."),
        "stratum": Term(
            "Strata",
            "",
            "The columns that together name a stratum.",
            "A stratum is a group of units that gets a sample of its own.",
        ),
        "size": Term("Population", "N", "The column with the number of units."),
        "variables": Term(
            "Variables",
            "y",
            "Whose totals you will estimate.",
            "Values from a register or an earlier survey stand in for those to be collected.",
        ),
        "means": Term("Means", "M", "One column for each variable."),
        "mean": Term("Mean", "μ", "Of the variable that you will estimate."),
        "sd": Term(
            "Standard deviation",
            "σ",
            "Between the units of one area or stratum.",
            "For a proportion p, it is the root of p(1−p).",
        ),
        "missing": Term("Rows with missing values", "", "An empty cell is never taken for zero."),
    },
    "Precision and targets": {
        "cv": Term(
            "CV target",
            "",
            "For every estimate without a target of its own.",
            "The coefficient of variation is the standard error as a share of the estimate. At a CV of 5%, "
            "the 95% confidence interval is about ±10%. If you loaded a table of targets, this slider moves "
            "them all in proportion.",
        ),
        "targets": Term(
            "CV targets in percent",
            "",
            "Click a cell and type its target. An empty cell has none.",
            "A target for one domain overrules one for its partition, which overrules the common one.",
        ),
        "domains": Term(
            "Domains",
            "",
            "The groups for which you publish estimates.",
            "Each column, or crossing of columns, is a partition: it divides the population into domains. "
            "Partitions may overlap, as regions and industries do.",
        ),
    },
    "Small areas": {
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
            "survey can estimate it.",
        ),
        "max_rrmse": Term(
            "Cap on RRMSE",
            "",
            "No area may be less precise than this.",
            "The relative root mean squared error is like a CV, but includes the bias that borrowing from "
            "other areas brings.",
        ),
        "rule": Term("Allocation rule", "", "", "How the sample is shared among the areas."),
        "power": Term("Exponent", "p", "0 is equal allocation, and 1 is proportional."),
    },
    "Equal precision": {
        "stages": Term(
            "Design", "", "", "In two stages you first draw clusters (PSUs), and then units in them."
        ),
        "goal": Term(
            "What is fixed", "", "", "Fix the sample and find the precision, or the other way round."
        ),
        "m": Term(
            "PSUs in the sample",
            "m",
            "The number of clusters to visit.",
            "A primary sampling unit is a cluster, such as a village or a school.",
        ),
        "common cv": Term("Common CV", "", "For every domain whose κ is 1."),
        "kappa": Term(
            "Priority",
            "κ",
            "Below 1 makes a domain more precise than the rest: 0.25 halves its CV, and 4 doubles it.",
            "κ multiplies the squared CV of a domain, so its CV is √κ times the common level.",
        ),
        "kappa grid": Term("Priorities", "", "Type κ, or the factor on the CV."),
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
        "variable": Term("Variable", "y", "Whose total you will estimate."),
        "level column": Term(
            "The table gives", "", "", "A CV is relative, so it needs the level of the variable."
        ),
        "values column": Term("In the column", ""),
        "psu_cost": Term(
            "Cost per PSU", "", "Travel, listing and all else that does not grow with the take."
        ),
        "unit_cost": Term("Cost per interview", ""),
        "min_m": Term("Minimum PSUs", "", "In each stratum."),
        "min_n take": Term("Minimum take", "", "In each selected PSU."),
        "max_n take": Term("Maximum take", "", "In each selected PSU."),
        "current": Term("Current sample", "", "The allocation that you use now, to compare with."),
        "current_m": Term("Current PSUs per stratum", ""),
        "current_n": Term("Current take", ""),
    },
    "Multi-way designs": {
        "planned": Term(
            "Planned domains",
            "and their number",
            "",
            "The groups whose sample size is fixed in advance, and is the same in every draw.",
        ),
        "planned crossings": Term("Your planned domains", "", "Add columns, and cross them as you like."),
        "model": Term(
            "Working model",
            "",
            "",
            "Predicts each unit's value, and how uncertain that is. Uncertain units are chosen more often.",
        ),
        "groups": Term(
            "Groups of the model",
            "",
            "None: the domains.",
            "The groups within which the working model takes units to be alike.",
        ),
        "covariates": Term("Covariates", "x", "Numbers known for every unit, such as employees."),
        "spread": Term(
            "Model variance", "σ²", "", "How the uncertainty of a prediction grows with the first covariate."
        ),
        "tau": Term(
            "Power of the variance", "τ", "0: all units are equally uncertain. 2: in proportion to x."
        ),
        "pilot": Term("Model fitted on"),
        "size_bounds": Term(
            "Bounds on single planned domains",
            "",
            "These came with the design file.",
            "They take precedence over the common minimum and maximum.",
        ),
        "estimator": Term("Estimator", "", "", "How the survey will estimate its totals."),
        "variance": Term(
            "Anticipated variance",
            "",
            "",
            "The variance to be expected, averaged over the samples and over the working model.",
        ),
        "min_n planned": Term("Minimum sample", "", "In each planned domain."),
        "max_n planned": Term("Maximum sample", "", "In each planned domain."),
        "unit size": Term(
            "Size of a unit", "", "Describes the units taken with certainty. It changes nothing."
        ),
        "solver": Term(
            "Solver",
            "",
            "",
            "How the inclusion probabilities π are found. A unit's π is its chance of selection.",
        ),
        "start": Term("Starting probability", "π₀", "Where the published algorithm begins."),
    },
}

TERMS = {key: term for terms in TOPICS.values() for key, term in terms.items()}

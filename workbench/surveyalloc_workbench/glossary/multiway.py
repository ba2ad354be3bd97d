"""Multi-way designs."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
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
    "tau": Term("Power of the variance", "τ", "0: all units are equally uncertain. 2: in proportion to x."),
    "pilot": Term("Model fitted on"),
    "pilot_weight": Term("Weight of each respondent", "", "Needed if their chances of selection differed."),
    "size_bounds": Term(
        "Bounds on single planned domains",
        "",
        "From a design file, or from a remedy that you took.",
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
    "max_n planned": Term(
        "Maximum sample",
        "",
        "In each planned domain.",
        "A 0 in a column leaves that domain out of the survey.",
    ),
    "largest weight": Term(
        "Largest weight",
        "1/π",
        "The most units that one answer may stand for. 0: no limit.",
        "Left empty, no weight is over about 20 times the average in the unit's planned domains.",
    ),
    "unit size": Term("Size of a unit", "", "Describes the units taken with certainty. It changes nothing."),
    "solver": Term(
        "Solver",
        "",
        "",
        "How the inclusion probabilities π are found. A unit's π is its chance of selection.",
    ),
    "start": Term("Starting probability", "π₀", "Where the published algorithm begins."),
}

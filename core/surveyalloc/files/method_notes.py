"""A paragraph on each method, for readers of a report."""

METHOD_NOTES = {
    "small_area": (
        "The mean of each area is to be estimated by a composite estimator, which blends the area's own "
        "sample with a regression prediction and leans on the prediction where the sample is small. "
        "Precision is the anticipated relative root mean squared error (RRMSE) under a model in which the "
        "units of an area are correlated. The optimal rule shares out the sample so as to minimise the "
        "areas' mean squared errors, weighted by population to the power q, plus the variance of the "
        "national estimate, weighted by G. The other rules make the sample proportional to a power of the "
        "population. The method is that of Molefe and Clark."
    ),
    "stratified": (
        "A simple random sample is taken in each stratum. Its sizes are those of least cost for which the "
        "estimated total of every variable, in every domain, has a coefficient of variation (CV) within its "
        "target, allowing for response rates, design effects and bounds. With a budget, all targets are "
        "instead scaled by the smallest factor that the budget can pay for. No allocation that meets the "
        "targets costs less than the lower bound. The problem is that of Bethel and of Chromy."
    ),
    "equal_precision": (
        "A simple random sample is taken in each stratum. A fixed total is shared out so that every domain "
        "has the same coefficient of variation (CV), or CVs in the proportions set by the square roots of "
        "their weights κ, and so that this common level is as low as it can be. A domain that a bound keeps "
        "off that level is named in the notices. The method is that of Wesołowski and Wieczorkowski."
    ),
    "two_stage": (
        "Primary sampling units (PSUs) are drawn in each stratum, and then a simple random sample within "
        "each selected PSU. Fixed totals for both stages are shared out so that every domain has the same "
        "coefficient of variation (CV), or CVs in the proportions set by the square roots of their weights "
        "κ, and so that this common level is as low as it can be. The final sample size is an expectation, "
        "since it depends on which PSUs are drawn. The method is that of Wesołowski and Wieczorkowski."
    ),
    "multiway": (
        "Each unit of the frame gets an inclusion probability, and the sample is drawn by balanced sampling "
        "(the cube method), which fixes the sample size in each planned domain without a stratum for every "
        "combination of them. The probabilities are chosen to keep the expected cost low while the "
        "anticipated coefficient of variation (CV) of every total stays within its target. Anticipated CVs "
        "rest on a working model of the variables, and are only as good as that model. The method is that "
        "of Falorsi and Righi."
    ),
}
ON_WHOLE_NUMBERS = (
    "Figures marked 'before rounding' belong to the optimum in which sample sizes may be fractions. The "
    "others are computed anew for the whole numbers that go to the field."
)

"""What reports and pages say of this method."""

from surveyalloc.small_area.caps import crossings_of
from surveyalloc.small_area.design import CURRENT, RULES, SmallArea
from surveyalloc.words import Heading, Words


def _paragraph(design: SmallArea) -> str:
    selection = "a systematic sample" if design.is_systematic else "a simple random sample"
    if design.take is not None:
        selection = "a sample of clusters, with the same number of units selected in each"
    if design.rule == "current":
        allocation = "The sample sizes are those of the present allocation."
    elif design.n is None and design.budget is None:
        allocation = "Each area has the least sample that gives it the precision asked for."
        if crossings_of(design):
            allocation = "The sample is the cheapest that gives all estimates the precision asked for."
    elif design.rule == "optimal":
        allocation = (
            "The sample is shared out so as to minimise the areas' mean squared errors, weighted by "
            f"population to the power {design.q:.3g}"
        )
        national = f", plus the variance of the national estimate, weighted by {design.G:g}"
        allocation += f"{national if design.G else ''}."
    else:
        shares = {"equal": "equally", "proportional": "in proportion to the population"}
        share = shares.get(design.rule, "in proportion to a power of the population")
        allocation = f"The sample is shared out {share}, as far as the bounds allow."
    return (
        f"Each area has {selection}. Its mean is to be estimated by a composite estimator, which "
        "blends the area's own sample with a regression prediction and leans on the prediction where the "
        "sample is small. Precision rests on the anticipated root mean squared error under a model in which "
        "the units of an area are correlated; relative to the mean, it is the RRMSE. "
        f"{allocation}{_further(design)} The method is that of Molefe and Clark."
    )


def _further(design: SmallArea) -> str:
    sentences = []
    if design.names_indicators and design.rule in ("optimal", "optimal_power") and design.has_total:
        sentences.append(" Each indicator counts by its importance, relative to its national mean.")
    if crossings_of(design):
        sentences.append(
            " The mean of a group of areas is estimated directly, from their samples weighted by population, "
            "and its RRMSE is its CV."
        )
    return "".join(sentences)


WORDS = Words(
    paragraph=_paragraph,
    rows="areas",
    headings={
        "synthetic_weight": Heading("Weight of the synthetic estimate", "decimal"),
        "held_by": Heading("Indicator that holds the sample", "text"),
        "held_for": Heading("Held for", "text"),
        "m": Heading("Clusters", "count"),
        "m_current": Heading("Current clusters", "count"),
        "deff": Heading("Design effect", "decimal"),
        "efficiency": Heading("Criterion relative to equal allocation, before rounding", "decimal"),
        "efficiency_whole": Heading("Criterion relative to equal allocation", "decimal"),
        "power": Heading("Exponent of the population", "decimal"),
        "national_cv": Heading("CV of the national estimate", "percent"),
        "national_margin": Heading("Margin of error of the national estimate", "measure"),
        "left_out": Heading("Units left out", "count"),
        "domain": Heading("Area", "text"),
        "target": Heading("RRMSE cap", "percent"),
        "cv": Heading("RRMSE", "percent"),
        "cv_current": Heading("Current RRMSE", "percent"),
        "max_cv": Heading("Largest RRMSE", "percent"),
        "cv_simulated": Heading("Simulated RRMSE", "percent"),
        "cv_simulated_error": Heading("Standard error of the simulated RRMSE", "percent"),
    },
    choices={"half_q": RULES["half_q"], "optimal_power": RULES["optimal_power"], "current": CURRENT},
    applies_if={"power": ("rule", "power")},
)

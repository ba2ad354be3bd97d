"""What reports and pages say of this method."""

from surveyalloc.clustered.design import Clustered
from surveyalloc.errors import listing
from surveyalloc.sampling.cluster_sheet import EXPECTED, SHEET_HEADINGS
from surveyalloc.targets.aims import TwoRounds
from surveyalloc.words import Heading, Words


def _paragraph(design: Clustered) -> str:
    order = f"sorted by {listing(design.sort_by)}" if design.sort_by else "in random order"
    selection = (
        "In each stratum, clusters are selected systematically with probability proportional to size, from a "
        f"list {order}, and then a simple random sample of units within each. The take is the same in all "
        "clusters of a stratum, but for those that are smaller, which are taken whole, and those so large "
        "that they are certain, which give units in proportion to their size."
    )
    chosen = "numbers of clusters" + " and the takes" * (design.take is None and design.weighs_clusters)
    if design.current_m is not None:
        sizes = "The numbers of clusters and the takes were given."
    elif design.has_total:
        sizes = (
            f"The {chosen} make the least precise estimate, against its target, as good as the "
            f"{design.allowance_noun} allows."
        )
    else:
        sizes = f"The {chosen} are those of least cost for which every indicator meets its targets."
    rounds = ""
    if any(isinstance(aim, TwoRounds) and aim.overlap is not None for aim in design.aims):
        rounds = " In the clusters that are visited again in round two, the units are selected afresh."
    return (
        f"{selection} {sizes} The precision is anticipated by Kish's model, from each indicator's "
        "intra-cluster correlation and eligible persons, the response rate, and the finite population at "
        f"both stages. It holds for weights that are scaled to each stratum's size.{rounds}"
    )


WORDS = Words(
    paragraph=_paragraph,
    headings={
        "M": Heading("Clusters in the population", "count"),
        "m": Heading("Clusters in the sample", "count"),
        "self_representing": Heading("Certain clusters", "count"),
        "deff": Heading("Design effect", "decimal"),
        "n_effective": Heading("Effective sample", "amount"),
        "sd": Heading("Standard deviation", "measure"),
        "icc": Heading("Intra-cluster correlation", "probability"),
        "eligible": Heading("Eligible persons per unit", "decimal"),
        **SHEET_HEADINGS,
    },
    table_headings={
        "psus": {"n": Heading("Take if selected", "count")},
        "clusters": {"N": EXPECTED},
    },
)

"""What a survey must show besides levels."""

from typing import NamedTuple

from surveyalloc_workbench.glossary.term import Term


class Wording(NamedTuple):
    """A kind of aim in plain words."""

    wish: str
    example: str
    title: str
    effect: str = "Effect"


WORDINGS = {
    "change": Wording("A change over time", "From one round to the next.", "Change", "Change"),
    "difference": Wording("A gap between groups", "Such as town and country.", "Gap", "Gap"),
    "difference_in_differences": Wording(
        "A gap in change",
        "Did one group change more?",
        "Gap in change",
        "Extra change",
    ),
    "subgroup": Wording("A subgroup", "Found only by asking.", "Subgroup"),
    "ratio": Wording("One total over another", "Such as harvest per hectare.", "Ratio"),
}

TERMS = {
    "aims": Term(
        "Aims",
        "",
        "",
        "What the survey must show besides levels: a change, a gap between groups, a subgroup's mean, or a "
        "ratio. The sample meets all aims and all targets together.",
    ),
    "aim form": Term(
        "Ask for",
        "",
        "",
        "An effect to detect suits a change or a gap. A margin of error as large as the effect finds it only "
        "half the time. An aim that is only reported adds nothing to the sample.",
    ),
    "aim detect": Term(
        "Effect to detect",
        "δ",
        "The smallest that would matter to you.",
        "The sample is planned so that a two-sided test finds a true effect of this size. Halving it takes "
        "about four times the sample.",
    ),
    "aim direction": Term(
        "Direction",
        "",
        "",
        "A percentage that moves toward 50% varies more, so that change takes more sample.",
    ),
    "aim power": Term(
        "Chance of detecting it",
        "",
        "This is its power.",
        "The share of samples in which a test finds the effect, if it is really there. 80% is usual, and 90% "
        "takes a third more sample.",
    ),
    "aim overlap": Term(
        "Units kept",
        "o",
        "The overlap with round two: 0 is a new sample, and 100% a panel.",
        "Where the same units answer twice, much of their own peculiarity cancels out of the change.",
    ),
    "aim correlation": Term(
        "How alike a unit's two answers are",
        "r",
        "Their correlation within a stratum, from 0 to 1. If unsure, guess low.",
        "Among units of one stratum or size class it is lower than in the whole population, often by much.",
    ),
    "aim cluster overlap": Term(
        "Clusters kept",
        "o",
        "The overlap with round two. The units in them are selected anew.",
        "Where the same clusters are visited twice, much of their own peculiarity cancels out of the change.",
    ),
    "aim cluster correlation": Term(
        "How alike a cluster's two rounds are",
        "r",
        "The correlation of its true levels within a stratum, from 0 to 1. If unsure, guess low.",
    ),
    "aim source": Term(
        "Correlation from",
        "",
        "",
        "A number, a column that holds one, or the units' values of the round before.",
    ),
    "aim staying": Term(
        "Population that stays",
        "",
        "",
        "The share of the population's units that are still in it at round two. Those that leave cannot be "
        "asked again.",
    ),
    "aim members": Term(
        "Members",
        "",
        "",
        "Who is in the subgroup: a column of shares, or in a list of units a yes/no column or a category. "
        "With one, the sample goes where the members are.",
    ),
    "aim share": Term("Share in the subgroup", "a", "", "Of all the units that could be selected."),
    "aim pair correlation": Term(
        "How alike the two are",
        "r",
        "Their correlation within a stratum, from −1 to 1.",
        "The closer the two variables go together, the less sample their ratio needs.",
    ),
}

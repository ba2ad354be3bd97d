"""What reports and pages say of this method."""

from surveyalloc.errors import listing
from surveyalloc.models.settings import MODEL_APPLIES_IF, MODEL_CHOICES
from surveyalloc.strata.classes import written
from surveyalloc.stratified.design import Stratified
from surveyalloc.words import Heading, Words

_FIXED = {
    "proportional": "The strata's samples are in proportion to their populations, within their bounds.",
    "equal": "The strata's samples are equal, within their bounds.",
    "current": "The strata's samples are those of the present allocation.",
}


def paragraph(design: Stratified) -> str:
    scheme = "A systematic sample, from a random start," if design.is_systematic else "A simple random sample"
    sentences = [
        *_on_classes(design),
        f"{scheme} is taken in each stratum.",
        _on_allocation(design),
        "The anticipated variance is that of stratified simple random sampling, and allows for the response "
        "rates and design effects.",
    ]
    if design.model is not None or design.pilot is not None:
        source = "" if design.pilot is None else ", fitted on a pilot survey"
        sentences.append(f"It is averaged over a working model for the units' values{source}.")
    if design.proxy_error:
        share = f"{100 * design.proxy_error:.4g}%"
        sentences.append(f"It allows for real values that differ from the listed ones by typically {share}.")
    return " ".join(sentences)


def _on_classes(design: Stratified) -> list[str]:
    if (classes := design.classes) is None:
        return []
    how = "at given boundaries"
    if not classes.are_given:
        how = "at boundaries that were optimised together with the allocation"
    sentences = [f"The units are divided into classes by {listing(classes.by)}, {how}."]
    if classes.take_all_from is not None:
        sentences.append(f"All units from a size of {written(classes.take_all_from)} are taken.")
    if classes.cut_off_below is not None:
        sentences.append(f"Units below a size of {written(classes.cut_off_below)} are outside the survey.")
    return sentences


def _on_allocation(design: Stratified) -> str:
    if design.rule != "optimal":
        least = "" if design.has_total else " The total is the least for which they meet every target."
        return _FIXED[design.rule] + least
    if design.has_total:
        total = "budget" if design.n is None else "total sample"
        return (
            f"The {total} is shared among the strata, within their bounds, so that the estimate which is "
            "least precise against its target is as precise as it can be."
        )
    return (
        "The strata's samples are those of least cost, within their bounds, for which every estimate meets "
        "its target: the problem of Bethel and of Chromy."
    )


WORDS = Words(
    paragraph=paragraph,
    headings={
        "class": Heading("Class", "text"),
        "rule": Heading("Rule", "text"),
        "uncovered": Heading("Share of the total left out", "percent"),
        "left_out": Heading("Units left out", "count"),
        "classes_gap": Heading("Most that other boundaries could gain", "percent"),
        "target_factor_bound": Heading("Proven lower bound on that ratio", "decimal"),
    },
    choices={"current": "The present allocation", **MODEL_CHOICES},
    applies_if=MODEL_APPLIES_IF,
)

"""The glossary page: the words of survey sampling, and then every control of the workbench in full."""

from collections.abc import Iterator
from typing import NamedTuple

import ipywidgets as w

from surveyalloc_workbench.glossary import TOPICS
from surveyalloc_workbench.lessons.catalogue import LESSONS
from surveyalloc_workbench.lessons.navigation import link
from surveyalloc_workbench.parts import Message, box, labelled, make, markup, on_value
from surveyalloc_workbench.values.text import Html, joined, tag


class Entry(NamedTuple):
    name: str
    text: str
    lesson: int | None = None
    symbol: str = ""


BASICS = (
    Entry("Allocation", "How a sample is shared among strata, areas or units.", 1),
    Entry(
        "Anticipated CV",
        "The CV that a design promises before any data are collected. It rests on what is assumed about the "
        "population, such as standard deviations from an earlier survey.",
        6,
    ),
    Entry(
        "Balanced sample",
        "A random sample whose weighted totals of chosen variables equal those of the population. Balancing "
        "on the inclusion probabilities within each planned domain fixes its sample size.",
        6,
    ),
    Entry("Bias", "The part of an error that does not average out over repeated samples.", 2),
    Entry(
        "Binding target",
        "A target that the cheapest design meets with nothing to spare. Only relaxing such a target can "
        "save money.",
        3,
    ),
    Entry(
        "Calibration",
        "Changing the weights as little as possible, so that they reproduce totals that are known from "
        "elsewhere, such as a census.",
        10,
    ),
    Entry(
        "Cell", "One combination of the domains of several partitions, such as one industry in one region.", 5
    ),
    Entry(
        "Coefficient of variation (CV)",
        "The standard error of an estimate as a share of the value that it estimates. It has no unit, so it "
        "can be compared between large and small domains.",
        1,
    ),
    Entry(
        "Composite estimator",
        "A weighted mean of a direct and a synthetic estimate. The smaller an area's sample, the more "
        "weight goes to the synthetic one.",
        2,
    ),
    Entry(
        "Continuous optimum",
        "The best allocation if samples could be fractions. The whole-number design that goes to the field "
        "is found from it.",
    ),
    Entry(
        "Cube method",
        "A way to draw a balanced sample. It moves the inclusion probabilities at random until each is 0 or "
        "1, without changing any on average and, for as long as it can, without disturbing the balance.",
        6,
    ),
    Entry(
        "Design effect",
        "The variance of a design over that of a simple random sample of the same size. The sample divided "
        "by it is the effective sample size.",
        4,
        "deff",
    ),
    Entry("Direct estimator", "An estimate for a domain that rests on that domain's own sample.", 2),
    Entry(
        "Domain",
        "A part of the population for which an estimate is published, such as a region or an industry.",
        3,
    ),
    Entry(
        "Effective sample size",
        "The size of a simple random sample that would be as precise. Kish's formula gives what uneven "
        "weights leave of it: their sum squared, over the sum of their squares.",
        10,
    ),
    Entry("Equal allocation", "The same sample in every stratum, whatever its size.", 1),
    Entry(
        "Finite population correction",
        "The factor 1 − n/N in a variance. It reaches zero when a stratum is surveyed in full.",
        1,
    ),
    Entry("Frame", "The list of all units from which the sample is drawn, with what is known about each.", 6),
    Entry(
        "Horvitz–Thompson estimator",
        "The estimate of a total that adds up each sampled value times its weight. It has no bias.",
        6,
    ),
    Entry("Inclusion probability", "A unit's chance of being in the sample.", 6, "π"),
    Entry(
        "Intra-class correlation",
        "The share of a variable's variance that lies between groups, such as areas or villages. The higher "
        "it is, the more alike are the units of one group.",
        2,
        "ρ",
    ),
    Entry(
        "Mean squared error",
        "Variance plus squared bias. The anticipated mean squared error (AMSE) is its average under a model "
        "of how areas differ.",
        2,
    ),
    Entry(
        "Multi-way design",
        "A design that fixes the sample size of overlapping domains, such as regions and sectors, but not "
        "that of the cells where they cross.",
        5,
    ),
    Entry(
        "Neyman allocation",
        "A sample in proportion to each stratum's size times its standard deviation. For a given sample "
        "size, it is best for one total of the whole population.",
        1,
    ),
    Entry(
        "Nonresponse bias",
        "The error that arises when those who respond differ from those who do not. A larger sample does "
        "not reduce it, and a margin of error does not show it.",
        10,
    ),
    Entry(
        "Overlap",
        "The share of a sample that is kept for the next round. It makes a change more precise.",
        9,
        "o",
    ),
    Entry("Panel", "A sample whose units are all asked again in the next round.", 9),
    Entry("Partition", "A set of domains that holds every unit exactly once, such as all the regions.", 3),
    Entry("Planned domain", "A group of units whose sample size is the same in every draw.", 5),
    Entry("Power", "The chance that a survey detects a change or a gap that is really there.", 9),
    Entry(
        "Power allocation",
        "A sample in proportion to a power of each stratum's size: a compromise between equal and "
        "proportional allocation.",
        1,
    ),
    Entry(
        "Price of a target",
        "What is saved when a CV target grows by one hundredth of itself, as from 5% to 5.05%. It is zero "
        "unless the target is binding, and holds for small changes only.",
        3,
    ),
    Entry(
        "Primary sampling unit (PSU)",
        "A cluster of units, such as a village or a few streets, that is drawn in the first stage of a "
        "two-stage sample.",
        4,
    ),
    Entry(
        "Probability proportional to size (PPS)",
        "Drawing PSUs with inclusion probabilities that follow a measure of their size, such as their "
        "households.",
        4,
    ),
    Entry(
        "Proportional allocation",
        "The same share of every stratum, so that all units have the same weight.",
        1,
    ),
    Entry(
        "Relative root mean squared error (RRMSE)",
        "The root of the mean squared error, as a share of the true value. For an estimate without bias, it "
        "is the CV.",
        2,
    ),
    Entry(
        "Self-representing PSU",
        "A PSU so large that it is in every sample. It adds no variance in the first stage.",
    ),
    Entry(
        "Simple random sample",
        "A sample of fixed size, drawn so that every set of that many units is equally likely.",
        1,
    ),
    Entry(
        "Simulation",
        "Drawing many samples from a known population, to see how widely their estimates scatter. Its "
        "figures have a random error of their own, the Monte Carlo error.",
        6,
    ),
    Entry("Small area", "A domain whose own sample is too small for a useful direct estimate.", 2),
    Entry(
        "Smallest detectable effect",
        "The change or gap that a sample finds with a given power. For 80% at 95% confidence, it is 2.8 "
        "standard errors.",
        9,
    ),
    Entry(
        "Standard error",
        "The standard deviation of an estimate over all the samples that a design could draw.",
        1,
    ),
    Entry(
        "Stratum",
        "A group of units that gets a sample of its own, drawn independently of the others. Strata do not "
        "overlap.",
        1,
    ),
    Entry(
        "Synthetic estimator",
        "An estimate for an area that is predicted from the whole sample. It varies little, but misses what "
        "is peculiar to the area.",
        2,
    ),
    Entry("Take", "The number of units that are sampled within one selected PSU.", 4),
    Entry("Take-all stratum", "A stratum that is surveyed in full, and so adds no variance.", 3),
    Entry(
        "Trimming",
        "Holding the largest weights at a cap, and giving the excess to the others. It tends to lower the "
        "standard error, and can add a bias.",
        10,
    ),
    Entry(
        "Two-stage sample", "A sample of PSUs, and then a sample of units within each PSU that was drawn.", 4
    ),
    Entry("Unit", "One member of the population: a person, a household, a firm."),
    Entry(
        "Weight",
        "The number of units of the population that a sampled unit stands for: one over its inclusion "
        "probability, before any step for nonresponse.",
        6,
        "w",
    ),
)


def _topics() -> Iterator[tuple[str, list[Entry]]]:
    yield "Words of survey sampling", list(BASICS)
    for topic, terms in TOPICS.items():
        # Two controls may share a name, and a note may stand in the place of a symbol.
        texts: dict[tuple[str, str], list[str]] = {}
        for term in terms.values():
            symbol = "" if " " in term.symbol else term.symbol
            texts.setdefault((term.name, symbol), []).extend(filter(None, (term.help, term.more)))
        entries = [
            Entry(name, " ".join(text), symbol=symbol) for (name, symbol), text in texts.items() if text
        ]
        yield f"Controls: {topic[0].lower()}{topic[1:]}", sorted(entries)


def _listed(entry: Entry, lessons: list[Html]) -> Html:
    meaning = tag("dd", entry.text, " ", "" if entry.lesson is None else lessons[entry.lesson])
    return tag("div", tag("dt", entry.name, " ", tag("var", entry.symbol)), meaning)


def glossary() -> w.Box:
    lessons = [link(f"Lesson {n}", entry.notebook, title=entry.title) for n, entry in enumerate(LESSONS)]
    search, found, message = make(w.Text, placeholder="A word or a symbol"), markup(), Message()

    def show(wanted: str) -> None:
        words, parts = wanted.casefold().split(), []
        for topic, entries in _topics():
            texts = {entry: f"{entry.name} {entry.symbol} {entry.text}".casefold() for entry in entries}
            if kept := [entry for entry, text in texts.items() if all(word in text for word in words)]:
                parts += [tag("h2", topic), tag("dl", *(_listed(entry, lessons) for entry in kept))]
        found.value = joined(*parts) or tag("p", f"No entry mentions '{wanted}'. Try a shorter word.")

    on_value(search, show, message.show)
    show("")
    return box("sa-app sa-lesson sa-glossary", labelled("Search", search), message.widget, found)

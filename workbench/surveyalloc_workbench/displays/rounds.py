"""What became of an earlier sample."""

from typing import TYPE_CHECKING

from surveyalloc.sampling.rounds.register import NUMBER, ROTATION, SERVED, WAVE
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Headline, Sheet
from surveyalloc_workbench.values.text import number, percent

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample

SERVICE = (WAVE, f"psu_{ROTATION}", f"psu_{SERVED}", ROTATION, SERVED)
"""The columns of a sample that tell who is kept."""


def round_figures(sample: "Sample") -> list[Headline]:
    """Empty for a sample that followed none."""
    if sample.link is None or sample.overlap is None or sample.keep is None:
        return []
    noun = "units" if sample.link.own.clusters is None else "clusters"
    states, total = sample.link.own.main[ROTATION].value_counts(), sample.overlap.sum(numeric_only=True)
    staying = total["earlier"] - total["gone"]
    reached = percent(total["kept"] / staying, 0) if staying else "–"
    return [
        Headline("Overlap", reached, f"{percent(sample.keep, 0)} was asked for"),
        Headline("Kept", number(states["kept"]), f"of {number(total['earlier'])} earlier {noun}"),
        Headline("New", number(states["new"]), f"{noun} not in the last round"),
        Headline("Resting", number(states["resting"]), "have served before"),
        Headline("Left the list", number(total["gone"]), "of the earlier sample"),
    ]


def round_sheets(sample: "Sample", method: str) -> dict[str, Sheet]:
    if sample.link is None or sample.overlap is None:
        return {}
    roll = sample.link.own.main
    resting = roll[roll[ROTATION] == "resting"].astype({"stratum": str})
    resting = resting.drop(columns=[ROTATION, NUMBER, WAVE, "pi", "stratum_size"], errors="ignore")
    title = "What became of the earlier sample, by its strata"
    sheets = {"overlap": sheet(title, sample.overlap, method, table="overlap")}
    if len(resting):
        resting = resting.rename(columns={"id": "Identifier"}).reset_index(drop=True)
        sheets["resting"] = sheet("Resting", resting, method, ["Identifier"])
    return sheets

"""The sample and the simulation that were made from one result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from surveyalloc.result import Result

if TYPE_CHECKING:
    from surveyalloc.sampling import Sample, Simulation


@dataclass(eq=False)
class Fieldwork:
    result: Result
    sample: "Sample | None" = None
    simulation: "Simulation | None" = None

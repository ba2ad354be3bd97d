"""Selection schemes and simulation."""

from typing import TYPE_CHECKING, Any

from surveyalloc.exporting import on_first_use

# Released programs import these from here, although most of them reach up to higher floors.
if TYPE_CHECKING:
    from surveyalloc.analysis.resampling import bootstrap
    from surveyalloc.answering.estimating import estimate
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation
    from surveyalloc.small_area.with_known_model import composite_estimates
    from surveyalloc.solving import draw, simulate

__all__ = ["Sample", "Simulation", "bootstrap", "composite_estimates", "draw", "estimate", "simulate"]

_HOMES = {
    "Sample": "sampling.sample",
    "Simulation": "sampling.simulation",
    "bootstrap": "analysis.resampling",
    "composite_estimates": "small_area.with_known_model",
    "draw": "solving",
    "estimate": "answering.estimating",
    "simulate": "solving",
}


def __getattr__(name: str) -> Any:
    return on_first_use(__name__, _HOMES, name)

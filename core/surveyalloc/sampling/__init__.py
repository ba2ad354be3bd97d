"""Drawing the sample of a solved design, checking its precision by simulation, and estimating from it."""

from surveyalloc.sampling.composite import composite_estimates
from surveyalloc.sampling.drawing import draw
from surveyalloc.sampling.resampling import bootstrap
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.simulation import Simulation, simulate

__all__ = ["Sample", "Simulation", "bootstrap", "composite_estimates", "draw", "simulate"]

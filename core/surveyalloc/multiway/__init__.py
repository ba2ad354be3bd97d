"""Inclusion probabilities for balanced samples whose planned domains may overlap (Falorsi and Righi)."""

from surveyalloc.multiway.design import Multiway, SizeBound, WorkingModel
from surveyalloc.multiway.result import MultiwayResult, preview, solve

__all__ = ["Multiway", "MultiwayResult", "SizeBound", "WorkingModel", "preview", "solve"]

"""Equal precision in domains, from two stages of sampling (Wesołowski and Wieczorkowski, section 3)."""

from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.result import TwoStageResult, preview, solve

__all__ = ["TwoStage", "TwoStageResult", "preview", "solve"]

"""Equal precision in domains, from two stages of sampling (Wesołowski and Wieczorkowski, section 3)."""

from surveyalloc.two_stage.design import TwoStage

__all__ = ["TwoStage"]

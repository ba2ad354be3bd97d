"""Equal precision in domains, from one stage of sampling (Wesołowski and Wieczorkowski, section 2)."""

from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.equal_precision.result import EqualPrecisionResult, solve

__all__ = ["EqualPrecision", "EqualPrecisionResult", "solve"]

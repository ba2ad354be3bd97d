"""Allocation to small areas for composite estimation (Molefe and Clark, 2014)."""

from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.result import SmallAreaResult, solve

__all__ = ["SmallArea", "SmallAreaResult", "solve"]

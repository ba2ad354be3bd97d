"""The cheapest stratified sample that meets CV targets (Bethel, Chromy), or the best for a budget."""

from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.layout import r_layout
from surveyalloc.stratified.result import StratifiedResult, solve

__all__ = ["Stratified", "StratifiedResult", "r_layout", "solve"]

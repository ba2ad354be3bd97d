"""Correlations from a frame, fitted to the clusters that the design leaves to chance.

A city that is certain adds no variance between clusters, however much or little it differs from the rest.
A correlation over the whole stratum would count it, and could promise a third too much or too little.
"""

from dataclasses import replace

import numpy as np

from surveyalloc.clustered.components import ratio
from surveyalloc.clustered.precision import ClustersAndTakes, frame_variances, sums
from surveyalloc.clustered.problem import Problem

ROUNDS = 2
"""The second hardly changes which clusters are certain."""
_ENOUGH_CHANCE = 0.5
"""Σπ(1−π) of two clusters at even odds. With less, the fit would say little of any other design."""


def refitted(problem: Problem, plan: ClustersAndTakes) -> Problem:
    """The problem whose formula gives this plan the variance that the frame's own values do."""
    indicators, (between, within) = problem.indicators, sums(problem, plan)
    informative = problem.population.by_stratum(plan.pi * (1 - plan.pi)) >= _ENOUGH_CHANCE
    for position in indicators.measured:
        own = indicators.in_frame[position]
        fitted = ratio(frame_variances(problem, plan, own) - own.within * within, between)
        indicators = indicators.with_between(
            position, np.maximum(np.where(informative, fitted, own.between), 0)
        )
    return replace(problem, indicators=indicators)

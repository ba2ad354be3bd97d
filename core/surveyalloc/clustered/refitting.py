"""Correlations from a frame, fitted to the clusters that the design leaves to chance.

A city that is certain adds no variance between clusters, however much or little it differs from the rest.
A correlation over the whole stratum would count it, and could promise a third too much or too little.
"""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.precision import ClustersAndTakes, frame_variances, sums
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.quantities import MeasuredInClusters
from surveyalloc.clustered.surveyed import correlation_of_means
from surveyalloc.models.components import Components, ratio

ROUNDS = 2
"""The second hardly changes which clusters are certain."""
_ENOUGH_CHANCE = 0.5
"""Σπ(1−π) of two clusters at even odds. With less, the fit would say little of any other design."""


def refitted(problem: Problem, plan: ClustersAndTakes) -> Problem:
    """The problem whose formula gives this plan the variance that the frame's own values do."""
    population, indicators, (between, within) = problem.population, problem.indicators, sums(problem, plan)
    informative = population.by_stratum(plan.pi * (1 - plan.pi)) >= _ENOUGH_CHANCE

    def fitted(own: Components) -> Floats:
        found = ratio(frame_variances(problem, plan, own) - own.within * within, between)
        return np.maximum(np.where(informative, found, own.between), 0)

    def of_aim(own: MeasuredInClusters) -> MeasuredInClusters:
        if own.in_frame is None or not own.is_fitted:
            return own
        found = own.with_between(fitted(own.in_frame))
        if own.earlier is None:
            return found
        weight = population.size**2 * (1 - plan.pi) / plan.pi
        correlation = correlation_of_means(population, own.in_frame.cluster_mean, own.earlier, weight)
        return replace(found, correlation=np.where(informative, correlation, own.correlation))

    for position in indicators.measured:
        indicators = indicators.with_between(position, fitted(indicators.in_frame[position]))
    aims = problem.aims and replace(problem.aims, measured=tuple(map(of_aim, problem.aims.measured)))
    return replace(problem, indicators=indicators, aims=aims)

"""Which indicator holds each area's sample where it is, and why."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, FREE, TAKE_ALL, domain_labels
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.solver import Allocation

NOBODY = "–"
CAP, PRIORITIES, RULE, LEFT_OUT = "its cap", "the priorities", "the rule", "no sample"
GROUP_TARGET = "the target of "
_BOUNDS = {AT_MINIMUM: "the minimum", AT_MAXIMUM: "the maximum", TAKE_ALL: "all units"}


def holders(problem: Problem, real: Allocation, bound: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By area, the indicator and the reason. They are those of the continuous allocation."""
    names, areas = np.array(problem.indicators.names, dtype=object), len(problem.size)
    indicator = np.full(areas, NOBODY, dtype=object)
    reason = np.array([_BOUNDS.get(own, RULE) for own in bound.tolist()], dtype=object)
    if problem.current is not None:
        return indicator, reason
    if problem.design.rule == "optimal" and problem.has_total:
        gains = _gains(problem, real.n)
        is_led = (bound == FREE) & gains.any(axis=0)
        indicator[is_led], reason[is_led] = names[gains.argmax(axis=0)[is_led]], PRIORITIES
    is_capped = (bound == AT_MINIMUM) & (problem.lower > problem.minimum)
    indicator[is_capped], reason[is_capped] = names[problem.cap_floors.argmax(axis=0)[is_capped]], CAP
    if real.multipliers is not None:
        targets, groups = problem.group_targets, problem.estimated.of_groups
        assert targets is not None and groups is not None
        pulls = real.multipliers[targets.rows] * targets.entries
        is_pulled = pulls.any(axis=1) & (bound == FREE)
        rows = targets.rows[is_pulled, pulls[is_pulled].argmax(axis=1)]
        indicator[is_pulled] = names[rows % len(names)]
        domains = domain_labels(groups.index[rows])
        reason[is_pulled] = [
            GROUP_TARGET + domain.replace("Whole population", "the nation") for domain in domains
        ]
    return indicator, reason


def _gains(problem: Problem, n: Floats) -> Floats:
    """Indicators × areas: how fast each one's part of the criterion falls as an area's sample grows."""
    objective, within = problem.objective, problem.indicators.weight[:, None] * problem.within
    national = problem.design.G * (problem.size / problem.size.sum()) ** 2 * within
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(objective.area / (n + objective.offset) ** 2) + np.nan_to_num(national / n**2)

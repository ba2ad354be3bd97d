from itertools import product

import numpy as np
import pytest

from surveyalloc.numerics.ladders import Ladders, best_steps, cheapest_steps

GROUPS = 4


def random_ladders(seed, is_smooth):
    """Each group enters the total and one of two domains."""
    rng = np.random.default_rng(seed)
    top, weight = rng.integers(0, 9, GROUPS), rng.lognormal(0, 1, (GROUPS, 2))
    offset, groups = rng.uniform(0.01, 4, GROUPS), np.arange(GROUPS)
    price = np.cumsum(rng.uniform(1, 5, (1 if is_smooth else 9, GROUPS)) * np.ones((9, 1)), axis=0)
    return Ladders(
        top=top,
        rows=np.column_stack([np.zeros(GROUPS, dtype=int), 1 + groups % 2]),
        variances=3,
        cost=lambda steps: (price - price[0])[steps, groups],
        shares=lambda steps: weight / (offset + steps)[:, None],
        offset=offset if is_smooth else None,
    )


def every_choice(ladders):
    steps = np.array(list(product(*(range(top + 1) for top in ladders.top))))
    return np.array([ladders.cost(own).sum() for own in steps]), np.array(list(map(ladders.errors, steps)))


@pytest.mark.parametrize("is_smooth", [True, False])
@pytest.mark.parametrize("seed", range(2, 8))
def test_the_cheapest_and_the_best_are_those_of_brute_force(seed, is_smooth):
    ladders = random_ladders(seed, is_smooth)
    costs, errors = every_choice(ladders)
    limits = ladders.least_errors * np.random.default_rng(seed).uniform(1.05, 1.4, 3)
    limits[seed % 3] *= np.inf if seed > 5 else 1
    least = costs[(errors <= limits).all(axis=1)].min()

    steps = cheapest_steps(ladders, limits)
    assert (ladders.errors(steps) <= limits).all()
    assert ladders.cost(steps).sum() == pytest.approx(least)

    budget = 0.6 * least
    steps = best_steps(ladders, limits, ladders.least_errors, budget)
    assert ladders.cost(steps).sum() <= budget
    best = (errors[costs <= budget] / limits).max(axis=1).min()
    assert (ladders.errors(steps) / limits).max() == pytest.approx(best, rel=2e-4)

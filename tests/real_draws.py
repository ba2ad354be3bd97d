"""A population made person by person, and samples from it that use none of our formulas or schemes."""

import numpy as np
import pandas as pd


def village_list(seed, rates, *, villages=400, usual_size=60):
    """Two regions of skewed villages. `rates(rng, count)` gives their eligible persons for each household."""
    rng = np.random.default_rng(seed)
    households = np.ceil(usual_size * rng.lognormal(0, 0.7, villages)).astype(int)
    persons = np.round(households * rates(rng, villages))
    region = np.array(["East", "West"])[np.arange(villages) % 2]
    return pd.DataFrame({"region": region, "households": households, "rate": persons / households})


def true_error(result, prevalence, icc, rate=None, *, populations=60, samples=40, seed=0):
    """The root mean squared error of the whole population's percentage, under the result's design.

    Villages have beta-distributed prevalences and persons say yes or no. With a `rate`, each household has
    an eligible person by that chance; otherwise each village has just those of the list.
    """
    rng, psus = np.random.default_rng(seed), result.tables["psus"]
    size, pi, take = (psus[name].to_numpy() for name in ("households", "pi", "n"))
    region, start = pd.factorize(psus["region"])[0], np.cumsum(size) - size
    village = np.repeat(np.arange(len(size)), size)
    regions = [np.flatnonzero(region == r) for r in set(region)]
    mean, errors = psus["region"].map(prevalence).to_numpy(), []
    for _ in range(populations):
        if rate is None:
            listed = np.round(size * psus["rate"].to_numpy()).astype(int)
            door = np.arange(len(village)) - start[village]
            persons = (listed // size)[village] + (door < (listed % size)[village])
        else:
            persons = rng.binomial(1, rate, len(village))
        yes = rng.binomial(persons, rng.beta(mean * (1 / icc - 1), (1 - mean) * (1 / icc - 1))[village])
        for _ in range(samples):
            chosen = np.concatenate([_systematic(own, pi, rng) for own in regions])
            homes = _households(chosen, start, size, take, rng)
            homes = homes[rng.random(len(homes)) < result.design.response]
            weight, own = (size / (pi * take))[village[homes]], region[village[homes]]
            weight *= (np.bincount(region, size) / np.bincount(own, weight))[own]
            errors.append(weight @ yes[homes] / (weight @ persons[homes]) - yes.sum() / persons.sum())
    return np.sqrt(np.mean(np.square(errors)))


def _households(chosen, start, size, take, rng):
    """Those of each chosen village with the lowest random numbers."""
    place = np.repeat(np.arange(len(chosen)), size[chosen])
    first = (np.cumsum(size[chosen]) - size[chosen])[place]
    door = np.argsort(place + rng.random(len(place))) - first
    return (start[chosen][place] + door)[np.arange(len(place)) - first < take[chosen][place]]


def _systematic(villages, pi, rng):
    villages = rng.permutation(villages)
    ends = np.cumsum(pi[villages])
    return villages[np.searchsorted(ends, np.arange(round(ends[-1])) + rng.random())]

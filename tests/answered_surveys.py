"""Samples of a synthetic population with their answers, for the tests of weights and estimates."""

from functools import cache

import numpy as np
import pandas as pd

import surveyalloc as sa

DESIGNS = {
    "strata": sa.Stratified(stratum="region", variables="size", n=600, cv=0.05),
    "balanced": sa.Multiway(variables="size", domains=["region", "sex"], n=600, cv=0.05),
    "two stages": sa.TwoStage(
        domain="region", psu="town", variable="size", m=60, n=700, min_n=4, first_stage="srs"
    ),
    "clusters": sa.Clustered(stratum="region", psu="town", proportion=0.4, icc=0.05, take=10, n=800),
}


@cache
def people():
    """The city, town 0, has a third of them. `size` is on the list; the rest is found by asking."""
    rng, count = np.random.default_rng(7), 9000
    town = np.where(rng.random(count) < 1 / 3, 0, rng.integers(1, 160, count))
    region, sex = town % 4, rng.choice(["F", "M"], count)
    size = rng.lognormal(2 + 0.2 * region, 0.5)
    income = 3 * size + 10 * (sex == "M") + rng.normal(0, 4, 160)[town] + rng.normal(0, 6, count)
    columns = {"region": np.array(["north", "east", "south", "west"])[region], "town": town, "sex": sex}
    columns |= {"size": size, "income": income + 25 * (town == 0), "age": rng.integers(3, size=count)}
    works = rng.random(count) < 0.3 + 0.15 * region
    in_scope = rng.random(count) > 0.05 + 0.05 * region
    return pd.DataFrame(
        {"id": np.arange(count) + 1000, **columns, "works": 1.0 * works, "in_scope": in_scope}
    )


@cache
def plan(name):
    return sa.solve(DESIGNS[name], people()[["id", "region", "town", "sex", "size"]])


def answers_of(sample, seed=0, everyone=False):
    """Men and the north respond less; a tenth of the units are never reached, whether in scope or not."""
    rng = np.random.default_rng(seed)
    asked = people().set_index("id").loc[sample.units["id"]].reset_index()
    rate = np.where(asked["sex"] == "M", 0.55, 0.85) - 0.15 * (asked["region"] == "north")
    cases = [rng.random(len(asked)) < 0.1, ~asked["in_scope"], rng.random(len(asked)) > rate]
    outcome = np.select(cases, ["unknown", "ineligible", "nonrespondent"], "respondent")
    outcome = np.full(len(asked), "respondent") if everyone else outcome
    told = asked[["income", "works", "age"]].where(pd.Series(outcome == "respondent"), axis=0)
    return told.assign(id=asked["id"], outcome=outcome).sample(frac=1, random_state=seed)


def known_totals(everyone=False):
    covered = people() if everyone else people().query("in_scope")
    counts = {name: covered[name].value_counts().to_dict() for name in ("sex", "age")}
    return counts | {"size": covered["size"].sum()}


CODES = {
    "Complete": "respondent",
    "Refusal": "nonrespondent",
    "Closed": "ineligible",
    "No contact": "unknown",
}


def in_own_words(sample, seed=0):
    """As a field team returns them."""
    answers = answers_of(sample, seed)
    outcome = answers.pop("outcome").map({meant: code for code, meant in CODES.items()})
    return answers.assign(Result=outcome)[["id", "Result", "income", "works", "age"]]

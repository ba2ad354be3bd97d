"""Surveys of real populations whose response is uneven and poorer than planned, topped up again and again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import surveyalloc as sa


@dataclass
class Study:
    design: Any
    population: pd.DataFrame
    """With the variable `y`, each unit's `domain_`, and its `rate` of response, from which clusters stray."""
    of: str = "total"
    arguments: dict = field(default_factory=dict)

    def run(self, draws):
        """A row for each draw and domain: the estimate's relative error with the top-up and without."""
        frame = self.population.reset_index(drop=True)
        result, rows = sa.solve(self.design, frame), []
        truth = frame.groupby("domain_")["y"].agg("sum" if self.of == "total" else "mean").to_numpy()
        for seed in range(draws):
            rng, rate = np.random.default_rng(seed), frame["rate"].to_numpy()
            for column in getattr(self.design, "psu", ()):
                clusters = pd.factorize(frame[column])[0]
                rate = rate + rng.uniform(-0.2, 0.2, clusters.max() + 1)[clusters]
            responds = rng.random(len(frame)) < rate

            def weighed(sample, responds=responds):
                units = sample.units[responds[sample.units["row"] - 1]]
                return sa.weigh(sample, pd.DataFrame({"row": units["row"], "answer": units["y"]}), id="row")

            first = weighed(sa.draw(result, seed=seed))
            more = sa.top_up(result, first, **self.arguments)
            without, found = (
                sa.estimate(own, "answer", by="domain_")[self.of] for own in (first, weighed(more))
            )
            figures = {"without": without.to_numpy() / truth - 1, "error": found.to_numpy() / truth - 1}
            figures |= {name: more.precision[name].to_numpy() for name in ("cv", "target", "met")}
            rows.append(pd.DataFrame(figures).assign(draw=seed, further=len(more.further) / len(first.units)))
        return pd.concat(rows)


def summary(found):
    """Root mean squared errors over what they should be, and the bias with its Monte Carlo error."""

    def over(error, bar):
        return float(np.sqrt(((found[error] / found[bar]) ** 2).mean()))

    return {
        "without": over("without", "target"),
        "over_target": over("error", "target"),
        "over_expected": over("error", "cv"),
        "bias": (found["error"] / found["target"]).mean(),
        "bias_error": (found["error"] / found["target"]).sem(),
        "further": found["further"].mean(),
        "met": found["met"].mean(),
    }


def _uneven(groups, seed):
    """Rates from 0.35 to 0.85."""
    codes = pd.factorize(groups)[0]
    return np.random.default_rng(seed).uniform(0.35, 0.85, codes.max() + 1)[codes]


def households(data):
    frame = pd.read_csv(data / "household_spending.csv").rename(
        columns={"recreation": "y", "province": "domain_"}
    )
    return frame.assign(rate=_uneven(10 * frame["domain_"] + frame["income_fifth"], 0))


def homes(data, one_in=40):
    """Swiss households, who live alone as often as their town's do."""
    towns = pd.read_csv(data / "swiss_psus.csv")
    towns["rate"] = _uneven(towns["region"], 1)
    rows = towns.loc[towns.index.repeat(np.ceil(towns["households"] / one_in))]
    alone = np.random.default_rng(0).random(len(rows)) < rows["living_alone"] / rows["households"]
    return rows[["municipality", "rate"]].assign(domain_=rows["region"], y=1.0 * alone)


def persons(data):
    """Artificial persons on Maryland's census counts, with a skewed variable."""
    frame = pd.read_parquet(data / "maryland_people.parquet").iloc[::10]
    frame = frame.assign(domain_=pd.factorize(frame["block_group"], sort=True)[0] // 62)
    return frame.assign(rate=_uneven(frame["domain_"], 3))


def studies(data):
    """By name, a function that gives the study. All plans expect 85% to respond."""
    common = {"response": 0.85}
    strata = sa.Stratified(
        stratum=["domain_", "income_fifth"], variables="y", domains=["domain_"], cv=0.12, min_n=6, **common
    )
    equal = sa.EqualPrecision(
        domain="domain_", stratum="income_fifth", variable="y", n=1200, min_n=6, **common
    )
    clusters = sa.Clustered(
        psu="municipality",
        stratum="domain_",
        domains=["domain_"],
        variables="y",
        cv=0.14,
        take=8,
        psu_cost=10,
        reserves=6,
        **common,
    )
    stages = sa.TwoStage(
        domain="domain_", psu="block_group", variable="y", first_stage="pps", m=90, n=1100, **common
    )
    return {
        "strata": lambda: Study(strata, households(data)),
        "equal precision": lambda: Study(equal, households(data)),
        "clusters": lambda: Study(clusters, homes(data), "mean"),
        "clusters, takes alone": lambda: Study(clusters, homes(data), "mean", {"using": "takes"}),
        "clusters, skewed": lambda: Study(
            clusters.replace(psu="block_group", cv=0.12), persons(data), "mean"
        ),
        "two stages": lambda: Study(stages, persons(data)),
    }


def small_studies(data):
    """With many domains, so that a few draws give many errors."""
    common = {"stratum": "domain_", "domains": ["domain_"], "variables": "y", "response": 0.9}

    def of_households():
        frame = households(data)
        frame["domain_"] = 100 + 10 * frame["domain_"] + frame["income_fifth"]
        return Study(sa.Stratified(cv=0.25, **common), frame.assign(rate=0.8 * frame["rate"]))

    def of_persons():
        frame = persons(data).iloc[::2]
        domain = 10 + pd.factorize(frame["block_group"], sort=True)[0] // 21
        design = sa.Clustered(psu="block_group", cv=0.2, take=8, psu_cost=5, reserves=2, min_m=4, **common)
        return Study(design, frame.assign(domain_=domain, rate=0.8 * _uneven(domain, 5)), "mean")

    return {"many strata": of_households, "many strata of clusters": of_persons}

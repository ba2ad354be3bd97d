"""Two rounds of a survey, planned for a change and really drawn, on lists with deaths, births and movers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import surveyalloc as sa

STAYING, OVERLAP = 0.9, 0.75
CLASSES = {"by": "size", "count": 5, "min_size": 12}


def churned(population, rng, by="id"):
    """Two lists, each without a tenth of the other's units or clusters."""
    fate = rng.random(population[by].max() + 1)[population[by]] * (2 - STAYING)
    return fate < 1, fate > 1 - STAYING


def copies(population, count):
    """Each copy is a `zone`, so that one draw gives many independent estimates."""
    stacked = pd.concat([population.assign(zone=zone) for zone in range(count)], ignore_index=True)
    return stacked.assign(id=np.arange(len(stacked)))


def years_of_units(population, *, growth=0.0, noise=0.1, moving=0.0, seed=0):
    """`population` has `zone`, `kind`, `size` and `y`. Size and y grow alike, y has new `noise` each year,
    and a share is `moving` to any kind.
    """
    rng, count = np.random.default_rng(seed), len(population)
    grown = rng.lognormal(-(growth**2) / 2, growth, count)
    kind = population["kind"].mask(rng.random(count) < moving, rng.permutation(population["kind"]))
    before, y = population["y"].to_numpy() * rng.lognormal(0, noise, (2, count))
    y = y * grown
    later = population.assign(size=(population["size"] * grown).round(1), kind=kind, y=y)
    was, stays = churned(population, rng)
    return population.assign(y=before, next=y)[was], later[stays]


def years_of_clusters(population, *, correlation=0.8, moving=0.0, seed=0):
    """`population` has `zone`, `kind`, `psu` and `y`. A cluster's mean moves toward that of another."""
    rng = np.random.default_rng(seed)
    population = population.assign(psu=population.groupby(["zone", "psu"]).ngroup())
    clusters = population.groupby("psu").agg(zone=("zone", "first"), kind=("kind", "first"), y=("y", "mean"))
    in_stratum = clusters.groupby(["zone", "kind"])["y"]
    effect = clusters["y"] - in_stratum.transform("mean")
    other = in_stratum.transform(rng.permutation) - in_stratum.transform("mean")
    shift = (correlation - 1) * effect + np.sqrt(1 - correlation**2) * other
    kind = clusters["kind"].mask(rng.random(len(clusters)) < moving, rng.permutation(clusters["kind"]))
    y = population["y"] + population["psu"].map(shift)
    was, stays = churned(population, rng, "psu")
    return population[was], population.assign(y=y, kind=population["psu"].map(kind))[stays]


def within_correlation(frame, strata):
    """That of `y` and `next` in each unit's stratum, as a planner would take it from two past years."""
    y, later = (frame[name] - frame[name].groupby(strata).transform("mean") for name in ("y", "next"))
    both, one, other = (own.groupby(strata).transform("sum") for own in (y * later, y**2, later**2))
    return (both / np.sqrt(one * other)).fillna(0).clip(0, 1)


@dataclass
class Rounds:
    design: object
    first: pd.DataFrame
    second: pd.DataFrame
    keep: float | None = None

    @cached_property
    def plans(self):
        return sa.solve(self.design, self.first), sa.solve(self.design, self.second)

    @cached_property
    def truth(self):
        before, after = (own.groupby("zone")["y"].agg(["mean", "sum"]) for own in (self.first, self.second))
        return after - before

    @property
    def promised(self):
        """By zone, the error of the change that the first plan promised."""
        result = self.plans[0]
        rows = result.precision[result.is_aim]
        return (rows["cv"] * rows["mean"]).to_numpy()

    @property
    def warns(self):
        return any("may be a tenth or more above its promise" in own for own in self.drawn(0)[1].notices)

    def drawn(self, seed):
        first = sa.draw(self.plans[0], seed=seed)
        return first, sa.draw(self.plans[1], seed=seed, previous=first, keep=self.keep)

    def kept_promise(self, draws):
        """The true error over the promised one, by plain weighted means where everyone responds."""

        def means(sample):
            zone, weight, y = (sample.units[name].to_numpy() for name in ("zone", "weight", "y"))
            return np.bincount(zone, weight * y) / np.bincount(zone, weight)

        changes = np.array([means(second) - means(first) for first, second in map(self.drawn, range(draws))])
        return np.sqrt(np.mean(((changes - self.truth["mean"].to_numpy()) / self.promised) ** 2))

    def estimated(self, seed, response=1, loyalty=0, calibrated=False):
        """`loyalty` is the share of units whose will to respond is the same in both rounds."""
        rng, weighed = np.random.default_rng(seed), []
        lasting, loyal = rng.random((2, max(self.first["id"].max(), self.second["id"].max()) + 1))
        totals = {"list_counts": "zone", "list_totals": "size"} if calibrated else {}
        for sample in self.drawn(seed):
            units = sample.units
            will = np.where(loyal[units["id"]] < loyalty, lasting[units["id"]], rng.random(len(units)))
            answers = units[["id"]].assign(answer=units["y"])[will < response]
            weighed.append(sa.weigh(sample, answers, id="id", **totals))
        return sa.estimate(weighed[1], "answer", by="zone", previous=weighed[0]).droplevel("variable")

    def judged(self, draws, **fieldwork):
        """For the change of the mean and the total: the estimated error over the true one, and coverage."""
        found, figures = pd.concat(self.estimated(seed, **fieldwork) for seed in range(draws)), {}
        for name, column in (("change", "mean"), ("total_change", "sum")):
            truth = self.truth[column].to_numpy()[found.index.astype(int)]
            squares = pd.DataFrame({"true": (found[name] - truth) ** 2, "said": found[f"{name}_se"] ** 2})
            relative = squares / squares["said"].groupby(level=0).transform("mean").to_numpy()[:, None]
            covers = (found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])
            figures[name] = {"ratio": relative["true"].mean() ** -0.5, "covers": covers.mean()}
        return pd.DataFrame(figures)


def aim(cv, correlation):
    return sa.Change(partition="zone", cv=cv, overlap=OVERLAP, correlation=correlation, staying=STAYING)


def in_strata(population, cv, *, classes=None, years=None, **more):
    first, second = years_of_units(population, **(years or {}))
    design = sa.Stratified(
        stratum=["zone", "kind"], variables="y", domains=["zone"], id="id", classes=classes, min_n=6
    )
    # The classes that the plan finds depend a little on the correlations, which depend on the classes.
    units = sa.solve(design.replace(aims=aim(cv, 0.8)), first).tables["units"] if classes else first
    strata = units.groupby([name for name in ("zone", "kind", "class") if name in units]).ngroup().to_numpy()
    first = first.assign(r=within_correlation(first, strata))
    return Rounds(design.replace(aims=aim(cv, "r")), first, second.assign(r=first["r"].mean()), **more)


def in_clusters(population, cv, *, years=None, take=8, **more):
    first, second = years_of_clusters(population, **(years or {}))
    design = sa.Clustered(
        stratum=["zone", "kind"], psu="psu", variables="y", domains=["zone"], id="id", take=take
    )
    return Rounds(design.replace(aims=aim(cv, (years or {}).get("correlation", 0.8))), first, second, **more)


def synthetic_firms(count=1500):
    rng = np.random.default_rng(1)
    size = rng.lognormal(3, 1, count)
    kind = np.digitize(size * rng.lognormal(0, 0.3, count), [20, 60, 200])
    return pd.DataFrame({"kind": kind, "size": size.round(1), "y": size * rng.lognormal(0, 0.4, count)})


def synthetic_homes(clusters=160, least=15):
    rng = np.random.default_rng(2)
    psu = np.repeat(np.arange(clusters), (least * (1 + rng.lognormal(0.3, 0.7, clusters))).astype(int))
    y = rng.lognormal(3, 0.35, clusters)[psu] + rng.lognormal(2.5, 0.6, len(psu))
    return pd.DataFrame({"kind": psu % 2, "psu": psu, "size": y * rng.lognormal(0, 0.4, len(y)), "y": y})


def swiss_towns(data):
    towns = pd.read_csv(data / "swiss_frame.csv")
    return pd.DataFrame({"kind": towns["size_class"], "size": towns["built_area"], "y": towns["households"]})


def clinics(data):
    read = pd.read_csv(data / "clinics.csv")
    return pd.DataFrame({"kind": read["hosp.type"], "size": read["BEDS"], "y": read["EXPTOTAL"]})


def households(data):
    read = pd.read_csv(data / "household_spending.csv")
    return pd.DataFrame({"kind": read["income_fifth"], "size": read["income"], "y": read["recreation"]})


def towns_in_districts(data):
    """Neighbouring numbers lie in one district, and are alike in their land for each household."""
    towns = pd.read_csv(data / "swiss_frame.csv").sort_values("municipality")
    y = towns["built_area"] / towns["households"]
    psu = np.arange(len(towns)) // 20
    return pd.DataFrame({"kind": psu % 2, "psu": psu, "size": towns["built_area"], "y": y})

"""Surveys of whole populations, repeated to count how often an interval holds the truth.

A population keeps its own values. Which units are out of scope, and who responds, is simulated.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

import surveyalloc as sa
from surveyalloc.design import Design

KINDS = {"total": "total_", "mean": "", "ratio": "ratio_", "composite": "composite_"}
"""With the beginning of the names of their bounds."""
_UNKNOWN = 0.08
_RATES = (0.55, 0.85, 0.7)


@dataclass(frozen=True, eq=False)
class Survey:
    design: Design
    population: pd.DataFrame
    listed: list[str]
    """The columns that the list has."""
    domain: str
    numbers: list[str]
    """The last is the denominator of the ratios."""
    shares: list[str]
    group: str
    """In the calibrated survey, response differs by this column of the list, and its counts are known."""
    auxiliary: list[str] = field(default_factory=list)
    """Columns of the list whose totals are known too."""
    covariates: list[str] = field(default_factory=list)

    @cached_property
    def units(self):
        """Of the lower half, 15% are out of scope, and of the upper half 5%."""
        rng, level = np.random.default_rng(0), self.population[self.numbers[-1]]
        in_scope = rng.random(len(level)) > np.where(level < level.median(), 0.15, 0.05)
        return self.population.reset_index(drop=True).assign(id=np.arange(len(level)), in_scope=in_scope)

    @cached_property
    def result(self):
        return sa.solve(self.design, self.units[["id", *self.listed]])

    @cached_property
    def totals(self):
        covered = self.units.query("in_scope")
        return {self.group: covered[self.group].value_counts().to_dict()} | covered[
            self.auxiliary
        ].sum().to_dict()

    @cached_property
    def truth(self):
        """By domain and variable."""
        covered, variables = self.units.query("in_scope"), self.numbers + self.shares
        both = pd.concat([covered.assign(_in="All"), covered.assign(_in=covered[self.domain].astype(str))])
        total, mean = (both.groupby("_in")[variables].agg(how) for how in ("sum", "mean"))
        ratio = total[self.numbers[:-1]].div(total[self.numbers[-1]], axis=0)
        found = {"total": total, "mean": mean, "ratio": ratio, "composite": mean}
        return pd.DataFrame({kind: own.stack() for kind, own in found.items()})

    @cached_property
    def _rates(self):
        codes = {name: pd.factorize(self.units[name], sort=True)[0] for name in (self.domain, self.group)}
        return {name: np.take(_RATES, own, mode="wrap") for name, own in codes.items()}

    def answers(self, sample, seed, by):
        """Response is 55%, 70% or 85%, by the categories of a column."""
        rng, asked = np.random.default_rng([seed, 1]), self.units.iloc[sample.units["id"]]
        chance = rng.random((2, len(asked)))
        cases = [chance[0] < _UNKNOWN, ~asked["in_scope"], chance[1] > self._rates[by][asked["id"]]]
        outcome = np.select(cases, ["unknown", "ineligible", "nonrespondent"], "respondent")
        told = asked.loc[outcome == "respondent", self.numbers + self.shares].reindex(asked.index)
        return told.add_prefix("told ").assign(id=asked["id"], outcome=outcome)

    def weighed(self, seed, calibrated):
        sample = sa.draw(self.result, seed=seed)
        if not calibrated:
            return sa.weigh(sample, self.answers(sample, seed, self.domain), id="id", status="outcome")
        answers, classes = self.answers(sample, seed, self.group), self.classes
        return sa.weigh(sample, answers, id="id", status="outcome", classes=classes, totals=self.totals)

    @property
    def classes(self):
        """Strata of size classes differ so much that respondents must not stand in across them."""
        return ["stratum", self.group] if dict(self.design).get("classes") else [self.group]

    def estimates(self, seed, calibrated):
        weighed = self.weighed(seed, calibrated)
        names = [f"told {name}" for name in self.numbers + self.shares]
        below = f"told {self.numbers[-1]}"
        overall = sa.estimate(weighed, names, denominator=below).rename(index=lambda _: "All", level=0)
        by_domain = sa.estimate(weighed, names, by=self.domain, denominator=below, covariates=self.covariates)
        overall.attrs = by_domain.attrs = {}
        return pd.concat([overall, by_domain])

    def intervals(self, draws):
        """A row for each interval of so many draws, every other one of which is calibrated."""
        found = pd.concat({seed: self.estimates(seed, seed % 2 == 1) for seed in range(draws)})
        found = found.rename_axis(["seed", "domain", "variable"]).reset_index()
        found["variable"] = found["variable"].str.removeprefix("told ")
        keys = pd.MultiIndex.from_frame(found[["domain", "variable"]])
        truth = self.truth.reindex(keys).set_axis(found.index)
        is_share, parts = found["variable"].isin(self.shares), []
        for kind, start in KINDS.items():
            if kind in found:
                rounding = 1e-9 * truth[kind].abs()
                low, high = found[f"{start}low"], found[f"{start}high"]
                own = found.assign(
                    kind=np.where(is_share & (kind == "mean"), "proportion", kind),
                    truth=truth[kind],
                    estimate=found[kind],
                    covers=(low - rounding <= truth[kind]) & (truth[kind] <= high + rounding),
                )
                parts.append(own[truth[kind].notna() & low.notna()])
        return pd.concat(parts, ignore_index=True).assign(
            calibrated=lambda rows: rows["seed"] % 2 == 1, overall=lambda rows: rows["domain"] == "All"
        )


def real_surveys(data):
    """By name, a function that gives the survey. `data` is the folder of the populations."""

    def spending(design, **settings):
        households = pd.read_csv(data / "household_spending.csv")
        households["keen"] = 1.0 * (households["recreation"] > 0.08 * households["income"])
        households["area"] = households["province"] * 10 + households["income_fifth"]
        settings = {"domain": "province", "numbers": ["recreation", "income"], "shares": ["keen"]} | settings
        listed = ["province", "income_fifth", "area", "income"]
        return Survey(design, households, listed, group="income_fifth", **settings)

    def towns(design, **settings):
        land = pd.read_csv(data / "swiss_land.csv")[["municipality", "area", "wooded_area"]]
        swiss = pd.read_csv(data / "swiss_frame.csv").merge(land)
        swiss["wooded"] = 1.0 * (swiss["wooded_area"] > swiss["area"] / 3)
        swiss["large"] = swiss["population"] > swiss["population"].median()
        listed = ["region", "canton", "size_class", "large", "population", "area", "built_area", "households"]
        settings = {"domain": "region", "numbers": ["wooded_area", "households", "built_area"]} | settings
        return Survey(
            design,
            swiss,
            listed,
            shares=["wooded"],
            auxiliary=["population"],
            **{"group": "size_class"} | settings,
        )

    def clinics(design):
        found = pd.read_csv(data / "clinics.csv").rename(columns=str.lower)
        found = found.assign(
            funded=1.0 * (found["findirct"] == 1), large=found["beds"] > found["beds"].median()
        )
        numbers = ["exptotal", "seencnt"]
        return Survey(
            design, found, ["beds", "large", "hosp.type"], "hosp.type", numbers, ["funded"], "large", ["beds"]
        )

    def maryland(design, domain="zone"):
        people = pd.read_parquet(data / "maryland_people.parquet")[::3]
        people = people.assign(
            zone=people["block_group"] // 1000 % 4, high=1.0 * (people["y"] > people["y"].quantile(0.8))
        )
        people["root"] = np.sqrt(people["y"].abs())
        listed = ["zone", "district", "block_group", "sex", "y"]
        return Survey(design, people, listed, domain, ["y", "root"], ["high"], "sex")

    def homes(design):
        """One household in twenty. Each town has its share who live alone, and its mean of the others."""
        swiss = pd.read_csv(data / "swiss_psus.csv").merge(pd.read_csv(data / "swiss_frame.csv"))
        others = (swiss["population"] - swiss["living_alone"]) / (swiss["households"] - swiss["living_alone"])
        swiss = swiss.assign(others=others, share=swiss.eval("living_alone / households"))
        rows = swiss.loc[swiss.index.repeat(np.ceil(swiss["households"] / 20))]
        alone = np.random.default_rng(0).random(len(rows)) < rows["share"]
        rows = rows.assign(alone=1.0 * alone, persons=np.where(alone, 1, rows["others"]))
        rows["land"] = rows.eval("built_area / households")
        listed = ["region", "municipality", "size_class", "alone"]
        return Survey(design, rows, listed, "region", ["land", "persons"], ["alone"], "size_class")

    by_province = {"variables": "income", "domains": ["province", "income_fifth"], "cv": 0.03}
    in_towns = sa.TwoStage(domain="region", psu="municipality", variable="alone", m=210, n=3000)
    line = {"kind": "linear", "covariates": ["population"]}
    return {
        "strata, households": lambda: spending(
            sa.Stratified(stratum="province", variables="income", domains=["province"], cv=0.055)
        ),
        "size classes, towns": lambda: towns(
            sa.Stratified(
                stratum="region",
                variables=["population", "area"],
                domains=["region"],
                cv=0.03,
                min_n=8,
                classes={"by": ["population", "area"], "count": 6},
            ),
            group="large",
        ),
        "size classes, clinics": lambda: clinics(
            sa.Stratified(variables="beds", cv=0.01, min_n=30, classes={"by": ["beds"], "count": 6})
        ),
        "equal precision, towns": lambda: towns(
            sa.EqualPrecision(domain="region", stratum="size_class", variable="built_area", n=900, min_n=10)
        ),
        "multi-way, households": lambda: spending(sa.Multiway(**by_province)),
        "multi-way with calibration, households": lambda: spending(
            sa.Multiway(**by_province, estimator="calibration", response=0.7)
        ),
        "multi-way with regression, towns": lambda: towns(
            sa.Multiway(
                variables=["built_area", "households"],
                domains=["region", "size_class"],
                model=line,
                estimator="greg",
                cv=0.03,
            )
        ),
        "two stages, Maryland": lambda: maryland(
            sa.TwoStage(domain="zone", psu="block_group", variable="y", m=100, n=1600)
        ),
        "two stages with a certain city, Swiss homes": lambda: homes(in_towns.replace(first_stage="pps")),
        "two stages with equal chances, Swiss homes": lambda: homes(in_towns),
        "clusters, Maryland": lambda: maryland(
            sa.Clustered(stratum="zone", psu="block_group", variables="y", take=16, n=1600)
        ),
        "clusters with a certain city, Swiss homes": lambda: homes(
            sa.Clustered(
                stratum="region", psu="municipality", variables="alone", domains=["region"], take=12, n=3000
            )
        ),
        "small areas, Maryland": lambda: maryland(
            sa.SmallArea(area="district", n=1500, rho=0.05, q=0), "district"
        ),
        "small areas, households": lambda: spending(
            sa.SmallArea(area="area", n=1200, rho=0.05), domain="area", covariates=["income"]
        ),
        "small areas, towns": lambda: towns(
            sa.SmallArea(area="canton", n=700, rho=0.1), domain="canton", covariates=["population"]
        ),
    }

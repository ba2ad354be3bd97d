"""Surveys of a population whose values are known, and their true precision by the textbook's formulas."""

import io
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

import surveyalloc as sa

BY_REGION = {"variables": "y", "domains": [["region"]]}
DESIGNS = {
    "stratified": sa.Stratified(stratum=["region", "sex"], **BY_REGION, cv=0.015),
    "equal_precision": sa.EqualPrecision(domain="region", stratum="sex", variable="y", cv=0.015),
    "multiway": sa.Multiway(**BY_REGION, cv=0.015),
    "two_stage": sa.TwoStage(
        domain="region", psu="town", variable="y", psu_cost=3, cv=0.02, first_stage="pps"
    ),
    "clustered": sa.Clustered(stratum="region", psu="town", **BY_REGION, take=9, cv=0.02),
    "small_area": sa.SmallArea(area="area", mean={"y": 117}, sd={"y": 32}, rho=0.2, max_rrmse=0.04),
}
AS_LISTED = {"two_stage": {"icc": 0.1}, "clustered": {"icc": 0.1}, "small_area": {"rho": 0.1}}


@cache
def people(count=24_000, towns=600):
    """Synthetic. `y` varies by region and sex, and by area and town as far as a test adds their effects."""
    rng = np.random.default_rng(11)
    town = np.sort(rng.integers(towns, size=count))
    sex, region = rng.choice(["F", "M"], count), town % 4
    columns = {"id": np.arange(count), "region": np.array(["east", "north", "south", "west"])[region]}
    columns |= {"area": town % 40, "town": town, "sex": sex, "level": 100.0 + 10 * region + 5 * (sex == "M")}
    columns |= {"own": rng.normal(size=count), "of_town": rng.normal(size=towns)[town]}
    effects = rng.normal(size=40)
    return pd.DataFrame(columns | {"of_area": ((effects - effects.mean()) / effects.std())[town % 40]})


def values(spread=1.0, icc=0.0, rho=0.0):
    """With the same deviation whatever the correlations."""
    own = people()
    noise = (
        np.sqrt(1 - icc - rho) * own["own"] + np.sqrt(icc) * own["of_town"] + np.sqrt(rho) * own["of_area"]
    )
    return (own["level"] + 30 * spread * noise).to_numpy()


def listed(**changes):
    return people()[["id", "region", "area", "town", "sex"]].assign(y=values(**changes))


@dataclass(frozen=True)
class Survey:
    """A design on a list of units, and what those would answer: a column for each variable."""

    design: object
    frame: pd.DataFrame
    truth: pd.DataFrame
    response: object = 1.0
    in_scope: object = True

    def with_(self, **changes):
        return replace(self, **changes)

    def weighed(self, result, seed, **settings):
        sample = sa.draw(result, seed=seed)
        return sa.weigh(sample, self.answers(sample, seed), id="row", status="outcome", **settings)

    def answers(self, sample, seed):
        rows = sample.units["row"].to_numpy() - 1
        rate, in_scope = (
            np.broadcast_to(own, len(self.truth))[rows] for own in (self.response, self.in_scope)
        )
        responds = np.random.default_rng([seed, 1]).random(len(rows)) < rate
        outcome = np.select([~in_scope, responds], ["ineligible", "respondent"], "nonrespondent")
        told = self.truth.iloc[rows].reset_index(drop=True).where(pd.Series(outcome == "respondent"), axis=0)
        return told.assign(row=rows + 1, outcome=outcome)

    def achieved(self, draws, result=None, **settings):
        """The tables of many draws, one under the other."""
        result = result or sa.solve(self.design, self.frame)
        return pd.concat(
            sa.achieved(self.weighed(result, seed, **settings)).precision for seed in range(draws)
        )


def survey(method, **truth):
    """Its list has the true values, unless these are changed."""
    usual = AS_LISTED.get(method, {})
    return Survey(DESIGNS[method], listed(**usual), pd.DataFrame({"y": values(**usual | truth)}))


@cache
def planned(method):
    return sa.solve(DESIGNS[method], survey(method).frame)


def reopened(design, data, result=None, sample=None):
    file = io.BytesIO()
    sa.save_project(file, design, data, result=result, sample=sample)
    return sa.load_project(file.getvalue(), name="plan.surveyalloc")


def made_up(sample, seed=0, rate=0.7, **makers):
    """Answers to a sample of any table. Each maker takes a generator and the sample's units."""
    rng, units = np.random.default_rng(seed), sample.units
    answers = pd.DataFrame({name: make(rng, units) for name, make in makers.items()})
    keys = [name for name in ("cluster_number", "row", "unit") if name in units]
    return answers.assign(**{name: units[name] for name in keys})[rng.random(len(units)) < rate], keys


def weighed_with(sample, **makers):
    answers, keys = made_up(sample, **makers)
    return sa.weigh(sample, answers, id=keys)


def amounts(mean, sd):
    return lambda rng, units: rng.gamma((mean / sd) ** 2, sd**2 / mean, len(units))


def shares(chance):
    return lambda rng, units: np.where(rng.random(len(units)) < chance, "yes", "no")


def true_cvs(result, survey, variable, domain, strata, psu=None, of_mean=False):
    """By domain, for equal probabilities within strata or clusters, with Hájek's variance between those."""
    units = result.tables["units"].assign(y=survey.truth[variable].to_numpy(), rate=survey.response)
    units["in_scope"] = np.broadcast_to(survey.in_scope, len(units)).astype(float)
    units["y"] *= units["in_scope"]
    totals = units.groupby(domain)["y"].sum()
    if of_mean:
        units["y"] -= units["in_scope"] * units[domain].map(totals / units.groupby(domain)["in_scope"].sum())
    units["pi_psu"] = 1.0 if psu is None else units[psu].map(result.tables["psus"].set_index(psu)["pi"])
    cells = units.groupby(strata if psu is None else psu)["y"]
    count = cells.transform("size")
    squares = (units["y"] - cells.transform("mean")) ** 2 * count / np.maximum(count - 1, 1)
    variance = squares * (1 / units["pi"] - 1 / units["pi_psu"])
    responding = units["y"].where(units["in_scope"] > 0)
    among = responding.groupby([units[name] for name in strata]).transform("mean")
    variance += ((responding - among) ** 2).fillna(0) * (1 / units["rate"] - 1) / units["pi"]
    found = variance.groupby(units[domain]).sum()
    if psu is not None:
        psus = units.groupby([*dict.fromkeys([domain, *strata]), psu]).agg(
            t=("y", "sum"), pi=("pi_psu", "first")
        )
        chance, by = psus["pi"] * (1 - psus["pi"]), list(dict.fromkeys([domain, *strata]))
        mass = chance.groupby(by).transform("sum")
        centre = (chance * psus["t"] / psus["pi"]).groupby(by).transform("sum") / mass
        found += (chance * (psus["t"] / psus["pi"] - centre) ** 2).groupby(domain).sum()
    return np.sqrt(found) / totals


def simulated_rrmse(result, own, variable, area, draws=4):
    """Of the composite estimates, over all areas."""
    truth = own.truth[variable].groupby(own.frame[area]).mean().to_numpy()
    found = [sa.estimate(own.weighed(result, 100 + seed), variable, by=area) for seed in range(draws)]
    return np.sqrt(np.mean([(each["composite"].to_numpy() / truth - 1) ** 2 for each in found]))


def over_target(result, own, variable, domain, strata, psu=None):
    if own.design.method == "small_area":
        return simulated_rrmse(result, own, variable, domain) / own.design.max_rrmse
    cvs = true_cvs(result, own, variable, domain, strata, psu, of_mean=own.design.method == "clustered")
    return cvs.mean() / own.design.cv


def both_rounds(own, *where, draws=2, result=None):
    result = result or sa.solve(own.design, own.frame)
    seconds = (sa.next_round(own.weighed(result, seed)) for seed in range(draws))
    later = [over_target(sa.solve(each.design, each.data), own, *where) for each in seconds]
    return over_target(result, own, *where), np.mean(later)


HOPEFUL = (*DESIGNS, "size classes")


@cache
def real(folder, name):
    """Maryland's persons are artificial, on the counts of its census."""
    if name != "maryland":
        return pd.read_csv(folder / f"{name}.csv")
    persons = pd.read_parquet(folder / "maryland_people.parquet")[::8].reset_index(drop=True)
    return persons.assign(
        zone=persons["district"] % 4, psu=persons.groupby(["district", "block_group"]).ngroup()
    )


def hopeful_survey(folder, name):
    """A plan for a real population that expects full response and too little spread; and how to judge it."""

    def rates(labels):
        return np.linspace(0.5, 0.85, labels.nunique())[pd.factorize(labels, sort=True)[0]]

    if name == "size classes":
        land = real(folder, "swiss_land").rename(columns={"built_area": "y"})
        design = sa.Stratified(
            stratum="region", **BY_REGION, classes={"by": "population", "count": 4}, cv=0.08, min_n=5
        )
        return (
            Survey(design, land.assign(y=0.04 * land["population"]), land[["y"]], 0.85),
            "y",
            "region",
            ["region", "class"],
        )
    if name in ("two_stage", "clustered"):
        persons = real(folder, "maryland")
        frame = persons.assign(y=20 + 0.7 * np.random.default_rng(0).permutation(persons["y"]))
        common = {"psu": "psu", "cv": 0.05}
        design = {
            "two_stage": sa.TwoStage(
                domain="zone", variable="y", psu_cost=10, first_stage="pps", min_m=15, **common
            ),
            "clustered": sa.Clustered(
                stratum="zone", domains=[["zone"]], variables="y", icc=0.001, take=15, **common
            ),
        }[name]
        return Survey(design, frame, persons[["y"]], rates(persons["zone"])), "y", "zone", ["zone"], "psu"
    spending = real(folder, "household_spending").rename(columns={"recreation": "y"})
    frame = spending.assign(
        y=0.06 * spending["income"], area=10 * spending["province"] + spending["income_fifth"]
    )
    if name == "small_area":
        design = sa.SmallArea(area="area", mean={"y": 4000}, sd={"y": 2500}, rho=0.2, max_rrmse=0.12)
        return Survey(design, frame, spending[["y"]], 0.6), "y", "area", None
    strata, common = ["province", "income_fifth"], {"cv": 0.08, "min_n": 12}
    by_province = {"variables": "y", "domains": ["province"], **common}
    design = {
        "stratified": sa.Stratified(stratum=strata, **by_province),
        "equal_precision": sa.EqualPrecision(
            domain="province", stratum="income_fifth", variable="y", **common
        ),
        "multiway": sa.Multiway(planned=[strata], model={"groups": [strata]}, **by_province),
    }[name]
    return Survey(design, frame, spending[["y"]], rates(spending["province"])), "y", "province", strata

"""Two years of a synthetic business register, with births, deaths and firms that change sector."""

from functools import cache
from io import BytesIO

import numpy as np
import pandas as pd

import surveyalloc as sa

DESIGN = sa.Stratified(stratum="sector", domains=["sector"], variables="staff", cv=0.06)
_SECTORS = np.array(["building", "farming", "services", "trade"])


@cache
def _firms():
    rng, count = np.random.default_rng(3), 2200
    sector = rng.integers(4, size=count)
    staff = np.ceil(rng.lognormal(2 + 0.2 * sector, 0.55))
    names = [f"F{number:05}" for number in rng.permutation(count)]
    return pd.DataFrame({"firm": names, "sector": _SECTORS[sector], "staff": staff.astype(int)})


def last_year():
    return _firms().iloc[:2000].copy()


def this_year():
    """In another order."""
    firms = _firms().iloc[150:].copy()
    firms.iloc[::40, 1] = "services"
    return firms.sort_values("firm", ignore_index=True)


def answers(sample, year, response=0.8):
    """Sales grow by a tenth a year. A firm answers in every year, or in none."""
    rng = np.random.default_rng(4)
    firms = _firms().assign(willing=rng.random(2200) < response, level=rng.lognormal(0, 0.1, 2200))
    noise = np.random.default_rng(year).lognormal(0, 0.05, 2200)
    firms["sales"] = (firms["staff"] * firms["level"] * noise * 1.1**year).round(2).where(firms["willing"])
    firms["outcome"] = np.where(firms["willing"], "respondent", "nonrespondent")
    return firms.loc[firms["firm"].isin(sample.units["firm"]), ["firm", "outcome", "sales"]]


@cache
def first_sample():
    return sa.draw(sa.solve(DESIGN, last_year()), seed=5)


def project(sample=None, **more):
    sample, file = sample or first_sample(), BytesIO()
    saved = {"result": sample.result, "sample": sample, "seed": sample.seed, "data_name": "last year.csv"}
    sa.save_project(file, sample.design, sample.result.table, **saved, **more)
    return file.getvalue()


def overlap(earlier, later):
    """The share of the earlier sample's firms, of those still on the list, that are in the later one."""
    staying = set(earlier["firm"]) & set(this_year()["firm"])
    return len(staying & set(later["firm"])) / len(staying)

"""Synthetic strata of a business survey."""

import numpy as np
import pandas as pd

from surveyalloc.stratified import Stratified

# Each region's relative number of businesses, and the cost of reaching one.
_REGIONS = {
    "Capital": (3.0, 40),
    "Coast": (1.6, 45),
    "East": (1.2, 50),
    "Highlands": (0.4, 75),
    "Islands": (0.25, 90),
    "North": (0.8, 60),
    "South": (1.4, 50),
    "West": (1.0, 55),
}
# Each industry's relative number of businesses, and its turnover and investment per employee.
_INDUSTRIES = {
    "Construction": (1.0, 170, 9),
    "Manufacturing": (0.7, 260, 22),
    "Retail": (1.5, 310, 7),
    "Services": (2.4, 130, 8),
    "Transport": (0.4, 190, 28),
}
# Each size class's usual number of businesses, their mean employees, and their relative cost.
_SIZES = {"1-9": (1500, 3.5, 1.0), "10-99": (160, 28, 1.4), "100+": (9, 260, 2.0)}
_SPREAD = {"turnover": 1.05, "employees": 0.95, "investment": 1.1}


def business_strata(seed: int = 1) -> pd.DataFrame:
    """120 strata: 8 regions × 5 industries × 3 size classes. The largest manufacturers are take-all."""
    rng, rows = np.random.default_rng(seed), []
    for region, (region_share, cost) in _REGIONS.items():
        for industry, (industry_share, turnover, investment) in _INDUSTRIES.items():
            for size_class, (count, employees, effort) in _SIZES.items():
                businesses = max(1, round(count * region_share * industry_share * rng.lognormal(0, 0.25)))
                row = {
                    "region": region,
                    "industry": industry,
                    "size_class": size_class,
                    "businesses": businesses,
                }
                staff = employees * rng.lognormal(0, 0.1)
                means = staff * np.array([turnover, 1, investment]) * rng.lognormal(0, [0.15, 0, 0.25])
                for (variable, spread), mean in zip(_SPREAD.items(), means, strict=True):
                    row[f"{variable}_mean"] = round(mean, 2)
                    row[f"{variable}_sd"] = round(
                        mean * spread * rng.lognormal(0, 0.25) * (businesses > 1), 2
                    )
                take_all = size_class == "100+" and industry == "Manufacturing"
                rows.append(row | {"cost": round(cost * effort), "take_all": int(take_all)})
    return pd.DataFrame(rows)


def example() -> tuple[Stratified, pd.DataFrame]:
    design = Stratified(
        stratum=("region", "industry", "size_class"),
        size="businesses",
        mean={variable: f"{variable}_mean" for variable in _SPREAD},
        sd={variable: f"{variable}_sd" for variable in _SPREAD},
        variables=tuple(_SPREAD),
        domains=((), ("region",), ("industry",)),
        cost="cost",
        take_all="take_all",
        cv=0.05,
    )
    return design, business_strata()


def numbered_strata(
    strata: int, domains: tuple[int, ...] = (150, 50), variables: int = 5, seed: int = 0
) -> pd.DataFrame:
    """Skewed strata in the layout of R2BEAT, with the given number of domains in each partition."""
    rng = np.random.default_rng(seed)
    columns = {
        "STRATUM": np.arange(1, strata + 1),
        "N": np.ceil(rng.lognormal(4.5, 1.3, strata)).astype(int) + 3,
    }
    for number, count in enumerate(domains, start=1):
        columns[f"DOM{number}"] = rng.permutation(strata) % count + 1
    means = rng.lognormal(3, 0.5, strata) * rng.lognormal(0, 0.4, (variables, strata))
    sds = means * rng.uniform(0.4, 1.6, means.shape)
    for prefix, values in (("M", means), ("S", sds)):
        columns |= {f"{prefix}{number}": column for number, column in enumerate(values, start=1)}
    return pd.DataFrame({**columns, "COST": 1, "CENS": 0})

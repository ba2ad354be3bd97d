"""A synthetic population of firms, shaped like the one that Falorsi and Righi (2015) studied."""

import numpy as np
import pandas as pd

from surveyalloc.multiway import Multiway

_ACTIVITIES = {  # share of the firms, and pay relative to the average
    "Hardware consulting": (0.035, 1.05),
    "Software": (0.40, 1.20),
    "Data processing": (0.385, 0.80),
    "Databases": (0.015, 1.00),
    "Repair": (0.065, 0.85),
    "Other services": (0.10, 0.95),
}
_SIZE_CLASSES = {"1–4": 1, "5–9": 5, "10–19": 10, "20–99": 20}
_REGIONS = 20


def business_population(units: int = 10_392, seed: int = 2015) -> pd.DataFrame:
    """Synthetic firms of 1 to 99 employees in 20 regions, 6 activities and 4 size classes.

    Labour cost and value added, in thousands, are skewed and grow with the number of employees.
    Many crossings of region, activity and size class hold one or two firms, or none.
    """
    random = np.random.default_rng(seed)
    region = random.choice(_REGIONS, units, p=_shares(np.geomspace(1, 0.016, _REGIONS)))
    share, pay = np.array(list(_ACTIVITIES.values())).T
    activity = random.choice(len(share), units, p=_shares(share))
    possible = np.arange(1, 100)
    employees = random.choice(possible, units, p=_shares((possible + 1.0) ** -2.05))
    level = pay[activity] * random.lognormal(0, 0.08, _REGIONS)[region] * employees**1.08
    spread = 0.25 + 0.3 / np.sqrt(employees)
    labour_cost = 22 * level * random.lognormal(-(spread**2) / 2, spread)
    surplus = 14 * level * random.lognormal(-0.3, 0.75, units)
    size_class = np.searchsorted(list(_SIZE_CLASSES.values()), employees, side="right") - 1
    return pd.DataFrame(
        {
            "Firm": np.arange(100_001, 100_001 + units),
            "Region": pd.Index([f"Region {number + 1}" for number in range(_REGIONS)])[region],
            "Activity": pd.Index(list(_ACTIVITIES))[activity],
            "Size class": pd.Index(list(_SIZE_CLASSES))[size_class],
            "Employees": employees,
            "Labour cost": labour_cost.round(1),
            "Value added": (labour_cost + surplus).round(1),
        }
    )


def example() -> tuple[Multiway, pd.DataFrame]:
    """The paper's study: a CV of 10% for two totals in each region and each activity by size class."""
    design = Multiway(
        variables=("Labour cost", "Value added"),
        domains=(("Region",), ("Activity", "Size class")),
        planned="margins",
        cv=0.1,
        size="Employees",
    )
    return design, business_population()


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()

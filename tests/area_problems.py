"""Synthetic small-area problems with several indicators and groups, and their formulas."""

import cvxpy as cp
import numpy as np
import pandas as pd

import surveyalloc as sa

NAMES = ("income", "poor", "idle")
Z = 1.959963984540054


def areas(seed, count=12, size=4000):
    rng = np.random.default_rng(seed)
    income = rng.lognormal(7, 0.3, count)
    return pd.DataFrame(
        {
            "area": [f"a{h:02}" for h in range(count)],
            "region": [f"r{h % 3}" for h in range(count)],
            "coast": np.where(np.arange(count) < count // 2, "coast", "inland"),
            "N": np.ceil(size * (0.2 + rng.lognormal(0, 1, count))),
            "income": income,
            "spread": income * rng.uniform(0.5, 1.5, count),
            "poor": rng.uniform(0.1, 0.5, count),
            "price": rng.uniform(1, 4, count).round(1),
        }
    )


def design(**changes):
    settings = {
        "area": "area",
        "size": "N",
        "mean": {"income": "income"},
        "sd": {"income": "spread"},
        "proportion": {"poor": "poor", "idle": 0.2},
        "rho": {"income": 0.08, "poor": 0.03, "idle": 0.01},
        "importance": {"income": 2, "idle": 0.5},
        "domains": [[], ["region"], ["coast"]],
    }
    return sa.SmallArea(**settings | changes)


class Model:
    """For the indicators of `design`. Its formulas take arrays, with areas last, or cvxpy's variables."""

    def __init__(self, design, table):
        self.design, self.table, self.size = design, table, table["N"].to_numpy()
        self.mean = {"income": table["income"].to_numpy(), "poor": table["poor"].to_numpy()}
        self.mean["idle"] = np.full(len(table), 0.2)
        self.variance = {v: p * (1 - p) * self.size / (self.size - 1) for v, p in self.mean.items()}
        self.variance["income"] = table["spread"].to_numpy() ** 2
        self.cost = table["price"].to_numpy() if design.cost == "price" else np.ones(len(table))
        self.cost = self.cost + (design.psu_cost or 0) / (design.take or 1)
        self.spending = np.ones(len(table)) if design.n else self.cost

    def deff(self, name):
        design = self.design
        return 1 + design.icc[name] * design.response * (design.take - 1) if design.take else design.deff

    def amse(self, n, name, inverse=np.reciprocal):
        rho, worth = self.design.rho[name], self.design.response / self.deff(name)
        return _times(self.variance[name] * rho * (1 - rho), inverse(1 - rho + rho * worth * n))

    def direct(self, n, name, members, inverse=np.reciprocal, corrected=True):
        shares = self.size * members / self.size[members].sum()
        within = shares**2 * self.variance[name] * (1 - self.design.rho[name])
        correction = corrected * (1 if self.design.take else self.deff(name)) * (within / self.size).sum()
        return inverse(n) @ within * self.deff(name) / self.design.response - correction

    def level(self, name, members):
        return np.average(self.mean[name][members], weights=self.size[members])

    def criterion(self, n, inverse=np.reciprocal):
        priority, everyone = self.size**self.design.q, self.size > 0
        return sum(
            self.design.importance.get(name, 1)
            / self.level(name, everyone) ** 2
            * (
                self.amse(n, name, inverse) @ priority / priority.sum()
                + self.design.G * self.direct(n, name, everyone, inverse, corrected=False)
            )
            for name in NAMES
        )

    def strains(self, n, inverse=np.reciprocal):
        """Squared errors over their limits. Each of the design's rules names a partition and a variable."""
        for name, cap in (self.design.max_rrmse or {}).items():
            by_area = _times((cap * self.mean[name]) ** -2, self.amse(n, name, inverse))
            yield cp.max(by_area) if isinstance(n, cp.Expression) else by_area.max(axis=-1)
        ruled = {rule.key[::2]: rule for rule in self.design.targets}
        for partition in ("All", "region", "coast"):
            labels = self.table.assign(All="")[partition]
            for members, name in ((labels.eq(g).to_numpy(), v) for g in labels.unique() for v in NAMES):
                if rule := ruled.get((partition, name)):
                    limit = rule.cv * self.level(name, members) if rule.cv else rule.margin / Z
                    yield self.direct(n, name, members, inverse) / limit**2

    def solved(self, near):
        """The least criterion, or without a total the least cost. Samples are counted in units of `near`."""
        x, design = cp.Variable(len(near)), self.design
        n, step = cp.multiply(near, x), design.take or 1
        most = np.minimum(self.size, design.max_n or np.inf) // step * step

        def inverse(values):
            x.value = np.ones(len(near))
            return cp.multiply(1 / values.value, cp.inv_pos(values / values.value))

        rules = [x >= step / near, x <= most / near, *(s <= 1 for s in self.strains(n, inverse))]
        if not design.has_total:
            value, unit = self.cost @ n, self.cost @ near
        else:
            value, unit = self.criterion(n, inverse), self.criterion(near)
            rules.append(self.spending @ n / design.allowance <= 1)
        return unit * cp.Problem(cp.Minimize(value / unit), rules).solve(solver="CLARABEL")


def _times(factors, values):
    return cp.multiply(factors, values) if isinstance(values, cp.Expression) else factors * values


def random_problem(seed, count=12, size=4000, each=150, clusters=None):
    """Its targets are a little tighter than what the optimum without them gives."""
    rng, table = np.random.default_rng([seed, 1]), areas(seed, count, size)
    settings = {"q": rng.uniform(0, 2), "G": rng.choice([0, 3]), "response": rng.choice([1, 0.7])}
    if seed % 3 == 0 if clusters is None else clusters:
        icc = {"income": 0.1, "poor": 0.05, "idle": 0.02}
        settings |= {"take": max(2, each // 25), "icc": icc, "psu_cost": 3}
    else:
        settings["deff"] = rng.choice([1, 1.6])
    total = {"budget": 3.0 * each * count, "cost": "price"} if seed % 2 else {"n": each * count}
    free = design(**settings, **total)
    precision = sa.solve(free, table, whole=False).precision
    cv, margin = (
        precision[key].groupby(["partition", "variable"]).max() for key in ("cv_real", "margin_real")
    )
    targets = [
        sa.Target(partition="region", variable="income", cv=cv["region", "income"] * rng.uniform(0.88, 1)),
        sa.Target(partition="coast", variable="poor", margin=margin["coast", "poor"] * rng.uniform(0.93, 1)),
        sa.Target(partition="All", variable="idle", cv=cv["All", "idle"] * rng.uniform(0.99, 1.1)),
    ]
    return free.replace(targets=targets, max_rrmse={"income": cv["area", "income"] * 0.97}), table


def affordable(design, table):
    """With the nearest total that works, if its own does not."""
    try:
        return sa.solve(design, table)
    except sa.InfeasibleError as error:
        return sa.solve(design.replace(**{error.field: error.nearest}), table)

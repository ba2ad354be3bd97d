"""The best whole two-stage design by brute force and by a general solver, from the textbook variances."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import lil_array

from two_stage_problems import per_row


def towns(seed=0):
    """Synthetic and skewed: 284 municipalities in 50 clusters of 5 to 9, in 8 regions of 2 halves."""
    rng = np.random.default_rng(seed)
    sizes = np.minimum(5 + rng.multinomial(34, np.full(50, 0.02)), 9)
    psu = np.repeat(np.arange(50), sizes)
    tax = rng.lognormal(4.7, 0.8, len(psu)) * rng.lognormal(0, 0.4, 50)[psu]
    region = np.repeat(np.arange(8), [5, 8, 6, 7, 10, 8, 2, 4])[psu]
    units = pd.DataFrame({"half": region // 4, "area": region, "psu": psu, "tax": tax})
    return units.groupby(["half", "area", "psu"]).tax.agg(N="size", t="sum", S="std").reset_index()


def first_stage(plan, rows, m):
    """π, the variance between PSUs, and for each take the PSUs that share it."""
    size, t, count = rows.N.to_numpy(float), rows.t.to_numpy(), len(rows)
    pi, between = np.full(count, m / count), count**2 * (1 / m - 1 / count) * np.var(t, ddof=count > 1)
    chance = np.ones(count, dtype=bool)
    if plan.first_stage == "pps":
        while chance.any():
            left = m - (~chance).sum()
            pi = np.where(chance, left * size / size[chance].sum(), 1)
            if (pi[chance] < 1 - 1e-12).all():
                break
            chance = pi < 1 - 1e-12
        p, y = pi[chance], t[chance]
        between = (p * (1 - p * (left - 1) / left) * (y / p - y.sum() / left) ** 2).sum()
        pi = np.minimum(pi, 1)
    shared = np.flatnonzero(chance & (plan.take == "fixed"))
    return pi, between, [[i] for i in range(count) if i not in shared] + [list(shared)] * bool(len(shared))


def options(plan, psus):
    """For each stratum: its domain, its costs of a PSU and a unit, and for each m the level between PSUs and
    each take's (units, level)."""
    domain = psus.groupby(list(plan.domain)).ngroup()
    for _, rows in psus.groupby([*plan.domain, *plan.stratum]):
        own = domain[rows.index[0]]
        norm = psus.t[domain == own].sum() ** 2 * plan.kappa.get(str(rows[plan.domain[0]].iloc[0]), 1)
        size, sd, by_m = rows.N.to_numpy(float), rows.S.to_numpy() * (rows.N > 1).to_numpy(), {}
        rate, whole = per_row(plan, rows, "response").to_numpy(), per_row(plan, rows, "take_all").any()
        for m in range(len(rows) if whole else min(int(plan.min_m), len(rows)), len(rows) + 1):
            pi, between, groups = first_stage(plan, rows, m)
            takes = []
            for group in [[i] for i in range(len(rows))] if whole else groups:
                most = min(size[group].min(), plan.max_n or np.inf)
                n = (size[group] if whole else np.arange(min(plan.min_n, most), most + 1))[:, None]
                within = size[group] * (size[group] / (rate[group] * n) - 1) * sd[group] ** 2 / pi[group]
                takes.append(np.column_stack([n[:, 0] * pi[group].sum(), within.sum(axis=1) / norm]))
            by_m[m] = between / norm, takes
        yield own, [per_row(plan, rows, name).iloc[0] for name in ("psu_cost", "unit_cost")], by_m


def by_brute_force(plan, psus):
    """Every design: its PSUs, its expected units, its cost and its largest CV/√κ."""
    domains = psus.groupby(list(plan.domain)).ngroups
    designs = np.zeros((1, 3 + domains))
    for domain, (psu_cost, unit_cost), by_m in options(plan, psus):
        own = []
        for m, (between, takes) in by_m.items():
            for units, level in map(sum, product(*takes)):
                own.append(
                    [
                        m,
                        units,
                        psu_cost * m + unit_cost * units,
                        *(np.arange(domains) == domain) * (between + level),
                    ]
                )
        designs = (designs[:, None] + np.array(own)).reshape(-1, 3 + domains)
    return designs[:, 0], designs[:, 1], designs[:, 2], np.sqrt(np.maximum(designs[:, 3:].max(axis=1), 0))


def by_milp(plan, psus, unit):
    """The least CV/√κ within `n` or the budget, or the least cost for `cv`. `unit` is about that CV."""
    columns, rules = [], []  # a column has its domain, PSUs, units, level and cost
    for domain, (psu_cost, unit_cost), by_m in options(plan, psus):
        drawn = {}
        for m, (between, takes) in by_m.items():
            drawn[chosen := len(columns)] = 1
            columns.append((domain, m, 0, between, psu_cost * m))
            for take in takes:
                rules.append(({chosen: -1} | {len(columns) + i: 1 for i in range(len(take))}, 0))
                columns += [(domain, 0, *values, unit_cost * values[0]) for values in take]
        rules.append((drawn, 1))
    one_of = lil_array((len(rules), len(columns) + 1))
    for row, (entries, _) in enumerate(rules):
        one_of[row, list(entries)] = list(entries.values())
    domain, m, units, level, cost = np.array([*columns, (-1, 0, 0, 0, 0)]).T
    last = domain < 0
    sums = [total for _, total in rules]
    constraints = [LinearConstraint(one_of.tocsr(), sums, sums)]
    constraints += [
        LinearConstraint((domain == d) * level / unit**2 - last, ub=0) for d in set(domain[~last])
    ]
    if plan.m:
        constraints.append(LinearConstraint(m, plan.m, plan.m))
    if plan.n:
        constraints.append(LinearConstraint(units, 0.995 * plan.n, plan.n))
    if plan.budget:
        constraints.append(LinearConstraint(cost, ub=plan.budget))
    most = (plan.cv / unit) ** 2 if plan.cv else np.inf
    found = milp(
        cost if plan.cv else 1.0 * last,
        integrality=~last,
        bounds=(0, np.where(last, most, 1)),
        constraints=constraints,
        options={"mip_rel_gap": 1e-7},
    )
    return None if found.fun is None else found.fun if plan.cv else unit * np.sqrt(found.fun)

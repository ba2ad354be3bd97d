"""Seeded two-stage problems, and the paper's terms computed with none of our code."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa

COLUMNS = {"domain": "region", "stratum": "kind", "psu": "psu", "size": "N", "total": "t", "sd": "S"}
THEOREMS = {
    "3.3": {"first_stage": "srs", "take": "variable"},
    "3.4": {"first_stage": "srs", "take": "fixed"},
    "3.5": {"first_stage": "pps", "take": "variable"},
    "3.6": {"first_stage": "pps", "take": "fixed"},
}


def design(**settings):
    return sa.TwoStage(**COLUMNS | settings)


def regular_psus(seed=0, per_stratum=20, spread=0.2, parts=1):
    """Three regions of two strata. With `parts`, each PSU has a row for each of its secondary strata."""
    rng = np.random.default_rng(seed)
    psu = np.repeat(np.arange(6 * per_stratum), parts)
    stratum = psu // per_stratum
    size = np.ceil(100 * rng.lognormal(0, spread, psu[-1] + 1)[psu] * rng.uniform(0.8, 1.2, len(psu)))
    mean = 10 + rng.normal(0, 1, psu[-1] + 1)[psu] * rng.uniform(1.5, 2.5, 6)[stratum]
    columns = {"region": stratum // 2, "kind": stratum % 2, "psu": psu, "part": np.arange(len(psu)) % parts}
    return pd.DataFrame(columns | {"N": size, "t": size * mean, "S": rng.uniform(6, 10, len(psu))})


def awkward_problem(seed):
    """Lone and tiny PSUs, giants, no variance, PSUs all alike, and totals anywhere in their range."""
    rng = np.random.default_rng(seed)
    strata = rng.integers(1, 9)
    counts = rng.integers(1, rng.choice([4, 10, 30]), strata)
    stratum, parts = np.repeat(np.arange(strata), counts), rng.choice([1, 1, 1, 2])
    psu = np.repeat(np.arange(len(stratum)), parts)
    stratum = stratum[psu]
    size = np.ceil(rng.choice([3, 30, 300]) * rng.lognormal(0, rng.choice([0, 0.3, 1.5]), len(psu)))
    mean = rng.lognormal(0, rng.choice([0, 0.02, 0.3, 1], strata)[stratum])
    sd = rng.lognormal(0, 0.7, len(psu)) * (
        rng.random(len(psu)) > rng.choice([0, 0, 0.3, 1], strata)[stratum]
    )
    region = rng.integers(0, 4, strata)[stratum]
    columns = {"region": region, "kind": stratum, "psu": psu, "part": np.arange(len(psu)) % parts}
    unit = 10.0 ** rng.integers(-3, 7)
    psus = pd.DataFrame(columns | {"N": size, "t": size * mean * unit, "S": sd * unit})

    min_m, min_n = int(rng.integers(1, 3)), int(rng.choice([1, 1, 2, 5]))
    m = int(rng.integers(np.minimum(counts, min_m).sum(), counts.sum() + 1))
    n = int(np.ceil(m * parts * (1 + size.mean()) ** rng.random()))
    cv, cost = float(10 ** rng.uniform(-2, -0.3)), float(rng.choice([0, 1, 10, 100]))
    goals = [
        {"m": m, "n": n},
        {"m": m, "cv": cv},
        {"budget": n + cost * m, "psu_cost": cost},
        {"cv": cv, "psu_cost": cost},
    ]
    settings = goals[rng.choice([0, 0, 0, 1, 2, 3])] | {
        "first_stage": str(rng.choice(["srs", "pps"])),
        "take": str(rng.choice(["variable", "fixed"])) if parts == 1 else "variable",
        "secondary_stratum": "part" if parts > 1 else (),
        "min_m": min_m,
        "min_n": min_n,
        "max_n": None if rng.random() < 0.7 else min_n + int(rng.integers(0, 20)),
        "kappa": {str(r): float(rng.lognormal(0, 1)) for r in np.unique(region) if rng.random() < 0.5},
    }
    return design(**settings), psus


def with_fieldwork(psus, seed=0):
    """Columns for a rate by row, costs by stratum, and about a quarter of the strata taken whole."""
    rng, stratum = np.random.default_rng([seed, 2]), psus.groupby(["region", "kind"]).ngroup().to_numpy()
    count = stratum.max() + 1
    return psus.assign(
        rate=rng.uniform(0.3, 1, len(psus)),
        travel=60 * rng.lognormal(0, 0.7, count)[stratum],
        fee=3 * rng.lognormal(0, 0.7, count)[stratum],
        census=(rng.random(count) < 0.25)[stratum],
    )


def per_row(plan, psus, name):
    """A setting that is a number or a column, or else not given."""
    value = getattr(plan, name)
    return psus[value] if isinstance(value, str) else pd.Series(value or 0, psus.index)


def solved_or_mended(plan, data):
    """The result, after applying the remedy of a refusal. No second refusal may follow."""
    try:
        return sa.solve(plan, data)
    except sa.InfeasibleError as error:
        changes, *_ = error.changes.values() if error.nearest is None else [{error.field: error.nearest}]
        return sa.solve(plan.replace(**changes), data)


def check_fit_for_the_field(result):
    """Bounds, totals and targets, from the tables that a user gets."""
    plan, psus, summary = result.design, result.tables["psus"], result.summary
    size, count = psus[plan.size], result.allocation.M
    strata = [psus[column].astype(str) for column in (*plan.domain, *plan.stratum)]
    whole, first = per_row(plan, psus, "take_all") > 0, ~psus.duplicated(list(plan.psu))
    assert np.isfinite(result.precision.drop(columns=["target", "target_margin"])).all(axis=None)
    assert np.isfinite(list(summary.values())).all()
    for ending in ("_real", ""):
        pi, n, m = psus[f"pi{ending}"], psus[f"n{ending}"], result.allocation[f"m{ending}"]
        smallest = size
        if plan.take == "fixed":
            assert (n[((pi < 1) | (plan.first_stage == "srs")) & ~whole].groupby(strata).nunique() == 1).all()
            smallest = size.groupby(strata).transform("min")
        assert ((pi > 0) & (pi <= 1)).all()
        bounded = n.between(np.minimum(plan.min_n, smallest), np.minimum(size, plan.max_n or np.inf))
        assert np.where(whole, (pi == 1) & (n == size), bounded).all()
        assert m.between(np.minimum(plan.min_m, count) - 1e-9, count + 1e-9).all()
        drawn = pi[first].groupby(strata).sum()
        assert drawn.to_dict() == pytest.approx(m.to_dict())
        assert summary[f"total{ending}"] == pytest.approx(pi @ n)
        assert m.sum() == pytest.approx(plan.m or summary[f"m{ending}"], rel=1e-9)
        cost = pi @ (per_row(plan, psus, "unit_cost") * n + per_row(plan, psus, "psu_cost") * first)
        assert cost <= (plan.budget or np.inf) * (1 + 1e-9)
        assert summary[f"cost{ending}"] == pytest.approx(cost)
        assert summary[f"level{ending}"] <= (plan.cv or np.inf) * (1 + 1e-6)
    assert psus.n.dtype.kind == result.allocation.m.dtype.kind == "i"
    if plan.n is not None:
        assert summary["total_real"] == pytest.approx(plan.n, rel=1e-8)
        told = any("No whole takes" in notice for notice in result.notices)
        assert told == (abs(summary["total"] / plan.n - 1) > 0.005 + 1e-9)


def paper_terms(plan, psus, certain=()):
    """A and c by stratum, and B and z by take, all divided by t²κ. `certain` PSUs leave their strata.

    Between `least` and `most` PSUs left to chance, those and no others are self-representing.
    """
    strata, takes = [], []
    fieldwork = {name: per_row(plan, psus, name) for name in ("response", "psu_cost", "unit_cost")}
    table = psus[["region", "kind", "psu", "N", "t", "S"]].assign(**fieldwork).to_records(index=False)
    for stratum, (region, kind) in enumerate(sorted(set(zip(table.region, table.kind, strict=True)))):
        norm = table.t[table.region == region].sum() ** 2 * plan.kappa.get(str(region), 1)
        rows = table[(table.region == region) & (table.kind == kind)]
        psu_cost, unit_cost = rows.psu_cost[0], rows.unit_cost[0]
        is_certain = np.isin(rows.psu, list(certain))
        own, rows = rows[is_certain], rows[~is_certain]
        psu, own_psu = (np.unique(part.psu, return_inverse=True)[1] for part in (rows, own))
        sizes, t, own_sizes = np.bincount(psu, rows.N), np.bincount(psu, rows.t), np.bincount(own_psu, own.N)
        count = len(t)
        if plan.first_stage == "srs":
            z, most = np.full(count, 1 / count), count
            variance = t.var(ddof=1) if count > 1 else 0
            between, constant = count**2 * variance, count * variance
        else:
            z = sizes / sizes.sum()
            omega, most = z * (t / z - t.sum()) ** 2, 1 / z.max()
            between, constant = (omega * (1 + z)).sum(), (z * omega).sum()
        share = z[psu]
        between -= (rows.N * rows.S**2 / share).sum()
        constant += (own.N * own.S**2).sum()
        least = min(max(plan.min_m - len(own_sizes), rows.N.sum() / min([np.inf, *own_sizes])), most)
        strata.append((region, between / norm, constant / norm, len(own_sizes), least, most, psu_cost))
        within, own_within = ((part.N * part.S) ** 2 / part.response / norm for part in (rows, own))
        new = [(*terms, 0) for terms in zip(within / share, share, rows.N, strict=True)]
        if plan.take == "fixed":
            new = [((within / share).sum(), 1.0, rows.N.min(), 0)]
        new += [(term, 1.0, size, 1) for term, size in zip(own_within, own.N, strict=True)]
        takes += [(*terms, stratum, region, unit_cost) for terms in new]
    return (
        pd.DataFrame(strata, columns=["region", "A", "c", "certain", "least", "most", "cost"]),
        pd.DataFrame(takes, columns=["B", "z", "N", "own", "stratum", "region", "cost"]),
    )


def self_representing(result):
    psus = result.tables["psus"]
    if result.design.first_stage == "srs":
        return set()
    certain = psus[psus.pi_real == 1].sort_values("N")
    # A stratum's last PSU stays in the formula, which gives it π = 1 by itself.
    census = certain.groupby(["region", "kind"]).psu.transform("size") == psus.groupby(
        ["region", "kind"]
    ).psu.transform("size").reindex(certain.index)
    sizes = certain[census].groupby(["region", "kind", "psu"]).N.sum().reset_index().sort_values("N")
    return set(certain.psu) - set(sizes.drop_duplicates(["region", "kind"]).psu)


def by_cvxpy(plan, psus, certain=()):
    """The least level, or with a `cv` the least cost.

    Where all A > 0 that is convex in m and w = m·n. Otherwise it is convex in their reciprocals, but only
    if the totals need not be used up, so the answer is then a lower bound.
    """
    strata, takes = paper_terms(plan, psus, certain)
    size, own, stratum = (takes[name].to_numpy() for name in ("N", "own", "stratum"))
    # Variables and levels near 1 keep the solver accurate.
    m_unit = np.sqrt(strata.least * strata.most).to_numpy()
    w_unit = np.sqrt(size) * np.where(own, 1, m_unit[stratum])
    x, y, level = cp.Variable(len(strata)), cp.Variable(len(takes)), cp.Variable()
    direct, reciprocal = (x, y), (cp.inv_pos(x), cp.inv_pos(y))
    exact = (strata.A >= 0).all()
    (m, w), (over_m, over_w) = (direct, reciprocal) if exact else (reciprocal, direct)

    unit = plan.cv**2 if plan.cv else (takes.B / w_unit).sum() + strata.A.abs() @ (1 / m_unit)
    constraints = [
        (strata.A * (strata.region == r) / m_unit / unit).to_numpy() @ over_m
        + (takes.B * (takes.region == r) / w_unit / unit).to_numpy() @ over_w
        <= level + strata.c[strata.region == r].sum() / unit
        for r in strata.region.unique()
    ]
    if plan.bounds:
        m_range = [strata[end].to_numpy() / m_unit for end in ("least", "most")]
        n_range = [np.minimum(end, size) / np.sqrt(size) for end in (plan.min_n, plan.max_n or np.inf)]
        drawn = cp.multiply(1 - own, x[stratum]) + own
        for variable, base, (low, high) in ((x, 1, m_range), (y, drawn, n_range)):
            low, high = (low, high) if exact else (1 / high, 1 / low)
            constraints += [variable >= cp.multiply(base, low), variable <= cp.multiply(base, high)]
    cost = (strata.cost * m_unit).to_numpy() @ m + strata.cost @ strata.certain
    cost += ((takes.cost * takes.z).to_numpy() * w_unit) @ w
    m, n = m_unit @ m + strata.certain.sum(), (takes.z.to_numpy() * w_unit) @ w
    for amount, total in ((m, plan.m), (n, plan.n)):
        constraints += [amount / total == 1 if exact else amount / total <= 1] if total else []
    constraints += [cost / plan.budget <= 1] if plan.budget else [level <= 1] if plan.cv else []
    objective = (cost if plan.m is None else n) if plan.cv else level
    value = cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")
    return value if plan.cv else np.sqrt(max(value, 0) * unit)

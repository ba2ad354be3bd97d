"""Random cluster designs, and their optimum by a general solver with an unknown for each cluster."""

import numpy as np
import pandas as pd

import surveyalloc as sa

NAMES = ("a", "b")


def random_problem(seed, *, strata=5, most_clusters=14, spread=1.0, **settings):
    """Skewed strata in two partitions that cut across each other. `spread` widens every quantity."""
    rng = np.random.default_rng(seed)

    def skewed(centre, sigma, count=strata):
        return centre * rng.lognormal(0, sigma * spread, count)

    by_stratum = pd.DataFrame(
        {
            "stratum": np.arange(strata),
            "region": np.arange(strata) % 2,
            "zone": np.arange(strata) * 3 // strata,
            "travel": skewed(15, 1),
            "interview": skewed(1, 0.3),
            "answers": rng.uniform(0.7, 1, strata) if seed % 2 else 1.0,
            "scale": skewed(60, 0.5),
        }
    )
    for name in NAMES:
        by_stratum[f"{name}_mean"] = mean = skewed(10, 0.4)
        by_stratum[f"{name}_sd"] = mean * skewed(0.8, 0.4)
        by_stratum[f"{name}_icc"] = rng.choice([0, 0.01, 0.05, 0.3], strata) * rng.uniform(0.5, 1.5, strata)
    table = by_stratum.loc[np.repeat(by_stratum.index, rng.integers(1, most_clusters + 1, strata))]
    sizes = np.clip(np.ceil(table["scale"] * rng.lognormal(0, 1.1, len(table))), 1, 1e12)
    design = {
        "psu": "cluster",
        "stratum": "stratum",
        "size": "units",
        "domains": ((), ("region",), ("zone",)),
        **{field: {name: f"{name}_{field}" for name in NAMES} for field in ("mean", "sd", "icc")},
        "eligible": {"b": rng.choice([0.6, 1, 2.5])},
        "psu_cost": "travel",
        "unit_cost": "interview",
        "response": "answers",
        "cv": rng.uniform(0.07, 0.2),
    }
    table = table.assign(units=sizes, cluster=np.arange(len(table))).reset_index(drop=True)
    return sa.Clustered(**(design | settings)), table


def awkward_problem(seed):
    """Every kind of row and setting, with tiny, huge and empty strata. The design may be infeasible."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def sometimes(chance, **settings):
        return settings if rng.random() < chance else {}

    rows, strata = pick(1, 2, 5, 30, 30, 120), pick(1, 2, 4)
    stratum = rng.integers(strata, size=rows)
    rate = rng.uniform(0, pick(0.05, 1, 3), rows) * (rng.random(rows) < pick(0.2, 0.9, 1))
    table = pd.DataFrame(
        {
            "cluster": np.arange(rows),
            "region": np.array(list("ABCD"))[stratum],
            "zone": rng.integers(2, size=rows),
            "units": np.ceil(pick(3, 100, 100, 1e6) * rng.lognormal(0, pick(0, 1, 1, 3), rows)),
            "rate": rate * rng.choice([0, 1, 1, 1], strata)[stratum],
            "share": rng.choice([0, 0.02, 0.2, 0.6, 1], strata)[stratum],
            "rho": rng.choice([0, 0.01, 0.3, 1], strata)[stratum],
            "travel": rng.choice([0, 1, 30, 1e4], strata)[stratum],
            "most": rng.choice([0, 7, 60, 400, np.nan], strata)[stratum],
            "clusters": rng.integers(1, 5, strata)[stratum],
            "all": rng.choice([0, 0, 1], strata)[stratum],
            "out": rng.random(rows) < 0.2,
        }
    ).astype({"rate": float, "share": float, "travel": float})
    settings = {
        "psu": "cluster",
        "size": "units",
        "stratum": pick((), "region", "region"),
        "domains": pick((), ("region",), ((), "region"), ((), "zone")),
        "proportion": pick(0.5, "share", {"a": "share", "b": 0.1}),
        **pick({"icc": pick(0, 0.05, 1, "rho")}, {"icc": 0.1}, {"deff": pick(1, 2), "deff_take": 20}, {}),
        **pick({"margin": pick(0.002, 0.05, 0.2)}, {"margin": 0.1}, {"cv": pick(1e-4, 0.05, 0.3)}),
        **sometimes(0.6, eligible=pick("rate", "rate", 0.1, 2.5)),
        **sometimes(0.4, take=pick(1, 8, 20, 500)),
        **sometimes(0.3, min_take=pick(3, 25, "clusters")),
        **sometimes(0.3, max_take=pick(2, 15, 40)),
        **sometimes(0.6, psu_cost=pick(0, 20, "travel")),
        **sometimes(0.4, response=pick(0.3, 0.9)),
        **sometimes(0.3, min_m=pick(1, 5, 40)),
        **sometimes(0.25, max_n=pick(10, 200, "most")),
        **sometimes(0.25, budget=pick(5, 500, 5000, 1e9)),
        **sometimes(0.1, current_m=pick(1, 4, "clusters"), take=10),
        **sometimes(0.1, take_all="all"),
        **sometimes(0.1, exclude="out"),
        **sometimes(0.1, cluster_size=pick(1, 50)),
        **sometimes(0.15, mean=pick(-3, 0, 40, "travel"), sd=pick(0, 5, "travel")),
        **sometimes(0.05, size=None),
    }
    if rng.random() < 0.2:
        units = table.loc[table.index.repeat(rng.integers(1, 12, rows))].reset_index(drop=True)
        units["y"] = pick(rng.lognormal(0, 1, len(units)), rng.integers(2, size=len(units)))
        units["w"] = rng.lognormal(0, 1, len(units))
        settings |= {
            "variables": "y",
            **pick({"pilot": units, "pilot_weight": pick(None, "w")}, {"size": None}),
        }
        table = table if "pilot" in settings else units
    return sa.Clustered(**settings), table


def squared_cvs(design, table, over_pi, over_sampled):
    """Of each estimate in the order of the precision table, from each cluster's 1/π and 1/(πn)."""
    size, found = table["units"].to_numpy(), []
    for crossing in design.domains:
        labels = table[crossing[0]] if crossing else pd.Series(0, table.index)
        for label in sorted(set(labels)):
            for name in NAMES:
                inside, persons = (labels == label).to_numpy(), design.eligible.get(name, 1)
                mean, sd, icc = (table[f"{name}_{field}"].to_numpy() for field in ("mean", "sd", "icc"))
                spread = inside * (sd / (inside * size @ mean)) ** 2
                between, within = spread * icc * size**2, spread * (1 - icc) * size / persons
                # A unit has the whole number of persons just below their average, or that just above.
                apart = inside * (mean / (inside * size @ mean) - 1 / (inside @ size)) ** 2
                within = within + (spread * icc + apart) * size * (persons % 1) * (-persons % 1) / persons**2
                by_units = (within * size / table["answers"].to_numpy()) @ over_sampled
                found.append(between @ over_pi - between.sum() + by_units - within.sum())
    return found


def general_optimum(design, table, near):
    """The least cost with every probability free. `near` is a result, which only scales the unknowns."""
    import cvxpy as cp

    size, stratum = table["units"].to_numpy(), table["stratum"].to_numpy()
    pi_scale, fraction_scale = near.plans["_real"].pi, near.plans["_real"].fraction[stratum]
    pi_ratio, fraction_ratio = cp.Variable(len(size)), cp.Variable(stratum.max() + 1)[stratum]
    pi, fraction = cp.multiply(pi_scale, pi_ratio), cp.multiply(fraction_scale, fraction_ratio)
    over_pi = cp.multiply(1 / pi_scale, cp.inv_pos(pi_ratio))
    over_sampled = cp.multiply(1 / (fraction_scale * size), cp.inv_pos(fraction_ratio))
    least_take = design.take or design.min_take
    rules = [pi <= 1, fraction <= pi, pi <= cp.multiply(np.maximum(size / least_take, 1), fraction)]
    for own in (stratum == h for h in set(stratum)):
        rules.append(own @ pi >= min(design.min_m, own.sum()))
        rules.append((own * size) @ fraction <= (design.max_n or size.sum()))
    rules += [square / design.cv**2 <= 1 for square in squared_cvs(design, table, over_pi, over_sampled)]
    travel = table["travel"].to_numpy() * (design.psu_cost is not None)
    cost = travel @ pi + (table["interview"].to_numpy() * size) @ fraction
    problem = cp.Problem(cp.Minimize(cost / near.summary["cost_real"]), rules)
    problem.solve(solver="CLARABEL")
    return float(cost.value)


def solved_within_reach(design, table, **options):
    """A design and its result, with the targets raised as the error advises if they are out of reach."""
    for _ in range(2):
        try:
            return design, sa.solve(design, table, **options)
        except sa.InfeasibleError as error:
            design = design.replace(**{error.field: error.nearest})
    return design, sa.solve(design, table, **options)


def people(seed, *, clusters=600, icc=0.15, skewed=False):
    """A frame of households in villages of skewed size, whose regions and zones cut across each other."""
    rng = np.random.default_rng(seed)
    sizes = np.ceil(rng.lognormal(3.3, 0.9, clusters)).astype(int)
    village = np.repeat(np.arange(clusters), sizes)
    score = icc**0.5 * rng.normal(size=clusters)[village] + (1 - icc) ** 0.5 * rng.normal(size=len(village))
    # On a skewed frame, large villages are richer too.
    income = np.exp(7 + 0.7 * score) * sizes[village] ** 0.15 if skewed else 1000 + 400 * score
    columns = {
        "village": village,
        "region": np.array(list("ABC"))[village % 3],
        "zone": np.where(village % 4 == 0, "hills", "plain"),
        "income": income,
        "poor": np.where(score < -0.3, "yes", "no"),
    }
    return pd.DataFrame(columns)

"""Random cluster designs with their tables, valid and not, of every kind of row and setting."""

import numpy as np
import pandas as pd

import surveyalloc as sa

ODD = (0, -1, 1e-300, 1e-12, 0.5, 1, 150, 1e12, 1e300, "units", "region", "absent")


def random_settings(seed):
    """Settings and a table. About a third have one setting, or one cell, that is absurd."""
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
        settings |= {"variables": "y", **pick({"pilot": units}, {"size": None})}
        table = table if "pilot" in settings else units
    if rng.random() < 0.25:
        numbers = "mean sd icc eligible take min_take max_take psu_cost unit_cost response min_m max_n"
        settings[pick(*numbers.split(), "budget", "cv", "margin", "proportion", "cluster_size")] = pick(*ODD)
    elif rng.random() < 0.1:
        column = pick("units", "rate", "share", "travel")
        table.loc[rng.integers(len(table)), column] = pick(np.nan, np.inf, -1, 0, 1e-300, 1e14, 1e300)
    return settings, table


def solved_or_remedied(settings, table, patience=8):
    """The results that the settings give, or else each of the remedies that are offered.

    A remedy may uncover an error in another setting, but must settle its own.
    """
    try:
        return [sa.solve(sa.Clustered(**settings), table)]
    except sa.SurveyError as error:
        refusal = error
    assert patience, f"The remedies go round in circles: {refusal}"
    values = [*refusal.choices.values(), *([] if refusal.nearest is None else [refusal.nearest])]
    results = []
    for changes in [*({refusal.field: value} for value in values), *refusal.changes.values()]:
        try:
            results.append(sa.solve(sa.Clustered(**(settings | changes)), table))
        except sa.SurveyError as error:
            assert (error.field, type(error)) != (refusal.field, type(refusal)), (refusal, changes, error)
            results += solved_or_remedied(settings | changes, table, patience - 1)
    return results

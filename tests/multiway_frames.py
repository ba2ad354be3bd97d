"""Seeded frames for the multi-way tests, and the variance by its definition over the units."""

import numpy as np
import pandas as pd

from surveyalloc import Multiway

GIVEN = {"kind": "given", "mean": {"y": "y_mean", "z": "z_mean"}, "variance": {"y": "y_var", "z": "z_var"}}


def frame(units, seed=0, levels=(3, 2, 2)):
    random = np.random.default_rng(seed)
    x = np.ceil(random.lognormal(1.5, 0.8, units))
    columns = {
        name: random.choice(count, units, p=(shares := 0.6 ** np.arange(count)) / shares.sum())
        for name, count in zip("abc", levels, strict=True)
    }
    y_mean, z_mean = 3 * x + columns["a"], 20 + 4 * columns["b"] + random.normal(0, 3, units)
    y_var, z_var = 4 * x, random.uniform(20, 80, units)
    return pd.DataFrame(
        {
            **columns,
            "x": x,
            "y": random.normal(y_mean, np.sqrt(y_var)),
            "z": random.normal(z_mean, np.sqrt(z_var)),
            "y_mean": y_mean,
            "y_var": y_var,
            "z_mean": z_mean,
            "z_var": z_var,
            "price": random.choice([1.0, 2.0, 5.0], units),
            "rate": 0.95 - 0.03 * columns["a"],
            "forced": (x > np.quantile(x, 0.95)).astype(int),
        }
    )


def design(**settings):
    return Multiway(
        **{"variables": ["y", "z"], "domains": [["a"], ["b"]], "model": GIVEN, "cv": 0.1} | settings
    )


def awkward_case(seed):
    """A random frame and design, with the features that break solvers."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    data = frame(pick(12, 40, 150, 400), seed, tuple(random.integers(1, [9, 6, 4])))
    data["half"], data["copy"] = data["a"] // 2, data["b"]
    if random.random() < 0.2:
        data["forced"] |= data["a"] == data["a"].max()
    if random.random() < 0.25:
        data[["z", "z_mean"]] -= 21
    if random.random() < 0.2:
        data.loc[data["b"] == 0, pick(["y_var"], ["y_var", "z_var"], ["y_var", "z_var", "y_mean"])] = 0
    if random.random() < 0.1:
        data[["y", "y_mean"]] *= 1e9
        data["y_var"] *= 1e18
    linear = {"kind": "linear", "covariates": ["x"], "spread": pick("power", "by_value")}
    estimator = pick("ht", "ht", "ht", "greg", "calibration")
    return data, design(
        domains=pick(
            [["a"], ["b"]], [["a"], ["b"], ["c"]], [["a"], ["half"], []], [["b"], ["copy"], ["a", "c"]], [[]]
        ),
        planned=pick(
            "margins", "margins", "margins", "cross", "pairs", [["a"]], [["half"], ["b", "c"], ["a"]]
        ),
        model=pick(GIVEN, GIVEN, "cell_means", "additive", linear),
        estimator=estimator,
        response="rate" if estimator == "calibration" else 1,
        variance=pick("upward", "upward", "full"),
        cv=pick(1e-6, 0.003, 0.03, 0.05, 0.1, 0.1, 0.2, 0.5, 20),
        cost=pick(1, 1, "price"),
        take_all=pick(None, None, "forced"),
        min_n=pick(0, 1, 2, 2, 5),
        max_n=pick(None, None, None, None, max(len(data) // 3, 5)),
        budget=pick(None, None, None, None, len(data) * pick(0.2, 0.6, 6)),
    )


def dummies(partitions):
    return np.hstack([np.eye(len(partition))[partition.codes] for partition in partitions])


def defined_variances(result, pi, variance=None, columns=None):
    """Equation (4.3) with N × N matrices: f Σ (1/π − 1) E η², where η is a linear map of γy.

    `columns` are the mean and the variance of γy, as units × estimates; by default those of the levels.
    """
    delta, units, estimator = dummies(result.planned), len(pi), result.design.estimator
    root = np.sqrt(pi * (1 - pi))[:, None] * delta
    inverse = np.linalg.pinv(root, 1e-8)
    residual_map = np.eye(units) - pi[:, None] * (delta @ inverse @ inverse.T @ delta.T) * (1 - pi)
    noise_map = residual_map if (variance or result.design.variance) == "full" else np.eye(units)
    if columns is None:
        gamma = dummies(result.domains)[:, :, None]
        columns = (
            (gamma * own[:, None]).reshape(units, -1) for own in (result.prediction, result.model_variance)
        )
    mean, noise = columns
    if estimator == "calibration":
        residual = mean - delta @ np.linalg.lstsq(delta, mean)[0]
        return (1 / (result.response * pi) - 1) @ (noise + residual**2)
    signal = residual_map @ (mean * (estimator == "ht"))
    factor = units / max(units - np.linalg.matrix_rank(delta), 1)
    return factor * (1 / pi - 1) @ (signal**2 + noise_map**2 @ noise)


def defined_cvs(result, pi):
    totals = np.abs(dummies(result.domains).T @ result.prediction).ravel()
    return np.sqrt(defined_variances(result, pi)) / np.where(totals > 0, totals, np.nan)


def assert_sound(result):
    """Every promise of a result, checked without the product's own formulas."""
    settings, table = result.design, result.allocation
    delta, targets = dummies(result.planned), result.precision["target"].to_numpy()
    for suffix, pi in {"_real": result.pi_real, "": result.pi}.items():
        assert ((pi > 0) & (pi <= 1)).all()
        if settings.take_all:
            assert (pi[result.table.frame[settings.take_all] == 1] == 1).all()
        sizes = pi @ delta
        np.testing.assert_allclose(sizes, table[f"n{suffix}"], rtol=1e-6 if suffix else 1e-11)
        assert (sizes >= np.minimum(settings.min_n, table["N"]) * (1 - 1e-6)).all()
        if settings.max_n:
            assert ((sizes <= settings.max_n * (1 + 1e-6)) | (sizes == table["N"])).all()
        cvs = result.precision[f"cv{suffix}"].to_numpy()
        np.testing.assert_allclose(
            cvs, defined_cvs(result, pi), rtol=1e-3, atol=1e-3 * np.nanmin(targets) + 1e-6
        )
        if settings.budget is None:
            assert not (cvs > targets).any()
        else:
            assert result.summary[f"cost{suffix}"] <= settings.budget
    assert np.isfinite(list(result.summary.values())).all()


def skewed(units, seed=0):
    """Firms whose size is skewed and grows with a class that cuts across the regions."""
    random = np.random.default_rng(seed)
    region = random.choice(5, units, p=[0.35, 0.25, 0.2, 0.12, 0.08])
    x = random.lognormal(1 + 0.15 * region, 0.9)
    kind = np.searchsorted(np.quantile(x, [0.4, 0.7, 0.9]), x * random.lognormal(0, 0.3, units))
    y = 10 * x * random.lognormal(0, 0.35, units)
    return pd.DataFrame({"region": region, "kind": kind, "x": x, "y": y, "rate": 0.75 + 0.05 * kind})


def neighbourhoods(blocks, seed=0):
    """People in blocks that lie along a line of districts. A few spill over into the next district."""
    random = np.random.default_rng(seed)
    block = np.repeat(np.arange(blocks), random.integers(100, 400, blocks))
    spill = random.choice([0, 0, 0.005, 0.3], blocks)[block]
    district = block // 4 + (random.random(len(block)) < spill)
    y = random.gamma(1.2, random.uniform(30, 90, blocks)[block])
    return pd.DataFrame(
        {"block": block, "district": district, "sex": random.integers(2, size=len(y)), "y": y}
    )

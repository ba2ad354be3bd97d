"""Aims of multi-way designs by their definition over the units, and as an analyst would estimate them."""

import numpy as np
import pandas as pd

from multiway_frames import dummies
from surveyalloc.analysis.variance import StageVariance
from surveyalloc.sampling.calibration import Calibration
from surveyalloc.sampling.cube import Cube


def aim_rows(result):
    return result.precision[result.precision["aim"] != "level"]


def _parts(result):
    """For each row of an aim: the aim, its variables' places, and the signed indicator of each domain."""
    partitions, aims = {p.name: p for p in result.domains}, {}
    for aim in result.design.aims:
        for name in aim.variables or result.variables:
            places = [result.variables.index(own) for own in aim.variables or [name]]
            aims[aim.label(name)] = aim, places
    delta = dummies(result.planned)
    for partition, domain, label in aim_rows(result).index:
        own = partitions[partition]
        every = dummies([own])
        is_planned = np.allclose(every, delta @ np.linalg.lstsq(delta, every)[0])
        sides = [every[:, list(own.labels).index(name)] for name in domain.split(" − ")]
        yield *aims[label], list(zip((1, -1), sides, strict=False)), is_planned


def linearised(result):
    """Units × rows: the mean and the variance of what each unit adds to the error. Shares are not yes/no."""
    frame, means, noises = result.table.frame, [], []
    for aim, places, sides, is_planned in _parts(result):
        y, s2 = result.prediction[:, places].T, result.model_variance[:, places].T
        mean = noise = 0
        for sign, inside in sides:
            if aim.kind == "difference":
                own = y[0] - (0 if is_planned else inside @ y[0] / inside.sum())
                spread, divisor = s2[0], inside.sum()
            elif aim.kind == "ratio":
                divisor = inside @ y[1]
                ratio = inside @ y[0] / divisor
                own = y[0] - ratio * y[1]
                spread = s2[0] + ratio**2 * s2[1] - 2 * ratio * aim.correlation * np.sqrt(s2[0] * s2[1])
            else:
                share = frame[aim.share].to_numpy() if isinstance(aim.share, str) else aim.share
                divisor = (inside * share).sum() if aim.of == "mean" else 1
                apart = y[0] - (aim.of == "mean") * (inside * share) @ y[0] / divisor
                own = share * apart
                spread = share * (s2[0] + apart**2) - own**2
            mean, noise = mean + sign * inside * own / divisor, noise + inside * spread / divisor**2
        means.append(mean)
        noises.append(noise)
    return np.array(means).T, np.array(noises).T


def repeated(result, draws, seed=0):
    """On the frame's own values: each row's true error, and how often a test finds an effect of `detect`.

    The test uses the sample's own estimate of the variance. It is tried against a value on either side.
    """
    random, frame, pi = np.random.default_rng(seed), result.table.frame, result.pi
    estimator, cube = result.design.estimator, Cube(pi, [p.codes for p in result.planned])
    delta = dummies(result.planned)
    planned = np.nonzero(delta)[1].reshape(len(pi), -1)
    calibration = Calibration(result.planned, result.response)
    rows = []
    for aim, places, sides, is_planned in _parts(result):
        y, predicted = result.values[:, places].T, result.prediction[:, places].T * (estimator == "greg")
        if aim.kind == "difference":
            y, predicted = (np.array([own[0], np.ones(len(pi))]) for own in (y, predicted))
            predicted[1] *= estimator == "greg"
        rows.append((aim, y, predicted, sides, aim.kind == "difference" and is_planned))
    errors, estimated = np.empty((2, draws, len(rows)))
    for draw in range(draws):
        sample = np.flatnonzero(cube.draw(random))
        weights = 1 / pi[sample]
        if estimator == "calibration":
            sample, weights = calibration.respondents(sample, weights, random)
        stage = StageVariance(planned[sample], np.maximum(1 - 1 / weights, 0))
        variance, everyone = stage.form + stage.unpaired, np.zeros(len(sample), int)
        chance = random.random(len(pi))
        for row, (aim, y, predicted, sides, has_known_size) in enumerate(rows):
            if aim.kind == "subgroup":
                share = frame[aim.share].to_numpy(float) if isinstance(aim.share, str) else aim.share
                y = np.array([y[0], np.ones(len(pi))]) * (chance < share)
                predicted = np.array([predicted[0], np.full(len(pi), estimator == "greg")]) * share
            residual, error, z = (y - predicted)[:, sample], 0, 0
            for sign, inside in sides:
                true, found = y @ inside, predicted @ inside + residual @ (inside[sample] * weights)
                if getattr(aim, "of", "") == "total":
                    true[1] = found[1] = 1
                elif has_known_size:
                    found[1] = true[1]
                is_ratio = not has_known_size and getattr(aim, "of", "") != "total"
                error += sign * (found[0] / found[1] - true[0] / true[1])
                own = residual[0] - is_ratio * found[0] / found[1] * residual[1]
                z = z + sign * inside[sample] * weights * own / found[1]
            errors[draw, row] = error
            if estimator == "calibration":
                weighted = weights[:, None] * delta[sample]
                fitted = weighted @ np.linalg.lstsq(delta[sample].T @ weighted, z @ delta[sample])[0]
                estimated[draw, row] = (1 - 1 / weights) @ (z - fitted) ** 2
            else:
                estimated[draw, row] = variance.by_domain(z, everyone, 1)[0]
    table = aim_rows(result)
    effects, critical = table["detect"].to_numpy(), 1.959964 * np.sqrt(estimated)
    found = [(np.abs(errors + side * effects) > critical).mean(axis=0) for side in (1, -1)]
    return pd.DataFrame(
        {
            "promised": table["margin"] / 1.959964,
            "error": np.sqrt((errors**2).mean(axis=0)),
            "power": table["power"],
            "found": np.mean(found, axis=0),
            "found_least": np.min(found, axis=0),
        }
    )

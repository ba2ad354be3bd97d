"""A linear regression whose variance is s²·x^τ, and a logistic one. Covariates are given as rows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.weighting import effective_weights, with_mean_of_one

_COLLINEAR = 1e-12
"""Directions of the scaled covariates with a smaller eigenvalue than this are rounding error."""
_TAU_TOLERANCE = 1e-3
"""Far below the sampling error of τ."""
_LOGIT_SLOPE_VARIANCE = 2.5**2
"""A weak prior on standardised slopes (Gelman and others, 2008), which keeps a perfect split finite."""
_SUREST = 1e-4
"""No unit's probability is put nearer than this to 0 or 1, however far out its covariates lie."""


@dataclass(frozen=True, eq=False)
class Line:
    intercept: float
    slopes: Floats
    tau: float
    centre: float
    """The mean of log x."""
    scale: float
    """The variance at `centre`."""
    means: Floats
    weight: float
    """The weighted means of the covariates, and the sum of the weights."""
    inverse_gram: Floats

    def predict(self, covariates: Floats) -> Floats:
        # Not a matrix product: units with equal covariates must get exactly equal predictions.
        return self.intercept + (self.slopes[:, None] * covariates).sum(axis=0)

    def variance(self, log_x: Floats) -> Floats:
        return self.scale * np.exp(self.tau * (log_x - self.centre))

    def error(self, covariates: Floats) -> Floats:
        """The variance of `predict` that comes from estimating the coefficients."""
        centred = covariates - self.means[:, None]
        solved = np.array([(row[:, None] * centred).sum(axis=0) for row in self.inverse_gram])
        return self.scale * (1 / self.weight + (centred * solved).sum(axis=0))


def weighted_fit(covariates: Floats, y: Floats, log_x: Floats, survey_weights: Floats, tau: float) -> Line:
    survey_weights = with_mean_of_one(survey_weights)
    centre = float(np.average(log_x, weights=survey_weights))
    weights = survey_weights * np.exp(tau * (centre - log_x))
    means, mean = covariates @ weights / weights.sum(), y @ weights / weights.sum()
    centred = covariates - means[:, None]
    weighted = centred * weights
    gram = weighted @ centred.T
    unit = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    inverse, rank = pinvh(gram * unit * unit[:, None], rtol=_COLLINEAR, return_rank=True)
    inverse *= unit * unit[:, None]
    slopes = inverse @ (weighted @ (y - mean))
    scale = weights @ (y - mean - slopes @ centred) ** 2 / (len(y) - rank - 1)
    intercept = float(mean - slopes @ means)
    # Kish's factor, by which unequal survey weights raise the variance of the coefficients.
    loss = float(np.mean(survey_weights**2))
    return Line(intercept, slopes, tau, centre, float(scale), means, weights.sum() / loss, inverse * loss)


def power_of_variance(covariates: Floats, y: Floats, log_x: Floats, survey_weights: Floats) -> float:
    """The τ in [0, 4] of the largest normal likelihood, which is that of the least `Line.scale`."""
    if np.ptp(log_x) == 0:
        return 0.0
    tiny = np.finfo(float).tiny
    found = minimize_scalar(
        lambda tau: np.log(weighted_fit(covariates, y, log_x, survey_weights, tau).scale + tiny),
        bounds=(0, 4),
        options={"xatol": _TAU_TOLERANCE},
    )
    return float(found.x)


def logistic_fit(covariates: Floats, rows: Ints, y: Floats, survey_weights: Floats) -> Floats:
    """The probability of a 1 for all units, from the values `y` of those in `rows`."""
    spread = covariates.std(axis=1, keepdims=True)
    standard = (covariates - covariates.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    regressors = np.vstack([np.ones(covariates.shape[1]), standard])
    seen, weights = regressors[:, rows], effective_weights(survey_weights)
    penalty = np.append(0, np.full(len(covariates), 1 / _LOGIT_SLOPE_VARIANCE))

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        logits = coefficients @ seen
        value = (
            (weights * np.logaddexp(0, logits)).sum() - (weights * y) @ logits + penalty @ coefficients**2 / 2
        )
        return value, seen @ (weights * (expit(logits) - y)) + penalty * coefficients

    found = minimize(loss, np.zeros(len(regressors)), jac=True).x
    return np.clip(expit((found[:, None] * regressors).sum(axis=0)), _SUREST, 1 - _SUREST)

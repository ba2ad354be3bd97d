"""Composite estimates where ρ and σ are not known, averaged over the values that the answers allow.

This is the hierarchical Bayes estimator for the nested-error model, with flat priors on ρ, β and log σ. Given
ρ, it is the composite estimator, and its variance is Prasad and Rao's g₁ + g₂. Averaging over ρ takes the
place of their g₃. It also holds with few areas, and where a point estimate of ρ would be 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from surveyalloc.arrays import Floats
from surveyalloc.numerics.ramps import quotient
from surveyalloc.small_area.composite import DEPENDENT, Composite, Fitted, Observed

_LOGITS = (-16.0, 12.0)
"""The range in which ρ is sought."""
_POINTS = 21
_NEGLIGIBLE = 9
"""A value of ρ whose log density is this far below the highest is left out."""
_LEAST_FREEDOM = 3
_PRIOR_FREEDOM = 10
"""In an area's own variance, that of all areas counts as so many answers."""
_EXACT = 1e-20
"""Residuals that leave this share of the squared values are rounding errors."""


class Posterior(NamedTuple):
    """Arrays are by area. The mean squared error is `between` + `within`."""

    estimate: Floats
    synthetic_weight: Floats
    between: Floats
    """From the area's own effect, the covariates' means, β and ρ."""
    within: Floats
    """From the units' errors, if they vary as in all areas together."""
    own_spread: Floats
    """The area's variance of those errors, over that of all areas."""
    rho: float
    rho_error: float
    sd: float
    df: float


class _Given(NamedTuple):
    """What follows from one ρ."""

    log_density: float
    variance: float
    """σ²."""
    squares: Floats
    """Of the residuals within each area."""
    df: float


@dataclass(frozen=True, eq=False)
class AreaModel:
    """Arrays are by area."""

    observed: Observed
    mean: Floats
    covariate_means: Floats
    covariate_errors: Floats
    """Areas × covariates × covariates: the covariance of the errors of those means."""
    deff: Floats
    size: Floats
    """The units in scope."""
    fraction: Floats
    """The share of them that answered."""

    def posterior(self) -> Posterior | None:
        """None if the answers are too few, or leave no residuals."""
        middle, observed = self._given(0.5), self.observed
        squares = observed.n @ observed.means[:, -1] ** 2 + observed.within[:, -1, -1].sum()
        is_exact = squares == 0 or middle.variance * middle.df <= _EXACT * squares
        if is_exact or middle.df < _LEAST_FREEDOM:
            return None
        rhos, given = self._likely()
        densities = np.array([own.log_density for own in given])
        chances = np.exp(densities - densities.max())
        chances /= chances.sum()
        variances = np.array([own.variance for own in given])
        by_rho = np.array([self._predicted(*pair) for pair in zip(rhos, variances, strict=True)])
        estimate, phi, between, within = np.tensordot(chances, by_rho, 1)
        likeliest = given[int(chances.argmax())]
        return Posterior(
            estimate=estimate,
            synthetic_weight=phi,
            between=between + chances @ (by_rho[:, 0] - estimate) ** 2,
            within=within,
            own_spread=self._own_spread(likeliest.squares),
            rho=float(chances @ rhos),
            rho_error=float(np.sqrt(chances @ (rhos - chances @ rhos) ** 2)),
            sd=float(np.exp(chances @ np.log(variances) / 2)),
            df=likeliest.df,
        )

    def _likely(self) -> tuple[Floats, list[_Given]]:
        """Even steps in the logit of ρ, narrowed until most of them carry weight."""
        low, high = _LOGITS
        while True:
            logits = np.linspace(low, high, _POINTS)
            given = [self._given(rho) for rho in expit(logits)]
            densities = np.array([own.log_density for own in given])
            likely = np.flatnonzero(densities >= densities.max() - _NEGLIGIBLE)
            if likely[-1] - likely[0] >= _POINTS // 2:
                return expit(logits), given
            low, high = logits[max(likely[0] - 1, 0)], logits[min(likely[-1] + 1, _POINTS - 1)]

    def _given(self, rho: float) -> _Given:
        """The restricted likelihood. Clusters that the sample does not show count toward ρ, to be safe."""
        observed, deff = self.observed, np.minimum(self.deff, 1)
        fitted, answered = self._fit(rho, deff), observed.n > 0
        of_means = rho + (1 - rho) * deff[answered] / observed.n[answered]
        contrast = np.append(-fitted.beta[2:], 1)
        squares = np.maximum(observed.within @ contrast @ contrast, 0)
        between = (fitted.direct - fitted.synthetic)[answered] ** 2 / of_means
        residual = max(between.sum() + squares.sum() / (1 - rho), np.finfo(float).tiny)

        values = np.linalg.eigvalsh(fitted.information)[-self._rank :]
        of_beta = np.log(np.maximum(values, DEPENDENT)).sum() + 2 * np.log(fitted.scale).sum()
        df = self._within_freedom.sum() + answered.sum() - self._rank
        determinants = np.log(of_means).sum() + self._within_freedom.sum() * np.log1p(-rho) + of_beta
        log_likelihood = -(determinants + df * np.log(residual)) / 2
        return _Given(log_likelihood + np.log(rho * (1 - rho)), residual / max(df, 1), squares, df)

    def _predicted(self, rho: float, variance: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The estimates, their φ and both parts of their error. Those who answered need no prediction."""
        fitted, unseen = self._fit(rho, self.deff), 1 - self.fraction
        phi = unseen * fitted.phi
        gradient = (fitted.population - (1 - phi)[:, None] * fitted.sampled) / fitted.scale
        inverse = np.linalg.pinv(fitted.information, rcond=DEPENDENT, hermitian=True)
        of_beta = ((gradient @ inverse) * gradient).sum(axis=1)
        of_mean = (unseen - phi) ** 2 * quotient(self.deff, self.observed.n) + unseen / self.size
        estimate = fitted.direct + phi * (fitted.synthetic - fitted.direct)
        of_covariates = unseen * (self.covariate_errors @ fitted.beta[2:] @ fitted.beta[2:])
        return (
            estimate,
            phi,
            variance * (rho * phi**2 + of_beta) + of_covariates,
            variance * (1 - rho) * of_mean,
        )

    def _fit(self, rho: float, deff: Floats) -> Fitted:
        return replace(self._composite, rho=np.full(len(self.size), rho), deff=deff).fit(self.observed)

    def _own_spread(self, squares: Floats) -> Floats:
        freedom = self._within_freedom
        if not (squares.sum() > 0 and freedom.sum() > 0):
            return np.ones(len(squares))
        return (_PRIOR_FREEDOM + squares * freedom.sum() / squares.sum()) / (_PRIOR_FREEDOM + freedom)

    @cached_property
    def _composite(self) -> Composite:
        ones = np.ones(len(self.size))
        return Composite(ones / 2, ones, self.mean, self.covariate_means)

    @cached_property
    def _rank(self) -> int:
        values = np.linalg.eigvalsh(self._composite.fit(self.observed).information)
        return int((values > DEPENDENT * values.max()).sum())

    @cached_property
    def _within_freedom(self) -> Floats:
        return np.maximum(self.observed.n - 1, 0)

"""The variance that a plan's stages of selection give any domain and any values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.ramps import quotient
from surveyalloc.table import Partition


@dataclass(frozen=True, eq=False)
class RowValues:
    """A variable by row of a table, whose rows may be units or groups of them."""

    mean: Floats
    squares: Floats | float = 0
    """The sum of squares of the row's units about its mean."""
    noise: Floats | float = 0
    """The variance of a unit's real value about the one that a model predicts."""


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A stratum's variance between PSUs is Σ weight·(t/π − centre)², where centre = Σ share·t/π."""

    psu: Ints
    """By cell. The other arrays are by PSU."""
    stratum: Ints
    pi: Floats
    weight: Floats
    share: Floats

    def variances(self, cell: Ints, domain: Ints, totals: Floats, domains: int) -> Floats:
        """By domain, from the `totals` of the pieces into which the domains cut the cells."""
        codes, psu, domain = _pairs(self.psu[cell], domain, domains)
        expanded, weight = _sums(codes, totals) / self.pi[psu], self.weight[psu]
        codes, stratum, of_stratum = _pairs(self.stratum[psu], domain, domains)
        centre = _sums(codes, self.share[psu] * expanded)
        inside = _sums(codes, weight * (expanded - centre[codes]) ** 2)
        # A PSU with no unit in the domain has a total of 0 there.
        outside = np.maximum(_sums(self.stratum, self.weight)[stratum] - _sums(codes, weight), 0)
        return _sums(of_stratum, inside + outside * centre**2, domains)


@dataclass(frozen=True, eq=False)
class Stages:
    """Simple random samples in cells, which are strata, or else lie in the PSUs of a first stage."""

    cell: Ints
    """By row. The other arrays are by cell."""
    take: Floats
    response: Floats
    deff: Floats | float = 1
    first: FirstStage | None = None

    def expected_sample(self, size: Floats) -> Floats:
        """By row, of rows with so many units."""
        return size * (self._pi * quotient(self.take, self._sizes(size)))[self.cell]

    def variances(self, size: Floats, domains: Partition, values: RowValues) -> Floats:
        """Of each domain's estimated total. It is infinite where units that vary have no sample."""
        codes, cell, domain = _pairs(self.cell, domains.codes, len(domains))
        count, totals = _sums(codes, size), _sums(codes, size * values.mean)
        mean, whole = quotient(totals, count), self._sizes(size)[cell]
        squares = _sums(codes, size * (values.mean - mean[codes]) ** 2 + values.squares * (size > 0))
        # The cell's other units count as zeros.
        squares += count * mean**2 * quotient(whole - count, whole)
        spread = quotient(squares * whole, whole - 1) + _sums(codes, size * values.noise)
        responding = (self.response * self.take)[cell]
        with np.errstate(divide="ignore", invalid="ignore"):
            within = np.where(spread > 0, spread * (whole - responding) / responding, 0)
        factor = np.broadcast_to(self.deff / self._pi, len(self.take))[cell]
        variances = _sums(domain, within * factor, len(domains))
        if self.first is None:
            return variances
        return variances + self.first.variances(cell, domain, totals, len(domains))

    @property
    def _pi(self) -> Floats | float:
        return 1 if self.first is None else self.first.pi[self.first.psu]

    def _sizes(self, size: Floats) -> Floats:
        return _sums(self.cell, size, len(self.take))


def _sums(codes: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(codes, values, count).astype(float)


def _pairs(group: Ints, domain: Ints, domains: int) -> tuple[Ints, Ints, Ints]:
    """A code for each entry's pair of group and domain; and the group and the domain of each pair."""
    codes, pairs = pd.factorize(group * domains + domain)
    return codes, pairs // domains, pairs % domains

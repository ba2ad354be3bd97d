"""Surveys in which not everyone answers, for lesson 10. Their population is very large, and the answer is yes
or no, so that counts take the place of units, and a hundred surveys cost no more than one."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from surveyalloc.analysis.intervals import of_proportion, student
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.targets.margins import quantile

CONFIDENCE, SURVEYS = 0.95, 100
_Z = quantile(CONFIDENCE)
_SEED = 10


class Classes(NamedTuple):
    """Arrays have an entry for each class in their last axis. Any other axis is for alternatives."""

    sizes: Floats
    """As shares of the population."""
    shares: Floats
    """Of their units, those that would say yes."""

    @classmethod
    def by_second_trait(cls, share: float, correlation: Any) -> "Classes":
        """Those with and those without a trait that is as common as a yes, and correlated with it."""
        away = np.multiply.outer(correlation, [1 - share, -share])
        return cls(np.array([share, 1 - share]), share + away)

    @property
    def share(self) -> Any:
        return (self.sizes * self.shares).sum(axis=-1)

    def respondents(self, yes_rate: Any, no_rate: Any) -> "Respondents":
        """As expected, for each unit that is selected."""
        yes, no = self.shares * yes_rate, (1 - self.shares) * no_rate
        return Respondents(self.sizes * yes, self.sizes * no)


class Respondents(NamedTuple):
    """By class, those that say yes and those that say no."""

    yes: Any
    no: Any

    @property
    def count(self) -> Any:
        return (self.yes + self.no).sum(axis=-1)

    @property
    def unweighted(self) -> Any:
        return self.yes.sum(axis=-1) / self.count

    def weighted(self, sizes: Floats) -> Any:
        """The share of yes, once each class has been brought to its size."""
        return (sizes * self.yes / (self.yes + self.no)).sum(axis=-1)

    def margin(self, selected: Any) -> Any:
        """Of the unweighted share, from the expected counts."""
        return _Z * np.sqrt(self.unweighted * (1 - self.unweighted) / (selected * self.count))

    def calibrated_margin(self, selected: int, sizes: Floats) -> Any:
        """Only the spread within the classes is left, if their sizes are known."""
        within = self.yes * self.no / (self.yes + self.no) ** 3
        return _Z * np.sqrt((sizes**2 * within).sum(axis=-1) / selected)

    def coverage(self, selected: Any, truth: float) -> Any:
        """The chance that the unweighted interval holds the truth, by the normal approximation."""
        freedom = selected * self.count - 1
        reach = student(CONFIDENCE, freedom) * np.sqrt(truth * (1 - truth) / freedom)
        bias, error = self.unweighted - truth, self.margin(selected) / _Z
        return ndtr((reach - bias) / error) - ndtr((-reach - bias) / error)

    def surveys(self, selected: int) -> "Respondents":
        """From the expected counts, those of some random samples, with a row for each."""
        chances = [*self.yes, *self.no, 1 - self.count]
        counts: Ints = np.random.default_rng(_SEED).multinomial(selected, chances, SURVEYS)
        return Respondents(*np.split(counts[:, :-1], 2, axis=1))

    def intervals(self) -> Floats:
        """The lower and the upper ends that `estimate` gives the unweighted share of each survey."""
        share, count = self.unweighted, self.count
        error = np.sqrt(share * (1 - share) / (count - 1))
        return of_proportion(share, error, student(CONFIDENCE, count - 1), count, count > 0, CONFIDENCE)

    def hold(self, truth: float) -> Flags:
        low, high = self.intervals()
        return (low <= truth) & (truth <= high)

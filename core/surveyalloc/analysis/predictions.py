"""The regression estimator: what the list predicts for a domain, plus its weighted residuals.

    total = Σ x'B over the domain's units in the list  +  Σ w (y − x'B) over those in the sample

x is a constant and a working model's predictions, and one B serves all domains. A domain of a few answers
could not bear weights that meet several predicted totals, so this estimator has no weights of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from surveyalloc.analysis.domains import Domains, domains_of
from surveyalloc.analysis.joining import OF_LIST, list_column
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import LabelFinder
from surveyalloc.numerics.calibration import Gram
from surveyalloc.numerics.cells import totals
from surveyalloc.table import Table

WEIGHTS_ALONE = (
    "The design's regression estimator is not in the weights. Another program gives unbiased estimates from "
    "them, but not ours, and mostly with larger errors."
)


@dataclass(frozen=True, eq=False)
class Predictions:
    frame: Table
    """The list."""
    x: Floats
    """Its rows × a constant and the predictions; 0 for the units that the survey leaves out."""
    rows: Ints
    """For each row of the sample, that of the list."""
    variables: tuple[str, ...]
    """Those that are predicted."""

    def serve(self, variable: str, is_share: bool) -> bool:
        """Weights keep a proportion within 0 and 1, so only one that was planned for leaves them."""
        return not is_share or LabelFinder(self.variables).position(variable) is not None

    def totals_in(
        self, domains: Domains, sample: Table, is_subgroup: bool, notices: list[str]
    ) -> Floats | None:
        """Domains × columns of `x`; None unless the list tells which of its units are in each."""
        if is_subgroup:
            notices.append(
                "The list does not tell who is in the subgroup, so it is estimated by the weights alone."
            )
            return None
        in_list = {list_column(sample, name): name for name in self.frame.unique_columns}
        unlisted = [name for name in domains.columns if name not in in_list or domains.is_empty.any()]
        if unlisted:
            own = [name + OF_LIST for name in unlisted if name + OF_LIST in in_list]
            notices.append(
                f"The regression estimator needs domains that the list gives for every unit."
                f" Those of {listing(unlisted)} are "
                "estimated by the weights alone." + f" The list's own are {listing(own)}." * bool(own)
            )
            return None
        notices.append(
            "As the design assumed, these are regression estimates, from the predictions of its working "
            "model. Proportions that it did not plan for are estimated by the weights alone."
        )
        everyone = np.ones(len(self.frame), dtype=bool)
        listed = domains_of(self.frame, [in_list[name] for name in domains.columns], "by", everyone)
        places = {label: place for place, label in enumerate(listed.labels)}
        place = np.array([places.get(label, 0) for label in domains.labels])
        return np.column_stack([listed.sums(column) for column in self.x.T])[place]


@dataclass(frozen=True, eq=False)
class Regression:
    """For one set of weights and domains."""

    predictions: Predictions
    known: Floats
    """The domains' totals of x."""
    domain: Ints
    weights: Floats
    """Units out of scope keep theirs: they were predicted too, and turned out to be 0."""

    def corrections(self, values: Floats) -> tuple[Floats, Floats]:
        """What to add to each domain's weighted total, and the residuals that have its variance."""
        slopes = self._gram.inverse @ (self._x.T @ (self._metric * values))
        residuals = np.where(self._takes_part, values - self._x @ slopes, 0)
        return self._gaps @ slopes, self._for_freedom * residuals

    @cached_property
    def _x(self) -> Floats:
        return self.predictions.x[self.predictions.rows]

    @cached_property
    def _takes_part(self) -> Flags:
        return self.weights != 0

    @cached_property
    def _metric(self) -> Floats:
        """Each unit counts as it does in the variance, so one that was certain has no say."""
        return np.maximum(self.weights * (self.weights - 1), 0)

    @cached_property
    def _gram(self) -> Gram:
        return Gram(sparse.csr_array(self._x.T), self._metric)

    @cached_property
    def _gaps(self) -> Floats:
        estimated = [totals(self.domain, self.weights * column, len(self.known)) for column in self._x.T]
        return self.known - np.column_stack(estimated)

    @cached_property
    def _for_freedom(self) -> float:
        """The residuals are too small by the slopes that were fitted to them."""
        units = int(np.count_nonzero(self._metric))
        return float(np.sqrt(max(units - 1, 1) / max(units - max(self._gram.rank, 1), 1)))

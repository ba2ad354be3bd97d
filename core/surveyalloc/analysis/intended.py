"""The estimator that a design's promise rests on, where that is more than weighting within strata."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from surveyalloc.table import Partition

if TYPE_CHECKING:  # They load scipy, which a method may not need until there are answers.
    from surveyalloc.analysis.predictions import Predictions
    from surveyalloc.analysis.totals import Margin


@dataclass(frozen=True, eq=False, kw_only=True)
class Intended:
    """Arrays have an entry for each row of the sample."""

    words: str = ""
    """They complete "The design assumed …"."""
    classes: Partition | None = None
    """For nonresponse, unless the user names others."""
    sizes: Sequence["Margin"] = ()
    """Counts of the list to calibrate to, as far as the respondents allow."""
    predictions: "Predictions | None" = None
    notices: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    """What the list tells against the intervals, and a sample cannot show. Every estimate repeats them."""

    def switched_off(self) -> "Intended":
        notice = f"The design assumed {self.words}. That is switched off, so its promise may not hold."
        return Intended(notices=(notice,) if self.words else ())

    def for_edited_weights(self) -> "Intended":
        """Whoever changed the weights may know better than the list how large the population is."""
        if not self.sizes and self.predictions is None:
            return self
        return Intended(
            notices=(f"The design assumed {self.words}. That is not applied to changed weights.",)
        )

"""Whether a survey has the precision that its plan promised, and why not."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from surveyalloc import notebook
from surveyalloc.analysis.review import Review
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.matching import Variables, matching_variables, on_mismatches, review_of, unmatched
from surveyalloc.answering.measuring import Measuring, confidences
from surveyalloc.answering.verdicts import (
    AS_PROMISED,
    FALSE_ALARMS,
    MISSED,
    UNKNOWN,
    WITHIN_CHANCE,
    WITHIN_TARGET,
    on_verdicts,
    reasons,
    sentence_of,
)
from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import listing, within_memory
from surveyalloc.progress import Progress, silent
from surveyalloc.result import TARGET_MET, flat
from surveyalloc.targets.margins import quantile

__all__ = ["Achieved", "achieved", "matching_variables"]

_NOTABLE = 1.05
"""A smaller factor of the response is within the error of its own formula."""
_FAR = 1.5
"""An error of this many times its bar has not kept the promise, even if it is too uncertain to refute it."""
_NO_ERROR = 1e-9
"""An error that is this share of its estimate is 0 but for rounding."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Achieved:
    precision: pd.DataFrame
    """Indexed like the plan's, without the rows that these answers cannot show.

    `n_planned` and `n` count answers, and `estimate` is the mean, or the aim's value. `target`, `cv_promised`
    and `cv` have their like in margins. `ratio` is the achieved over the promised error, in the form in which
    the row was promised, and the product of `by_response`, `by_spread` and `by_design`. `verdict` is "as
    promised", "within target", "within chance", "missed" or "unknown". The first three have `met` the plan,
    and the others have a `reason`.
    """
    sentence: str
    """The verdict on all of them, in plain words."""
    notices: tuple[str, ...]
    by_margin: bool
    """Whether the plan shows its precision as margins of error."""

    def __repr__(self) -> str:
        return f"<Achieved precision: {self.sentence}>"

    def _repr_html_(self) -> str:
        errors = ("margin_promised", "margin") if self.by_margin else ("cv_promised", "cv")
        shown = self.precision[["n_planned", "n", *errors, "verdict", "reason"]].head(notebook.MOST_ROWS)
        return notebook.as_html(self.sentence, flat(shown.round(4)), len(self.precision), self.notices)


@within_memory("comparing the answers with the plan", "Compare fewer variables")
def achieved(
    weighed: Weighed, variables: Variables | None = None, *, progress: Progress = silent
) -> Achieved:
    """The errors that the answers of a weighed sample have, beside those that its plan promised.

    `variables` gives the answers' variable for each of the plan's; by default, those of the same name.

    An estimate has missed if its error passes both its promise and its target, by more than chance explains:
    an achieved error is itself estimated, and about half of those of a sound plan come out above it.
    """
    review = review_of(weighed, variables)
    review.notices.extend(on_mismatches(review))
    found = Measuring(review).run(progress)
    kept = (found["n"].notna() & (review.planned("N") > 0)).to_numpy()
    table = _judged(review, {name: own.to_numpy() for name, own in found.items()})[kept]
    notices = [*_on_left_out(review), *review.notices, *review.remarks()]
    notices += on_verdicts(table, (found["shown"] < 1).to_numpy()[kept])
    return Achieved(
        precision=table,
        sentence=sentence_of(table),
        notices=tuple(dict.fromkeys(notices)),
        by_margin=review.result.by_margin,
    )


def _judged(review: Review[Any], found: dict[str, Floats]) -> pd.DataFrame:
    planned, as_margin = review.planned, review.as_margin
    margin = quantile(confidences(review)) * found["error"]
    error = np.where(as_margin, margin, found["cv"])
    promised = np.where(as_margin, planned("margin"), planned("cv"))
    bar = np.fmax(promised, np.where(as_margin, planned("target_margin"), planned("target")))
    is_exact = error <= _NO_ERROR * np.where(as_margin, np.abs(found["estimate"]), 1)
    is_census = found["n"] >= planned("N")
    # Answers that are all alike do not show that everyone is.
    is_unknown = np.isnan(error) | (is_exact & (promised > 0) & ~is_census)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(is_exact & (promised == 0), 1, error / promised)
        is_split = np.isfinite(ratio) & ~is_exact
        by_response = np.where(is_split, found["by_response"], ratio)
        by_spread = np.where(is_split, found["by_spread"], np.where(np.isnan(ratio), np.nan, 1))
        by_design = np.where(is_split, ratio / (by_response * by_spread), by_spread)
        is_beyond = _beyond_chance(error / bar, promised / bar, found)
    cases = [
        (np.isnan(found["estimate"]) & (found["n"] == 0), MISSED),
        (is_unknown, UNKNOWN),
        (ratio <= TARGET_MET, AS_PROMISED),
        (error <= bar, WITHIN_TARGET),
        (is_beyond, MISSED),
        (error > _FAR * bar, UNKNOWN),
    ]
    verdict = np.select([rows for rows, _ in cases], [name for _, name in cases], WITHIN_CHANCE)
    columns = {
        "n_planned": found["n_planned"],
        "n": np.nan_to_num(found["n"]).astype(np.int64),
        "estimate": found["estimate"],
        "target": planned("target"),
        "cv_promised": planned("cv"),
        "cv": found["cv"],
        "target_margin": planned("target_margin"),
        "margin_promised": planned("margin"),
        "margin": margin,
        "ratio": ratio,
        "met": ~np.isin(verdict, (MISSED, UNKNOWN)),
        "verdict": verdict,
        "by_response": by_response,
        "by_spread": by_spread,
        "by_design": by_design,
    }
    table = pd.DataFrame(columns, index=review.result.precision.index)
    return table.assign(reason=reasons(table))


def _beyond_chance(achieved: Floats, promised: Floats, found: dict[str, Floats]) -> Flags:
    """Both errors are over the most that the plan allows.

    A variance is taken as chi-squared, with the degrees of freedom that give it its doubt (Satterthwaite).
    The response is counted and not estimated, so it can prove a miss where the spread is too uncertain to.
    """
    freedom = np.maximum(2 / np.maximum(found["doubt"], _NO_ERROR), 1)
    by_variance = achieved**2 * found["shown"] > special.chdtri(freedom, FALSE_ALARMS) / freedom
    by_chance = np.exp(special.ndtri(1 - FALSE_ALARMS) * np.sqrt(found["doubt_of_response"]) / 2)
    counted = found["by_response"] * np.sqrt(found["shown"])
    return by_variance | (promised * counted > _NOTABLE * by_chance) | np.isinf(achieved)


def _on_left_out(review: Review[Any]) -> list[str]:
    if not (names := unmatched(review)):
        return []
    return [
        f"No column of the answers is matched with the plan's {listing(names)}, so "
        f"{'it is' if len(names) == 1 else 'they are'} left out."
    ]

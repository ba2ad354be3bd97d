"""The verdict on a plan's promise, in words."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags
from surveyalloc.errors import listing
from surveyalloc.figures import figure
from surveyalloc.targets.changes import estimate_in_words

AS_PROMISED, WITHIN_TARGET, WITHIN_CHANCE = "as promised", "within target", "within chance"
MISSED, UNKNOWN = "missed", "unknown"
FALSE_ALARMS = 0.025
"""The share of the estimates of a sound plan that may be said to have missed: one side of a 95% interval."""
CAUSES = {
    "by_response": ("response", "fewer answers than planned"),
    "by_spread": ("spread", "the variable varies more than was assumed"),
    "by_design": ("design effect", "clustering or unequal weights cost more than was assumed"),
}
_ALSO = 0.5
"""A second cause is named if it does this share of what the first does, on the scale of logarithms."""
_ABOUT = 1.05
"""Within this factor, errors are about those promised."""


def reasons(table: pd.DataFrame) -> list[str]:
    """For each row; empty where the plan was met."""
    found, wordings = [""] * len(table), [f"{name}: {meaning}" for name, meaning in CAUSES.values()]
    effects, n, margin = _effects(table), table["n"].to_numpy(), table["margin"].to_numpy()
    is_missed, is_far = (table["verdict"] == MISSED).to_numpy(), _is_far(table)
    for row in np.flatnonzero(~table["met"].to_numpy()):
        if is_missed[row] and not np.isnan(margin[row]):
            order = np.argsort(-effects[row], kind="stable")
            named = [order[0], *(own for own in order[1:] if effects[row, own] > _ALSO * effects[row].max())]
            found[row] = "; ".join(wordings[own] for own in named)
        elif not n[row]:
            found[row] = "response: no answers"
        elif np.isnan(margin[row]):
            found[row] = "a single answer or cluster shows no error"
        elif is_far[row]:
            found[row] = "far above the promise, but resting on too few answers to tell why"
        else:
            found[row] = "the answers are all alike" if margin[row] == 0 else "an estimate of 0 has no CV"
    return found


def sentence_of(table: pd.DataFrame) -> str:
    if table.empty:
        return "No variable of the plan is matched with a column of the answers, so nothing can be compared."
    counts, rows = table["verdict"].value_counts(), len(table)
    missed, unknown, close = (int(counts.get(name, 0)) for name in (MISSED, UNKNOWN, WITHIN_CHANCE))
    judged, far = rows - unknown, int(_is_far(table).sum())
    if not judged and not far:
        return "The answers are too few, or too much alike, to show whether the promise held."
    if missed:
        which = "The estimate" if rows == 1 else f"{missed:,} of the {rows:,} estimates"
        parts = [f"{which} missed the planned precision, mainly because of the {_main_cause(table)}."]
        # Of many estimates, some miss by chance alone.
        expected = FALSE_ALARMS * judged
        if expected >= 1 / 2 and missed <= expected + 2 * np.sqrt(expected):
            parts.append("Among so many, chance alone can give that number.")
    elif far:
        which = "The error is" if rows == 1 else f"{far:,} of the {rows:,} errors {_are(far)}"
        parts, unknown = [f"{which} far above the promise, though too uncertain to refute it."], unknown - far
    elif close:
        which = "The error is" if rows == 1 else f"{close:,} of the {rows:,} errors {_are(close)}"
        parts = [f"The promise held, as far as one sample can tell. {which} larger, but within chance."]
    else:
        which = "every estimate" + " that can be judged" * bool(unknown)
        parts = [f"The promise held: {which} is as precise as was promised, or within its target."]
    if unknown:
        parts.append(f"{unknown:,} {'estimate' if unknown == 1 else 'estimates'} cannot be judged.")
    return " ".join([*parts, *_on_typical(table)])


def on_verdicts(table: pd.DataFrame, is_rough: Flags) -> list[str]:
    def named(rows: pd.Series | Flags) -> str:
        return listing(map(estimate_in_words, table.index[rows]), 3, quote=False)

    notices = []
    if (silent := table["n"] == 0).any():
        notices.append(f"There is no answer for {named(silent)}.")
    if (unknown := (table["verdict"] == UNKNOWN) & ~silent & ~_is_far(table)).any():
        notices.append(f"The answers are too few, or too much alike, to show the error of {named(unknown)}.")
    if (rough := is_rough & table["ratio"].notna().to_numpy()).any():
        notices.append(
            f"A stratum has a single answer or cluster, so the error of {named(rough)} is rough, and mostly "
            "too large. That is counted under the response, and no miss is claimed on the strength of it."
        )
    return notices


def _is_far(table: pd.DataFrame) -> Flags:
    """The rows that cannot be judged although they have an error, which is too large to pass."""
    return ((table["verdict"] == UNKNOWN) & (table["ratio"] > 1)).to_numpy()


def _effects(table: pd.DataFrame) -> np.ndarray:
    """Rows × causes: the logarithms of the factors. A row without any answer is put down to the response."""
    with np.errstate(divide="ignore", invalid="ignore"):
        effects = np.nan_to_num(np.log(table[list(CAUSES)].to_numpy(dtype=float)))
    effects[(table["n"] == 0) & table["ratio"].isna(), 0] = 1
    return effects


def _main_cause(table: pd.DataFrame) -> str:
    main = _effects(table)[table["verdict"] == MISSED].argmax(axis=1)
    name, meaning = list(CAUSES.values())[int(np.bincount(main).argmax())]
    return f"{name} ({meaning})"


def _on_typical(table: pd.DataFrame) -> list[str]:
    """Many errors that are each within chance can still show a plan that was too hopeful."""
    ratios = table["ratio"][(table["verdict"] != UNKNOWN) & np.isfinite(table["ratio"])]
    if ratios.empty or 1 / _ABOUT < (typical := ratios.median()) < _ABOUT:
        return []
    if len(table) == 1:
        return [f"It has {figure(typical)} times the promised error."]
    return [f"The errors are typically {figure(typical)} times those promised."]


def _are(count: int) -> str:
    return "is" if count == 1 else "are"

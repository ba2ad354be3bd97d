"""How far the precision that a pilot promises can be trusted, domain by domain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.models.evidence import Evidence, Prediction, matched
from surveyalloc.models.shrinkage import kurtosis
from surveyalloc.models.tails import Tail
from surveyalloc.numerics.cells import totals
from surveyalloc.result import PRECISION_KEYS, ROUGH_GUESS, domain_labels
from surveyalloc.table import Partition, Table

NINE_IN_TEN = 1.2816
"""The normal quantile."""
UNSEEN_DOMAIN = 0.25
"""The deviation of the log CV of a domain without values, around what the other domains suggest."""
FEW_VALUES = 20
_MUCH_BEYOND = 0.1
"""A domain is named if units larger than any in the pilot hold this share of its predicted total."""
_UNSEEN_GIANTS = (
    "A pilot seldom holds the few units that are far larger than the rest, and a domain that has one can be "
    "several times less precise than shown. If the frame has a measure of size, use it in a linear model, or "
    "take the largest units with certainty."
)


def assess_pilot(
    evidence: Evidence, found: Prediction, domains: Sequence[Partition], table: Table, source: Table
) -> tuple[pd.DataFrame, list[str]]:
    """One variable's table of trust, and its notices.

    A row for each estimate has the pilot's `values` in its domain, the `factor` by which its true CV exceeds
    the anticipated one in about 1 case of 10, and the share of its total that lies `beyond` the pilot.

    One value gives the logarithm of a deviation with a variance of (kurtosis − 1)/4. A domain has the error
    of the whole pilot, and its own, which shrinkage keeps below that of a domain without values. The slope of
    the tail is in doubt too.
    """
    used = evidence.known & (found.fitted_variance > 0)
    sd = np.sqrt(found.fitted_variance[used])
    standardised = (evidence.values - found.fitted)[used] / sd
    weights = evidence.weights[used]
    each = (kurtosis(standardised, weights) - 1) / 4
    shared = each / max(_effective_counts(np.zeros(len(sd), dtype=np.int64), sd * weights, 1)[0], 1)
    tail = _tail(evidence, found, standardised, weights)
    doubt = tail.doubt(NINE_IN_TEN)
    parts = []
    for partition in domains:
        values, own, beyond = (np.full(len(partition), start) for start in (np.nan, UNSEEN_DOMAIN**2, 0.0))
        if all(source.has(column) for column in partition.columns):
            codes = matched(partition, table, source)
            values = np.bincount(codes[evidence.known & (codes >= 0)], minlength=len(partition)).astype(float)
            inside = codes[used] >= 0
            counts = _effective_counts(codes[used][inside], (sd * weights)[inside], len(partition))
            own = 1 / (1 / UNSEEN_DOMAIN**2 + counts / each)
        if found.beyond is not None:
            size = np.abs(found.mean)
            beyond = partition.sums(size * found.beyond) / np.maximum(
                partition.sums(size), np.finfo(float).tiny
            )
        factor = np.exp(np.hypot(NINE_IN_TEN * np.sqrt(shared + own * (len(partition) > 1)), doubt))
        index = pd.MultiIndex.from_product(
            [[partition.name], partition.labels, [evidence.name]], names=PRECISION_KEYS
        )
        parts.append(pd.DataFrame({"values": values, "factor": factor, "beyond": beyond}, index=index))
    trust = pd.concat(parts)
    return trust, _notices(evidence, found, tail, trust)


def _tail(evidence: Evidence, found: Prediction, standardised: Floats, their_weights: Floats) -> Tail:
    """That of amounts, unless a covariate tells which units are large; else of standardised residuals."""
    values, weights = evidence.values[evidence.known], evidence.weights[evidence.known]
    if evidence.is_proportion:
        values, weights = values[:0], weights[:0]
    elif found.beyond is not None or values.min() < 0:
        values, weights = np.abs(standardised), their_weights
    return Tail(values, len(found.mean), weights)


def _effective_counts(codes: Ints, sd: Floats, count: int) -> Floats:
    """Kish's effective number of values: those with a large weighted deviation decide a domain's variance."""
    squares = totals(codes, sd**2, count)
    return np.divide(totals(codes, sd, count) ** 2, squares, out=np.zeros(count), where=squares > 0)


def _notices(evidence: Evidence, found: Prediction, tail: Tail, trust: pd.DataFrame) -> list[str]:
    name, count = evidence.name, evidence.known.sum()
    trust = trust.assign(label=domain_labels(trust.index))
    factor = trust["factor"].median()
    if evidence.shrink and tail.is_heavy:
        notices = [
            f"The precision of '{name}' {ROUGH_GUESS}: up to half of the true CVs may be over "
            f"{factor:.2f} times the one shown. A few of its {count:,} pilot values dwarf the rest, and the "
            "frame likely holds larger ones still."
        ]
    elif evidence.shrink:
        proviso = "" if evidence.is_proportion else ", and more if a few units dwarf the rest"
        notices = [
            f"The model of '{name}' rests on {count:,} pilot values, so its precision is an estimate: about "
            f"1 in 10 true CVs will be over {factor:.2f} times the one shown{proviso}."
        ]
    else:
        notices = [
            f"The model of '{name}' takes {count:,} pilot values at face value. The sample then goes where "
            f"they happened to vary most, and its precision {ROUGH_GUESS}: true CVs are often far above "
            "those shown."
        ]
    thin = trust[trust["values"] < FEW_VALUES].sort_values("values", kind="stable")
    if len(thin) and len(trust) > 1:
        named = (
            f"{label} ({values:.0f})" for label, values in zip(thin["label"], thin["values"], strict=True)
        )
        notices.append(
            f"The pilot is stretched over {len(thin):,} of {len(trust):,} domains, with under {FEW_VALUES} "
            f"values of '{name}' each: {listing(named, 4, quote=False)}. Their precision is mostly borrowed."
        )
    far = trust[trust["beyond"] >= _MUCH_BEYOND].sort_values("beyond", ascending=False, kind="stable")
    if len(far):
        named = (f"{label} ({share:.0%})" for label, share in zip(far["label"], far["beyond"], strict=True))
        notices.append(
            f"The model of '{name}' is stretched to units larger than any in the pilot. They hold much of "
            f"the predicted total in {listing(named, 4, quote=False)}."
        )
    if found.beyond is None and not evidence.is_proportion:
        notices.append(_UNSEEN_GIANTS)
    return notices

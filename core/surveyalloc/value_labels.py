"""What the value labels of SPSS, Stata and SAS make of a column: categories, or numbers after all."""

import re
from collections.abc import Mapping

from surveyalloc.labels import NO, YES, as_label, folded

Codes = Mapping[str, float]
"""The code behind each text of a column. A code without a label is its own text."""


def are_numbers(codes: Codes) -> bool:
    """Labels such as "5" and "10" say more than their codes."""
    return all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label) for label in codes)


def mostly_labelled(labelled: int, values: int) -> bool:
    """Fewer labels only mark special numbers, such as the ends of a scale."""
    return 2 * labelled > values


def are_scale(codes: Codes, rules: Mapping[str, bool]) -> bool:
    """Only the user can say so. Two answers are always two categories."""
    return len(codes) > 2 and rules.get("scales", False)


def are_categories(codes: Codes, rules: Mapping[str, bool]) -> bool:
    """Whether the mean of the codes would mean nothing."""
    if are_numbers(codes) or are_scale(codes, rules):
        return False
    if set(codes.values()) <= {0, 1}:
        # The mean is the share of those with a 1, which is sound unless that stands for "no".
        return any(folded(label) in (NO if code else YES) for label, code in codes.items())
    labelled = sum(label != as_label(code) for label, code in codes.items())
    return mostly_labelled(labelled, len(codes)) or len(codes) == 2

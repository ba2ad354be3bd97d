"""What it takes to draw the top-ups of a sample again, whatever becomes of the file of answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Seen
from surveyalloc.analysis.settings import OUTCOMES
from surveyalloc.result import Result
from surveyalloc.sampling.cluster_sheet import NUMBER, counts_of, under_keys
from surveyalloc.sampling.sample import list_of_units, row_column
from surveyalloc.sampling.topped_up import CALL, CALLS, COUNTED, OUTCOME, OUTCOMES_USED, TopUp


def record_of(seen: Seen, result: Result, asked: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables of the sample so far, with one more call, whose arguments were `asked`."""
    sample = seen.sample
    before = sample.tables if isinstance(sample, TopUp) else {}
    number = 1 + len(before.get(CALLS, ()))
    keys = [row_column(result.table)]
    if list_of_units(sample) is None or dict(result.design).get("listing") is not None:
        keys = [NUMBER if sample.stages[0].cluster == NUMBER else keys[0], "unit"]
    outcomes = sample.units[keys].assign(**{CALL: number, OUTCOME: np.array(OUTCOMES)[seen.outcome]})
    call = pd.DataFrame([{CALL: number, "seed_before": str(sample.seed), **asked, COUNTED: _counted(seen)}])
    added = {CALLS: call.astype({"budget": float, "n": float, "seed": str}), OUTCOMES_USED: outcomes}
    return {
        name: pd.concat([before[name], own], ignore_index=True) if before else own
        for name, own in added.items()
    }


def _counted(seen: Seen) -> str:
    """The numbers of the clusters whose counts this call was given. A later one may have had more."""
    return "" if seen.listing is None else " ".join(map(str, counts_of(under_keys(seen.listing))))

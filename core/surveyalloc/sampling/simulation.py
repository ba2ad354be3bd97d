"""Checking the anticipated precision of any design against repeated samples."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from statistics import NormalDist
from typing import get_args

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.sampling.adapters import Source, Values, adapter_for
from surveyalloc.sampling.replication import Moments, checked_replicates, replicate
from surveyalloc.sampling.seeds import checked_seed
from surveyalloc.table import Flags, Floats, Table

FALSE_ALARM = 0.01
"""The chance that any row at all is flagged, where every anticipated CV is right."""
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """How the estimates of repeated samples scatter around the truth."""

    seed: int
    replicates: int
    values: Source
    precision: pd.DataFrame
    """Indexed like the result's: `N`, `cv` (anticipated), `cv_simulated` (root mean squared error over the
    true value), `cv_simulated_error` (its Monte Carlo standard error), `bias` (relative), `ratio`
    (anticipated over simulated) and `flagged` (less precise than anticipated, beyond Monte Carlo error)."""
    notices: tuple[str, ...]
    """The first says which values and which estimator were used."""

    def __repr__(self) -> str:
        flagged, rows = self.precision["flagged"].sum(), len(self.precision)
        return f"<Simulation of {self.replicates:,} samples: {flagged:,} of {rows:,} estimates flagged>"


def simulate(
    result: Result,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    values: Values = "auto",
    executor: Executor | None = None,
    progress: Progress = silent,
    frame: pd.DataFrame | Table | None = None,
    variable: str | None = None,
    covariates: Sequence[str] = (),
) -> Simulation:
    """Draw many samples, estimate from each with the design's own estimator, and compare with the truth.

    `values="frame"` samples the values that the frame holds. `"model"` generates new ones from the working
    model for each replicate, which is what an anticipated variance averages over. `"auto"` takes the
    frame's where there are some. A seed gives the same figures with any `executor`, or none.

    A small-area design is solved on a table of areas, so it may be given a `frame` of units here, with the
    area columns, the `covariates` of the composite estimator, and the `variable` if its values are known.
    """
    adapter, replicates, seed = adapter_for(result), checked_replicates(replicates), checked_seed(seed)
    if values not in get_args(Values):
        raise InputError(
            f"'values' cannot be {values!r}.", f"Use one of {listing(get_args(Values))}.", field="values"
        )
    progress(0.0, "Preparing the simulation")
    if frame is None and variable is None and not len(covariates):
        trial = adapter.trial(result, values)
    elif result.design.method == "small_area":
        trial = adapter.trial_on_frame(result, values, frame, variable, covariates)
    else:
        raise InputError(
            "'frame', 'variable' and 'covariates' belong to small-area designs.",
            "Leave them out: this design is simulated on the table that it was solved on.",
            field="frame",
        )
    moments = replicate(trial.experiment, replicates, seed, executor, progress)
    precision = _compared(result.precision, moments, trial.truth)
    return Simulation(
        seed=seed,
        replicates=replicates,
        values=trial.values,
        precision=precision,
        notices=(*trial.notices, *_findings(precision, result.precision["target"].to_numpy(dtype=float))),
    )


def _compared(promised: pd.DataFrame, moments: Moments, truth: Floats) -> pd.DataFrame:
    truth = np.where(truth == 0, np.nan, truth)
    anticipated = promised["cv"].to_numpy(dtype=float)
    simulated = moments.rmse / np.abs(truth)
    exact = simulated < _ROUNDING
    simulated[exact] = 0
    ratio = anticipated / np.where(exact, np.nan, simulated)
    ratio[exact & (anticipated < _ROUNDING**0.5)] = 1
    # A few replicates can agree by luck, so the error is never taken to be less than with normal estimates.
    error = np.maximum(moments.rmse_relative_error, (2 * moments.count) ** -0.5)
    critical = -NormalDist().inv_cdf(FALSE_ALARM / max(1, int((simulated > 0).sum())))
    return pd.DataFrame(
        {
            "N": promised["N"],
            "cv": anticipated,
            "cv_simulated": simulated,
            "cv_simulated_error": simulated * moments.rmse_relative_error,
            "bias": np.where(exact, 0, moments.bias / truth),
            "ratio": ratio,
            "flagged": simulated > anticipated * np.exp(critical * error),
        },
        index=promised.index,
    )


def _findings(precision: pd.DataFrame, target: Floats) -> list[str]:
    def named(rows: Flags) -> str:
        worst = precision[rows].sort_values("ratio", kind="stable").index
        return listing(
            (f"{variable} in {partition} '{d}'" for partition, d, variable in worst), 3, quote=False
        )

    simulated, flagged = precision["cv_simulated"].to_numpy(), precision["flagged"].to_numpy()
    notices = []
    if flagged.any():
        notices.append(
            f"{flagged.sum():,} of {len(flagged):,} estimates came out less precise than anticipated, by "
            f"more than the simulation's own error: {named(flagged)}."
        )
        if (missed := flagged & (simulated > target)).any():
            notices.append(f"Of these, the simulated CV is above the target for {named(missed)}.")
    if (empty := np.isnan(simulated)).any():
        notices.append(f"There is no simulated CV for {named(empty)}: the true value is 0.")
    if (exact := (simulated == 0) & precision["ratio"].isna().to_numpy()).any():
        notices.append(f"Every sample gave the true value of {named(exact)}, so there is no ratio.")
    return notices

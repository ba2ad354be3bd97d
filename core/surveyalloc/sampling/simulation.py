"""Checking the anticipated precision of any design against repeated samples."""

from concurrent.futures import Executor
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import listing
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.sampling.replication import Moments, replicate
from surveyalloc.sampling.trial import Source, Trial
from surveyalloc.targets.power import power_of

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
    (anticipated over simulated) and `flagged` (less precise than anticipated, beyond Monte Carlo error).
    With aims, it adds `power` and `power_simulated`, which is that of a test at the simulated error."""
    notices: tuple[str, ...]
    """The first says which values and which estimator were used."""

    def __repr__(self) -> str:
        flagged, rows = self.precision["flagged"].sum(), len(self.precision)
        return f"<Simulation of {self.replicates:,} samples: {flagged:,} of {rows:,} estimates flagged>"


def run_trial(
    trial: Trial, result: Result, replicates: int, seed: int, executor: Executor | None, progress: Progress
) -> Simulation:
    """Repeat a method's trial, and set what it finds beside what `result` anticipates."""
    moments = replicate(trial.experiment, replicates, seed, executor, progress)
    precision = _compared(result.precision, moments, trial.truth)
    if "detect" in result.precision:
        effects = result.precision["detect"].to_numpy(dtype=float)
        precision["power"] = result.precision["power"]
        precision["power_simulated"] = power_of(effects, moments.rmse, result.design.confidence)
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

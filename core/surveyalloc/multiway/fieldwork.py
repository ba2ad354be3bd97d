"""Multi-way designs: the cube method, and the Horvitz–Thompson, regression or calibration estimator."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.multiway.aim_trial import AimTrial
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.result import MultiwayResult
from surveyalloc.progress import Progress
from surveyalloc.sampling.aim_trial import on_readings
from surveyalloc.sampling.calibration import Calibration
from surveyalloc.sampling.cube import Cube
from surveyalloc.sampling.drawing import UNIT, Selected
from surveyalloc.sampling.sample import Stage, labelled, planned_labels
from surveyalloc.sampling.strata import VALUES_USED
from surveyalloc.sampling.trial import (
    Source,
    Trial,
    Values,
    on_untested,
    response_assumed,
    source_of,
    values_assumed,
)
from surveyalloc.targets.estimates import Estimates
from surveyalloc.words import PLANNED

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ESTIMATORS = {
    "ht": "the Horvitz–Thompson estimator",
    "greg": "the regression estimator, with the working model's predictions held fixed",
    "calibration": "the calibration estimator, with nonresponse simulated and the respondents' weights "
    "adjusted to the population of each planned domain",
}


def _cube(result: MultiwayResult) -> tuple[Cube, Floats]:
    assert result.pi is not None
    return Cube(result.pi, [partition.codes for partition in result.planned]), result.pi


def select(result: MultiwayResult, rng: np.random.Generator, progress: Progress) -> Selected:
    cube, pi = _cube(result)
    rows = np.flatnonzero(cube.draw(rng, progress))
    finest = max(result.planned, key=len)
    ours = {"stratum": labelled(finest.index, finest.codes[rows]), **planned_labels(result.planned, rows)}
    ours |= {"pi": pi[rows], "weight": 1 / pi[rows]}
    planned = result.allocation["n"]
    drawn = np.concatenate([np.bincount(p.codes[rows], minlength=len(p)) for p in result.planned])
    imbalance = pd.DataFrame({"planned": planned, "drawn": drawn, "difference": drawn - planned})
    ones, notices = np.ones_like(rows), _on_imbalance(imbalance["difference"])
    return Selected(
        noun=UNIT,
        sizes=ones,
        takes=ones,
        described=lambda _: ours,
        row=rows,
        notices=notices,
        imbalance=imbalance,
    )


def stages(design: Multiway, columns: Sequence[str]) -> tuple[Stage, ...]:
    planned = tuple(name for name in columns if re.fullmatch(f"{PLANNED}[0-9]+", name))
    return (Stage("cube", planned or ("stratum",), None, "pi"),)


def _on_imbalance(difference: pd.Series) -> tuple[str, ...]:
    missed = difference[difference != 0]
    if missed.empty:
        return ()
    return (
        f"With three or more partitions, a sample with every planned size need not exist. This one misses "
        f"{len(missed):,} of {len(difference):,} sizes, in {listing(missed.index.unique('partition'))}, by "
        f"at most {missed.abs().max():,}. The total and every inclusion probability are exact.",
    )


@dataclass(frozen=True, eq=False)
class _Experiment:
    cube: Cube
    pi: Floats
    values: Floats
    """Units × variables: what the estimator expands. Under the model, its expectation."""
    sd: Floats | None
    """That of the model's errors; None for the frame's values."""
    domains: "csr_array"
    calibration: Calibration | None
    aims: AimTrial | None

    @property
    def work(self) -> int:
        return self.values.size

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self._error(rng) for _ in range(count)])

    def _error(self, rng: np.random.Generator) -> Floats:
        rows = np.flatnonzero(self.cube.draw(rng))
        weights = 1 / self.pi[rows]
        if self.calibration is not None:
            rows, weights = self.calibration.respondents(rows, weights, rng)
        values = self.values if self.sd is None else self.values + self.sd * rng.normal(size=self.sd.shape)
        excess = np.full(len(self.pi), -1.0)
        excess[rows] += weights
        levels = (self.domains @ (values * excess[:, None])).ravel()
        return levels if self.aims is None else np.append(levels, self.aims.errors(excess + 1, rng))


def trial(result: MultiwayResult, values: Values) -> Trial:
    (cube, pi), estimator = _cube(result), result.design.estimator
    population, covered = result.problem.population, (pi > 0)[:, None]
    gaps = np.isnan(result.values) & covered
    lacking = [name for name, column in zip(result.variables, gaps.T, strict=True) if column.any()]
    source = source_of(values, not lacking, f"Some units have no value of {listing(lacking)}")
    y = np.where(covered, result.values if source == "frame" else result.prediction, 0)
    calibration = Calibration(result.planned, result.response, pi > 0) if estimator == "calibration" else None
    truth, notices, aims = population.totals_of(y), _notices(result, source), None
    if population.aims is not None:
        aims = AimTrial.of(population.aims, pi > 0, source == "frame", estimator == "greg")
        truth = np.append(
            truth, population.aims.frame_levels if source == "frame" else population.aims.moments.levels
        )
        notices += on_readings(own.reading for own in aims.quantities)
    experiment = _Experiment(
        cube=cube,
        pi=pi,
        values=np.ascontiguousarray(y - result.prediction * covered if estimator == "greg" else y),
        sd=None if source == "frame" else np.sqrt(np.ascontiguousarray(result.model_variance * covered)),
        domains=Estimates(result.domains, result.variables).membership,
        calibration=calibration,
        aims=aims,
    )
    return Trial(experiment, truth, source, notices)


def _notices(result: MultiwayResult, source: Source) -> list[str]:
    used, estimator = VALUES_USED[source].format("working model"), result.design.estimator
    notices = [f"{used}; totals were estimated by {_ESTIMATORS[estimator]}."]
    if source == "frame":
        notices.append(
            "The anticipated CV is an average over the values that the working model could produce. "
            "On the frame's own values, a domain that the model fits badly can do worse."
        )
    if (result.response < 1).any():
        notices.append(
            "The anticipated CV counts on the expected number of respondents. That number varies, which "
            "costs precision in small planned domains. One without any was followed up until one responded."
        )
    return notices + on_untested(
        values_assumed(source, "the working model"),
        "that the regression's coefficients are known" if estimator == "greg" else None,
        response_assumed(result.response, "a planned domain"),
    )

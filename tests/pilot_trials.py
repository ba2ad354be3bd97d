"""Multi-way designs solved on a pilot, and judged on the values of the whole frame."""

import numpy as np
import pandas as pd

import surveyalloc as sa
from surveyalloc.models.fitting import fit_model
from surveyalloc.progress import silent
from surveyalloc.table import Table


def true_cvs(result, frame):
    """Deville and Tillé's variance of a balanced sample, with dense matrices and the frame's own values."""
    pi, planned = result.pi_real, np.hstack([np.eye(len(p))[p.codes] for p in result.planned])
    inside = np.hstack([np.eye(len(p))[p.codes] for p in result.domains])
    y = (inside[:, :, None] * frame[list(result.variables)].to_numpy()[:, None, :]).reshape(len(frame), -1)
    gram, moment = planned.T @ (planned * (pi * (1 - pi))[:, None]), planned.T @ (y * (1 - pi)[:, None])
    explained = (moment * (np.linalg.pinv(gram, hermitian=True) @ moment)).sum(axis=0)
    correction = len(frame) / (len(frame) - np.linalg.matrix_rank(gram))
    return np.sqrt(np.maximum((1 / pi - 1) @ y**2 - explained, 0) * correction) / y.sum(axis=0)


def pilot_trials(design, frame, shares):
    """A row for each estimate of a pilot of each share, with the ratios that a user cares about."""
    whole = sa.solve(design, frame, whole=False).summary["total_real"]
    table, trials = Table(frame.drop(columns=list(design.variables))), []
    for seed, share in enumerate(shares):
        piloted = design.replace(pilot=frame.sample(frac=share, random_state=seed))
        result = sa.solve(piloted, table, whole=False)
        true, shown = true_cvs(result, frame), result.precision["cv_real"]
        factor = fit_model(piloted, table, silent).trust["factor"].reindex(shown.index)
        ratios = {
            "of_target": true / design.cv,
            "past_trust": true > shown * factor,
        }
        ratios["is_rough"] = any("rough guess" in notice for notice in result.notices)
        ratios["binds"] = shown > 0.99 * design.cv
        trials.append(pd.DataFrame(ratios).assign(share=share, sample=result.summary["total_real"] / whole))
    return pd.concat(trials)

"""Whether a promise held, and for which reason it did not."""

import io

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, plan
from reviewed_surveys import Survey, listed, people, values
from surveyalloc.answering.promise import matching_variables

FACTORS = ["by_response", "by_spread", "by_design"]
DESIGNS = {
    "stratified": sa.Stratified(stratum=["region", "sex"], domains=["region"], variables="y", cv=0.015),
    "equal_precision": sa.EqualPrecision(domain="region", stratum="sex", variable="y", n=1400),
    "multiway": sa.Multiway(variables="y", domains=["region", "sex"], cv=0.015),
    "two_stage": sa.TwoStage(domain="region", psu="town", variable="y", m=160, n=1440, first_stage="pps"),
    "clustered": sa.Clustered(
        stratum="region", domains=[["region"]], psu="town", variables="y", take=9, n=1440
    ),
    "small_area": sa.SmallArea(area="area", mean=115, sd=32, rho=0.2, n=1600),
}
CLUSTERED = ["two_stage", "clustered"]


def survey(method, **truth):
    plan_has = {"rho": 0.1} if method == "small_area" else {}
    return Survey(DESIGNS[method], listed(**plan_has), pd.DataFrame({"y": values(**plan_has | truth)}))


def achieved(own, draws=3, **settings):
    result = sa.solve(own.design, own.frame)
    variables = {result.precision.index[0][2]: "y"}
    tables = [
        sa.achieved(own.weighed(result, seed, **settings), variables).precision for seed in range(draws)
    ]
    return pd.concat(tables)


def typical(table):
    return np.sqrt((table[FACTORS] ** 2).mean()).tolist()


def reopened(sample):
    file = io.BytesIO()
    frame = sample.result.table.frame
    sa.save_project(file, sample.design, frame, result=sample.result, sample=sample)
    return sa.load_project(file.getvalue(), name="plan.surveyalloc").sample

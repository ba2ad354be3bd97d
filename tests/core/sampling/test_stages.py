"""A sample says how it was selected, and a released seed gives its released sample."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, problem

RELEASED = json.loads((Path(__file__).parents[2] / "projects" / "samples.json").read_text())


def digest(sample):
    """Of which units were selected."""
    units = sample.units.filter(["row", "unit"]).to_numpy(dtype=np.int64)
    return hashlib.sha256(json.dumps(units.tolist()).encode()).hexdigest()[:16]


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_released_seed_gives_its_released_sample(method):
    project = sa.load_project(Path(__file__).parents[2] / "projects" / f"{method}.surveyalloc")
    assert digest(sa.draw(sa.solve(project.design, project.data), seed=2024)) == RELEASED[method]


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_stages_explain_each_units_chance_and_are_saved_with_it(method):
    design, data = problem(method)
    result = sa.solve(design, data)
    sample = sa.draw(result, seed=3)
    units = sample.units
    assert sample.design == design and sample.stages[-1].cluster is None
    assert units[[stage.chance for stage in sample.stages]].prod(axis=1).to_numpy() == pytest.approx(
        units["pi"]
    )
    for stage in sample.stages:
        if stage.scheme == "simple random":
            assert (units.groupby(list(stage.within))[stage.chance].nunique() == 1).all()
        if stage.cluster:
            assert (units.groupby(stage.cluster)[[*stage.within, stage.chance]].nunique() == 1).all(axis=None)
        assert set(stage.within) <= set(units)
    sa.save_project(file := io.BytesIO(), design, data, result=result, sample=sample)
    saved = sa.load_project(file.getvalue()).sample
    assert (saved.design, saved.stages) == (design, sample.stages)


def test_a_sample_of_format_2_gains_its_stages():
    project = sa.load_project(Path(__file__).parents[2] / "projects" / "with_sample.surveyalloc")
    assert project.sample.stages == (("simple random", ("stratum",), None, "pi"),)
    assert project.sample.design == project.design

"""Cluster sheets as they come back from the field: with segments, without lost rows, in an old folder."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import surveyalloc as sa
from surveyalloc.clustered import households_to_visit
from surveyalloc.projects.project import Scenario
from surveyalloc_workbench.cli import app

RNG = np.random.default_rng(4)
FRAME = pd.DataFrame(
    {"village": range(400), "region": ["N", "S"] * 200, "homes": RNG.integers(100, 500, 400)}
)
DESIGN = sa.Clustered(psu="village", size="homes", domains=["region"], margin=0.07, take=20)


@pytest.fixture(scope="module")
def sheet():
    drawn = sa.draw(sa.solve(DESIGN, FRAME), seed=1).tables["clusters"]
    return drawn.assign(listed=drawn["N"])


def by_region(sample):
    return sample.units.groupby("region")["weight"].sum().to_numpy()


def test_a_segment_needs_its_share_and_then_stands_for_its_cluster(sheet):
    is_cut = sheet["N"] > 300
    halved = sheet.assign(listed=np.where(is_cut, np.ceil(sheet["N"] / 2), sheet["N"]))
    assert any("enter its share" in notice for notice in households_to_visit(halved).notices)
    visits = households_to_visit(halved.assign(listed_share=np.where(is_cut, 0.5, np.nan)))
    assert by_region(visits) == pytest.approx(FRAME.groupby("region")["homes"].sum().to_numpy(), rel=0.005)
    assert len(visits.notices) == 1


@pytest.mark.parametrize("lost", [[0, 3, 4], [-1, -2]], ids=["within", "at the end"])
def test_deleted_rows_count_as_lost_clusters(sheet, lost):
    is_lost = sheet.index.isin(sheet.index[lost])
    deleted = households_to_visit(sheet[~is_lost])
    emptied = households_to_visit(sheet.assign(listed=sheet["listed"].mask(is_lost)))
    assert by_region(deleted) == pytest.approx(FRAME.groupby("region")["homes"].sum().to_numpy())
    assert deleted.units["weight"].tolist() == pytest.approx(emptied.units["weight"].tolist())
    assert any(f"lacks {len(lost)} of the rows" in notice for notice in deleted.notices)


def test_a_whole_stratum_that_is_deleted_is_named_as_left_out(sheet):
    notices = households_to_visit(sheet[sheet["region"] == "N"]).notices
    assert any("leave that part of the population out" in notice for notice in notices)


def test_a_sheet_of_a_release_without_its_counts_of_clusters_names_the_gaps(sheet):
    earlier = sheet.drop(columns=["listed_share", "stratum_clusters", "all_clusters"])
    assert households_to_visit(earlier).units["unit"].equals(households_to_visit(sheet).units["unit"])
    assert any("no row numbered 3" in notice for notice in households_to_visit(earlier.drop(2)).notices)


def test_a_sheet_beside_another_list_says_so(sheet):
    grown = FRAME.assign(homes=FRAME["homes"] * 3 + 1000)
    assert "another list" in sa.draw(sa.solve(DESIGN.replace(listing=sheet), grown)).notices[0]


@pytest.mark.parametrize("again", [["--draw"], []])
def test_a_run_does_not_erase_the_counts_in_its_folder(tmp_path, again):
    def run(*options):
        return CliRunner().invoke(app, ["run", str(design), "--out", str(tmp_path / "out"), *options])

    FRAME.to_csv(tmp_path / "list.csv", index=False)
    settings = {"method": "clustered", "data": "list.csv", "psu": "village", "size": "homes", "margin": 0.1}
    (design := tmp_path / "design.json").write_text(json.dumps(settings | {"seed": 3}))
    assert run("--draw").exit_code == run("--draw").exit_code == 0
    path = tmp_path / "out" / "clusters.csv"
    pd.read_csv(path).assign(listed=123).to_csv(path, index=False)
    typed, refused = path.read_bytes(), run(*again)
    assert refused.exit_code == 2 and "holds listed counts" in refused.stderr
    assert path.read_bytes() == typed

    path.rename(tmp_path / "listed.csv")
    design.write_text(json.dumps(settings | {"listing": "listed.csv"}))
    assert run("--draw").exit_code == run("--draw").exit_code == 0
    assert (pd.read_csv(path)["listed"] == 123).all()


def test_a_run_says_that_its_project_holds_a_sample_for_other_settings(tmp_path):
    result = sa.solve(DESIGN, FRAME)
    drawn = Scenario("", DESIGN, FRAME, result=result, sample=sa.draw(result, seed=1))
    sa.save_project(tmp_path / "p.surveyalloc", DESIGN.replace(take=12), FRAME, fieldwork=[drawn])
    done = CliRunner().invoke(app, ["run", str(tmp_path / "p.surveyalloc"), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0 and "drawn for earlier settings" in done.stdout

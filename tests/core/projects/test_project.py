"""Design files and saved projects."""

import io
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surveyalloc as sa
from input_tables import ALL_METHODS, HOSTILE, REGIONS, assert_same_result, on_units, problem, strata, units
from surveyalloc.projects.project import Scenario, design_file
from surveyalloc.reports.csv_files import csv_bytes

KEPT = Path(__file__).parents[2] / "projects"
AREAS = {"method": "small_area", "data": "a.csv", "area": "area", "size": "N", "n": 50, "rho": 0.1}


def saved(*arguments, **options):
    sa.save_project(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def edited(contents, edit):
    """The project with its manifest changed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(contents)) as old, zipfile.ZipFile(file, "w") as new:
        manifest = json.loads(old.read("project.json"))
        edit(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "project.json" else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize("method", ALL_METHODS)
@settings(max_examples=4)
@given(seed=st.integers(0, 99), regions=st.sampled_from([REGIONS, HOSTILE]))
def test_save_then_open_gives_equal_results(method, seed, regions):
    design, data = problem(method, seed, regions)
    project = sa.load_project(saved(design, data, seed=seed))
    assert (project.design, project.seed) == (design, seed)
    before, after = sa.solve(design, data), sa.solve(project.design, project.data)
    assert_same_result(after, before)
    pd.testing.assert_frame_equal(sa.draw(after, seed=project.seed).units, sa.draw(before, seed=seed).units)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_kept_project_still_gives_its_figures(method):
    files = (json.loads(path.read_text()) for path in KEPT.glob("figures*.json"))
    (recorded,) = (figures[method] for figures in files if method in figures)
    project = sa.load_project(KEPT / f"{method}.surveyalloc")
    assert (project.design.method, project.seed) == (method, 2024)
    assert project.result is project.sample is None
    for name, opened in (("current", project), *((s.name, s) for s in project.scenarios)):
        summary, figures = sa.solve(opened.design, opened.data).summary, recorded.pop(name)
        assert {key: summary[key] for key in figures} == pytest.approx(figures, rel=1e-4)
    assert not recorded


def test_a_pilot_of_format_1_is_fitted_as_it_was_and_warned_of():
    project = sa.load_project(KEPT / "multiway.surveyalloc")
    assert not project.design.model.shrink
    assert any("face value" in notice for notice in sa.solve(project.design, project.data).notices)
    assert sa.load_project(saved(*problem("multiway"))).design.model.shrink


def test_scenarios_and_other_pages_come_back_and_share_their_tables():
    design, data = problem("stratified")
    pinned = [Scenario("=A <b>", design.replace(cv=0.2), data, "s.csv"), Scenario("B", design, data.copy())]
    contents = saved(
        design, data, data_name="s.csv", scenarios=pinned, others=[Scenario("", on_units(), units())]
    )
    project = sa.load_project(contents)
    found = [(s.name, s.design, s.data_name) for s in project.scenarios]
    assert found == [(s.name, s.design, s.data_name) for s in pinned]
    assert project.scenarios[1].data is project.data
    pd.testing.assert_frame_equal(project.others[0].data, units())
    assert len(zipfile.ZipFile(io.BytesIO(contents)).namelist()) == 3


def test_every_type_of_column_and_the_readers_notes_come_back():
    data = sa.read_table(b"Title\n\na;N;cv\n01;1,234;5%\nNA;950;\nx;2;1%").assign(
        ordered=pd.Categorical(["b", "a", None], ["b", "a"], ordered=True),
        nullable=pd.array([1, None, 2**60 + 1], "Int64"),
        mixed=[1, "1", None],
        flag=[True, False, True],
        day=pd.to_datetime(["2020-01-02", None, "2021-03-04"]),
        extreme=[np.inf, 1e-320, 0.1 + 0.2],
    )
    opened = sa.load_project(saved(on_units(), data)).data
    pd.testing.assert_frame_equal(opened, data, check_exact=True)
    assert opened.attrs == data.attrs and opened.attrs["doubts"]


def test_newer_project_or_design_is_refused():
    project = edited(saved(on_units(), units()), lambda manifest: manifest.update(format=5))
    for contents in (project, json.dumps(AREAS | {"format": 5, "new setting": 1}).encode()):
        with pytest.raises(sa.InputError, match=r"newer surveyalloc wrote 'p'.*format 5.*Upgrade"):
            sa.load_project(contents, name="p")


def test_damage_anywhere_is_refused_or_harmless():
    design, data = problem("stratified")
    contents, refused = saved(design, data), 0
    places = range(0, len(contents), 37)
    flipped = (contents[:at] + bytes([contents[at] ^ 0x55]) + contents[at + 1 :] for at in places)
    for damaged in (*flipped, *(contents[:at] for at in places)):
        try:
            project = sa.load_project(damaged)
        except sa.InputError:
            refused += 1
        else:
            assert project.design == design and project.data.equals(data)
    assert refused > 1.8 * len(places)


@pytest.mark.parametrize(
    "edit",
    [
        lambda manifest: manifest.pop("current"),
        lambda manifest: manifest.update(scenarios=[3]),
        lambda manifest: manifest["current"].update(settings=[]),
        lambda manifest: manifest["tables"]["tables/1.parquet"]["columns"].pop(),
        lambda manifest: manifest["tables"]["tables/1.parquet"].update(
            attrs={"doubts": {"income": {"x": 1}}}
        ),
    ],
)
def test_broken_manifest(edit):
    with pytest.raises(sa.InputError, match="damaged or incomplete"):
        sa.load_project(edited(saved(on_units(), units()), edit))


@pytest.mark.parametrize("field", ["data", "targets", "pilot"])
def test_an_upload_reads_no_path(field, tmp_path, monkeypatch):
    design, data = problem("multiway")
    private = tmp_path / "private.csv"
    private.write_bytes(b"domain,cv\nNA,0.1\n" if field == "targets" else csv_bytes(data))
    monkeypatch.chdir(tmp_path)
    tables = {} if field == "data" else {"data": data}
    for name in (str(private), private.name):
        upload = json.dumps(json.loads(design_file(design, "data.csv")) | {field: name}).encode()
        (tmp_path / "design.json").write_bytes(upload)
        assert private in sa.load_project(tmp_path / "design.json", tables=tables).paths
        for source in (upload, io.BytesIO(upload)):
            with pytest.raises(sa.InputError, match="was not sent with it"):
                sa.load_project(source, name=str(tmp_path / "design.json"), tables=tables)

        def pointed(manifest, name=name):
            current = manifest["current"]
            (current if field == "data" else current["settings"])[field] = name

        (tmp_path / "p").write_bytes(edited(saved(design, data), pointed))
        with pytest.raises(sa.InputError, match="damaged"):
            sa.load_project(tmp_path / "p")


def test_failed_save_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    sa.save_project(path := tmp_path / "p.surveyalloc", on_units(), units())
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sa.InputError, match="no space left"):
        sa.save_project(path, *problem("stratified"))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_design_file_reads_back(method, tmp_path):
    design, data = problem(method, 1, HOSTILE)
    (tmp_path / "my data.csv").write_bytes(csv_bytes(data))
    (tmp_path / "d.json").write_text(design_file(design, "my data.csv", {"decimal": "."}), "utf-8")
    project = sa.load_project(tmp_path / "d.json")
    assert project.design == design
    pd.testing.assert_frame_equal(project.data, data)


def test_each_table_has_its_own_reading_options(tmp_path):
    (tmp_path / "in").mkdir()
    with pd.ExcelWriter(tmp_path / "in" / "book.xlsx") as book:
        pd.DataFrame({"partition": ["region"], "cv": ["1,250"]}).to_excel(book, sheet_name="CVs", index=False)
        strata().to_excel(book, sheet_name="Strata", index=False)
    design = json.loads(design_file(problem("stratified")[0], "in\\book.xlsx"))
    design |= {"targets": "in/book.xlsx", "cv_unit": "percent", "seed": 4, "format": 1.0}
    design["read"] = {"decimal": ",", "sheet": "Strata", "targets": {"sheet": "CVs"}}
    (tmp_path / "d.json").write_text(json.dumps(design), "utf-16")
    project = sa.load_project(tmp_path / "d.json")
    assert (project.design.targets[0].cv, len(project.data), project.seed) == (0.0125, 9, 4)


@pytest.mark.parametrize("read", [{"decimal": ","}, {"strata": {"decimal": ","}}])
def test_reading_options_reach_any_table_that_a_design_names(read, tmp_path):
    (tmp_path / "a.csv").write_text("region;village;homes\nA;a;100\nA;b;200")
    (tmp_path / "s.csv").write_text("region;price\nA;1,250")
    design = {"method": "clustered", "data": "a.csv", "strata": "s.csv", "psu": "village", "size": "homes"}
    (tmp_path / "d.json").write_text(json.dumps(design | {"margin": 0.1, "take": 5, "read": read}))
    assert sa.load_project(tmp_path / "d.json").design.strata.frame["price"].tolist() == [1.25]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "as a design file"),
        ("area,N\nA,1", "as a design file"),
        ('// note\n{"n": 1}', "comment"),
        ('{"n": 1,\n}', "mistake in 'd.json' at line"),
        ('{"data": "C:\\survey\\a.csv"}', "Write paths with /"),
        ('{"n": 1, "n": 2}', "'n' twice"),
        ("{}", "no 'method'"),
        (AREAS | {"method": "os.system"}, "no method 'os.system'"),
        (AREAS | {"rh0": 1}, "Did you mean 'rho'"),
        (AREAS | {"data": None}, "names no table"),
        (AREAS | {"data": "b.csv"}, r"b\.csv' cannot be opened"),
        (AREAS | {"data": "."}, "it is a folder"),
        (AREAS | {"read": {"sep": ";"}}, "no option 'sep'"),
        (AREAS | {"read": ","}, "must hold options"),
        (AREAS | {"seed": -1}, "seed cannot be -1"),
    ],
)
def test_wrong_design_file(contents, message, tmp_path):
    (tmp_path / "a.csv").write_text("area,N\nA,100\nB,200")
    (tmp_path / "d.json").write_text(contents if isinstance(contents, str) else json.dumps(contents))
    with pytest.raises(sa.InputError, match=message):
        sa.load_project(tmp_path / "d.json")

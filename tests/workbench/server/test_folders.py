"""Serving a project or a folder, without a browser."""

import ast
import html
import re
from urllib.parse import quote, unquote

import nbformat
import pytest
import requests
from nbformat.v4 import new_markdown_cell
from typer.testing import CliRunner

import surveyalloc as sa
from course_folder import write_published
from serving import Server, write_notebook
from surveyalloc.errors import InputError
from surveyalloc.examples.cantons import example
from surveyalloc_workbench.cli import app, with_notebook_named
from surveyalloc_workbench.lessons.catalogue import LESSONS
from surveyalloc_workbench.server.notebooks import choose_notebooks

TITLE = "Fees </title> & <b>fines</b>"
AWKWARD = 'it\'s "Zürich") #1.surveyalloc'


@pytest.fixture
def folder(tmp_path):
    sa.save_project(tmp_path / "draft.surveyalloc", *example())
    (tmp_path / "broken.surveyalloc").write_text("no archive")
    (tmp_path / "broken.ipynb").write_text("{")
    (tmp_path / "frame.csv").write_text("unit\nconfidential\n")
    write_notebook(tmp_path / "week 10.ipynb", "hidden_source = 1\nopen('frame.csv').readline()")
    fees = nbformat.read(write_notebook(tmp_path / "week 2.ipynb", new_markdown_cell("# Other")), 4)
    fees.metadata.title = TITLE
    nbformat.write(fees, tmp_path / "week 2.ipynb")
    write_notebook(tmp_path / LESSONS[1].notebook, new_markdown_cell("Welcome.\n\n# My own rules"))
    write_notebook(tmp_path / "handed in" / "student.ipynb", "1")
    write_notebook(tmp_path / ".private.ipynb", "1")
    return tmp_path


@pytest.fixture
def published(folder):
    return write_published(folder / AWKWARD, TITLE)


def links_in(markup):
    found = re.findall(r'<a href="([^"]*)">(.*?)</a>', markup)
    return {html.unescape(title): unquote(address) for address, title in found}


def test_a_folder_is_served_behind_its_index_and_none_of_its_files_is(folder):
    write_published(folder / AWKWARD, "Health survey")
    before = sorted(folder.rglob("*"))
    with Server(folder) as server, requests.Session() as visitor:
        visitor.trust_env = False
        wanted = f"{server.base}voila/render/week%202.ipynb?choice=a%2Bb%26c-_"
        login = visitor.get(wanted)
        action = html.unescape(re.search(r'action="/([^"]*)"', login.text)[1])
        page = visitor.post(
            server.base + action, {"_xsrf": visitor.cookies["_xsrf"], "password": server.token}
        )
        assert page.url == wanted == visitor.get(f"{wanted}&token={server.token}").url
        assert html.unescape(re.search("<title>(.*?)</title>", page.text)[1]) == TITLE

        index = visitor.get(server.url)
        assert index.url == server.base
        links = links_in(index.text)
        assert list(links)[:5] == ["Health survey", TITLE, "week 10", LESSONS[0].title, "My own rules"]
        assert list(links)[5 : 3 + len(LESSONS)] == [entry.title for entry in LESSONS[2:]]
        board = visitor.get(server.base + quote(links["Health survey"][1:])).text
        assert "<title>Health survey</title>" in board and "widget-view" in board
        own = visitor.get(server.base + links["week 10"][1:]).text
        assert "unit" in own and "hidden_source" not in own
        ours = visitor.get(server.base + links["Glossary"][1:]).text
        assert "<title>Glossary</title>" in ours and "widget-view" in ours

        for name in (
            quote(AWKWARD),
            "frame.csv",
            "draft.surveyalloc",
            "handed in/student.ipynb",
            ".private.ipynb",
        ):
            for route in ("", "files/", "voila/files/", "voila/render/", "api/contents/"):
                assert visitor.get(server.base + route + name).status_code == 404
        for route in ("files/", "voila/files/", "api/contents/", "voila/api/contents/"):
            assert visitor.get(f"{server.base}{route}week 2.ipynb").status_code == 404
    left_out = re.findall(r"^Left out (.*?)\. ", server.log, re.MULTILINE)
    assert left_out == ["broken.ipynb", "broken.surveyalloc", "draft.surveyalloc", "handed in/"]
    assert "press Publish" in server.log and "Traceback" not in server.log
    assert sorted(folder.rglob("*")) == before


def test_a_project_is_served_alone_and_its_name_is_only_data(published):
    notebooks = choose_notebooks(str(published))
    assert (notebooks.folder, notebooks.others, notebooks.index) == (published.parent, set(), None)
    notebook = notebooks.supplied[notebooks.home]
    assert notebook.metadata.title == TITLE
    _, call = ast.parse(notebook.cells[0].source).body
    assert [(word.arg, ast.literal_eval(word.value)) for word in call.value.keywords] == [
        ("project", AWKWARD)
    ]
    assert choose_notebooks(str(published.parent)).index.sections["Dashboards"] == {notebooks.home: TITLE}


def test_a_project_without_a_dashboard_is_refused_with_the_remedy(folder):
    refused = CliRunner().invoke(app, with_notebook_named([str(folder / "draft.surveyalloc")]))
    assert refused.exit_code == 2 and "press Publish" in refused.output
    for wanted in (str(folder / "frame.csv"), ""):
        with pytest.raises(InputError, match="neither a page"):
            choose_notebooks(wanted)


def test_preparing_writes_what_the_server_supplies_and_spares_what_is_the_users(published):
    folder = published.parent

    def prepare():
        done = CliRunner().invoke(app, with_notebook_named(["prepare", str(folder)]))
        assert done.exit_code == 0, done.output
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    served, own = choose_notebooks(str(folder)), (folder / LESSONS[1].notebook).read_bytes()
    first = prepare()
    assert first[folder / LESSONS[1].notebook] == own
    assert prepare() == first
    assert choose_notebooks(str(folder)).index == served.index
    assert choose_notebooks(str(folder)).notices == served.notices
    links = links_in(nbformat.read(folder / "index.ipynb", 4).cells[0].source)
    assert len(links) > len(LESSONS) and all((folder / path).is_file() for path in links.values())

    edited = nbformat.read(folder / LESSONS[2].notebook, 4)
    edited.cells[1].source = "# Edited"
    nbformat.write(edited, folder / LESSONS[2].notebook)
    published.unlink()
    assert b"# Edited" in prepare()[folder / LESSONS[2].notebook]
    assert not (folder / served.home).exists()

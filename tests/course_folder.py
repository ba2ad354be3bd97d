"""The teacher's folder that docs/teaching.md describes, made from that page's own recipes."""

import re
import shlex
from contextlib import chdir

from nbformat.v4 import new_markdown_cell
from typer.testing import CliRunner

import surveyalloc as sa
from serving import CHECKOUT, write_notebook
from surveyalloc.examples.cantons import example
from surveyalloc.projects.project import Dashboard, Scenario
from surveyalloc.projects.publication import Publication
from surveyalloc_workbench.cli import app, with_notebook_named

MANUAL = (CHECKOUT / "docs" / "teaching.md").read_text(encoding="utf-8")
_, _TABLE, _LESSON, _HOMEWORK = MANUAL.split("\n## ")
MARK, KEY = re.search(r"```sh\n(.*?)```", _HOMEWORK, re.DOTALL)[1].splitlines()


def _cells(section):
    return re.findall(r"```python\n(.*?)```", section, re.DOTALL)


def write_course(folder):
    with chdir(folder):
        exec(*_cells(_TABLE), {})
    name, settings = re.search(r"```toml (\S+)\n(.*?)```", _TABLE, re.DOTALL).groups()
    (folder / name).write_text(settings, encoding="utf-8")
    write_notebook(folder / "polls.ipynb", *_with_heading("# Polls", _cells(_LESSON)))
    write_notebook(folder / "homework.ipynb", *_with_heading("# Homework for week 1", _cells(_HOMEWORK)))
    (folder / "handed-in").mkdir()
    return folder


def write_published(path, title):
    plan = Scenario("Today", *example())
    sa.save_project(path, plan.design, plan.data, dashboard=Dashboard(Publication(title=title), (plan,)))
    return path


def _with_heading(heading, cells):
    return [cells[0], new_markdown_cell(heading), *cells[1:]]


def command(folder, line):
    with chdir(folder):
        return CliRunner().invoke(app, with_notebook_named(shlex.split(line)[1:]))

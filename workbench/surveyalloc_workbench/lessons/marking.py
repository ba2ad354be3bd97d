"""Marking a folder of students' files, by working each student's answers out again."""

import ast
import io
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from surveyalloc.errors import InputError, SurveyError, printable
from surveyalloc.reports.blocks import Listing, Shown
from surveyalloc.reports.sheets import new_workbook
from surveyalloc_workbench.lessons.answers_file import Answers, read_answers
from surveyalloc_workbench.lessons.exercise import NumberExercise
from surveyalloc_workbench.lessons.homework import Homework, Question, wording
from surveyalloc_workbench.server.documents import read_notebook


class Key(NamedTuple):
    question: str
    answer: float | str
    tolerance: float | None
    solution: str

    @classmethod
    def of(cls, question: Question) -> "Key":
        if isinstance(question, NumberExercise):
            return cls(wording(question), question.answer, question.tolerance, question.solution)
        return cls(wording(question), question.answer, None, question.options[question.answer])

    @property
    def in_words(self) -> str:
        answer = self.answer if isinstance(self.answer, str) else f"{self.answer:.7g}"
        within = f" ± {self.tolerance:.3g}" if self.tolerance else ""
        return f"Answer: {answer}{within}. {self.solution}".strip()


class Verdict(NamedTuple):
    typed: str
    point: int
    remark: str
    key: Key


@dataclass(frozen=True)
class Paper:
    student: str
    name: str
    files: Sequence[str]
    """All that hold these very answers."""
    verdicts: Sequence[Verdict]


class Assignment:
    """The homework in a teacher's notebook, whose code is run in its own folder, as the server runs it."""

    def __init__(self, notebook: Path) -> None:
        self._notebook = notebook.resolve()
        cells = [cell.source for cell in read_notebook(notebook).cells if cell.cell_type == "code"]
        shown: list[object] = []
        names: dict[str, Any] = {"__name__": "__main__", "display": lambda *values: shown.extend(values)}
        for place, source in enumerate(cells, 1):
            with self._running(f"in code cell {place}"):
                shown.append(_last_value(source, names))
        found = {id(value): value for value in (*shown, *names.values()) if isinstance(value, Homework)}
        if len(found) != 1:
            raise InputError(
                f"{notebook.name} has {len(found) or 'no'} Homework.",
                "Name the notebook that the students opened. It must show exactly one.",
            )
        (self._homework,) = found.values()
        self.title = self._homework.title

    def questions_of(self, student: str) -> list[Question]:
        with self._running(f"for student {student}"):
            return self._homework.questions_of(student)

    @contextmanager
    def _running(self, where: str) -> Iterator[None]:
        try:
            with chdir(self._notebook.parent), redirect_stdout(io.StringIO()):
                yield
        except Exception as error:
            cause = f"{self._notebook.name} fails {where}: {type(error).__name__}: {error}"
            raise InputError(cause, "Mend it in JupyterLab. Only plain Python can be run here.") from error


def _last_value(source: str, names: dict[str, Any]) -> object:
    statements = ast.parse(source).body
    last = statements.pop() if statements and isinstance(statements[-1], ast.Expr) else None
    exec(compile(ast.Module(statements, []), "<cell>", "exec"), names)
    return (
        eval(compile(ast.Expression(last.value), "<cell>", "eval"), names)
        if isinstance(last, ast.Expr)
        else None
    )


@dataclass(frozen=True)
class Marks:
    title: str
    papers: Sequence[Paper]
    unmarked: Sequence[tuple[str, str]]
    """Files, each with the reason."""

    @property
    def doubled(self) -> list[str]:
        """The students with files that differ. Nothing in a file can be trusted to tell which is the last."""
        return [student for student, count in Counter(p.student for p in self.papers).items() if count > 1]

    def workbook(self) -> bytes:
        places = range(1, max((len(paper.verdicts) for paper in self.papers), default=0) + 1)
        doubled, marks, answers = self.doubled, [], []
        for paper in self.papers:
            points = [verdict.point for verdict in paper.verdicts]
            remark = "This number has files that differ: choose one." if paper.student in doubled else ""
            padded = [*points, *[None] * (len(places) - len(points))]
            files = "; ".join(paper.files)
            marks.append([paper.student, paper.name, sum(points), len(points), *padded, remark, files])
            for place, (typed, point, why, key) in enumerate(paper.verdicts, 1):
                figures = [typed, key.answer, key.tolerance, point]
                answers.append([paper.student, place, *figures, why, key.question, paper.files[0]])
        each = [f"Q{place}" for place in places]
        judged = ["Answer", "Right answer", "Tolerance", "Point", "Remark", "Asked", "File"]
        file = io.BytesIO()
        with new_workbook(file, self.title) as sheets:
            sheets.table(
                _sheet("Marks", ["Student", "Name", "Points", "Out of", *each, "Remark", "Files"], marks)
            )
            sheets.table(_sheet("Answers", ["Student", "Question", *judged], answers))
            sheets.table(_sheet("Not marked", ["File", "Why"], self.unmarked))
        return file.getvalue()


def _sheet(title: str, headings: list[str], rows: Sequence[Sequence[object]]) -> Listing:
    cells = [[printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    kinds: list[Shown] = ["measure" if name == "Tolerance" else "text" for name in headings]
    return Listing(
        title, "", title, pd.DataFrame(cells, columns=headings), headings, kinds, [False] * len(rows)
    )


def mark(assignment: Assignment, folder: Path) -> Marks:
    """Subfolders are read too, as a learning platform may hand over one for each student."""
    if not folder.is_dir():
        raise InputError(f"There is no folder '{folder}'.", "Name the one that holds the students' files.")
    paths = {
        path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()
    }
    names = [name for name in paths if not any(part.startswith(".") for part in name.split("/"))]
    if not names:
        raise InputError(f"The folder '{folder}' has no files.", "Put the students' files there.")
    handed_in: dict[Answers, list[str]] = defaultdict(list)
    papers, unmarked = [], []
    for name in names:
        try:
            handed_in[read_answers(paths[name])].append(name)
        except SurveyError as error:
            unmarked.append((name, str(error)))
    for answers, files in sorted(handed_in.items(), key=lambda item: item[0].student):
        questions = assignment.questions_of(answers.student)
        if reason := _mismatch(answers, assignment.title, questions):
            unmarked += [(name, reason) for name in files]
        else:
            papers.append(
                Paper(answers.student, answers.name, files, list(map(_verdict, questions, answers.answers)))
            )
    return Marks(assignment.title, papers, sorted(unmarked))


def _mismatch(answers: Answers, title: str, questions: Sequence[Question]) -> str:
    if answers.homework != title:
        return f"It is for the homework '{answers.homework[:100]}', not for '{title}'."
    if answers.questions != tuple(map(wording, questions)):
        return (
            f"Its questions are not those of student {answers.student}. Either the file was edited, or the "
            "homework was changed after it was downloaded."
        )
    return ""


def _verdict(question: Question, typed: str) -> Verdict:
    try:
        right, why = question.judge(typed) if typed.strip() else (False, "No answer.")
    except SurveyError as error:
        right, why = False, error.cause
    return Verdict(typed, int(right), "" if right else why, Key.of(question))

"""The file in which a student hands in homework. It holds what was asked and typed, and no marks."""

import json
import re
import unicodedata
from dataclasses import asdict, dataclass
from pathlib import Path

from surveyalloc.errors import InputError

_FORMAT = "surveyalloc answers 1"
_MOST_BYTES = 2**20
_STUDENT = re.compile(r"[\w./-]{1,40}")
_REMEDY = "Ask for the file as it was downloaded."


def student_number(text: str) -> str:
    """The same however it is typed: without spaces, and in capitals. Leading zeros count."""
    number = "".join(unicodedata.normalize("NFKC", text).split()).upper()
    if not _STUDENT.fullmatch(number):
        cause = f"'{text[:60]}' is not a student number." if number else "The student number is missing."
        raise InputError(cause, "It has up to 40 letters, digits, points, slashes and hyphens.")
    return number


@dataclass(frozen=True)
class Answers:
    homework: str
    student: str
    name: str
    questions: tuple[str, ...]
    answers: tuple[str, ...]

    @property
    def file_name(self) -> str:
        return re.sub(r"\W+", "-", f"{self.homework[:60]} {self.student}").strip("-") + ".json"

    def written(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)}, indent=1)


def read_answers(path: Path) -> Answers:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        found = json.loads(content) if len(content) <= _MOST_BYTES else None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict) or found.get("format") != _FORMAT:
        raise InputError("It is not a file of answers, or is damaged.", _REMEDY)
    texts = [found.get(key) for key in ("homework", "student", "name")]
    questions, answers = found.get("questions"), found.get("answers")
    if not (
        isinstance(questions, list)
        and isinstance(answers, list)
        and len(questions) == len(answers)
        and all(isinstance(text, str) for text in (*texts, *questions, *answers))
    ):
        raise InputError("It has been edited, and parts are missing or of the wrong kind.", _REMEDY)
    homework, student, name = map(str, texts)
    return Answers(homework, student_number(student), name, tuple(questions), tuple(answers))

"""The question whether values such as -9 and 999 stand for no answer."""

from surveyalloc.analysis.missing_codes import Suspect
from surveyalloc.errors import listing
from surveyalloc_workbench.parts import box, button, markup, set_visible
from surveyalloc_workbench.state.answering import AnswersModel
from surveyalloc_workbench.values.text import tag

NO_ANSWER, REAL = "They mean no answer", "They are real values"
_MOST_NAMED = 8
"""The buttons settle those that are named. The next ones are then asked about."""


class CodesQuestion:
    def __init__(self, model: AnswersModel) -> None:
        self._model, self._text = model, markup("sa-grow")
        self.widget = box(
            "sa-row sa-question sa-moved",
            self._text,
            button(NO_ANSWER, lambda: self._settle("no_answer"), model.fail),
            button(REAL, lambda: self._settle("real_values"), model.fail),
        )

    def refresh(self) -> None:
        set_visible(self.widget, bool(asked := self._open()))
        named = listing(map(str, asked), _MOST_NAMED, quote=False)
        text = f" {named}. Until you say so, such numbers are counted into the estimates."
        self._text.value = tag("p", tag("b", "Do these mean no answer?"), text, role="status")

    def _open(self) -> list[Suspect]:
        found, answers = self._model.findings, self._model.answers
        settled = (*answers["no_answer"], *answers["real_values"])
        doubted = found.weighed.suspects if found else ()
        return [own for own in doubted if own.entry not in settled][:_MOST_NAMED]

    def _settle(self, setting: str) -> None:
        self._model.change({setting: (*self._model.answers[setting], *(own.entry for own in self._open()))})

"""Builds pages before any visitor is there, so that their kernels find everything imported and cached.

Only our own notebooks and examples are used, and no widget is left.
"""

import gc
import json
import pkgutil
import sys
import traceback
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from surveyalloc.precompiling import is_compiled
from surveyalloc_workbench.server.links import LANDING, shipped_folder
from surveyalloc_workbench.server.starting.order import NO_TOPIC, OWN_NOTEBOOK
from surveyalloc_workbench.values.catalogue import PAGES

_WORKBENCH = "surveyalloc_workbench"
_LESSONS = f"{_WORKBENCH}.lessons"
_NOT_FOR_KERNELS = (_LESSONS, *(f"{_WORKBENCH}.{part}" for part in ("server", "cli", "warm_kernel")))
"""Of the lessons, each is imported with its own notebook."""


class Rehearsal:
    def __init__(self) -> None:
        self._done: set[str] = {NO_TOPIC}
        self._later: deque[Callable[[], object]] = deque()
        self._planned: set[str] = set()

    def prepare(self, topic: str) -> None:
        # Some lessons run compiled loops, and all visitors would wait while those are compiled here.
        if topic in self._done or (topic.startswith("lessons/") and not is_compiled()):
            return
        self._done.add(topic)
        _rehearse(_import_pages if topic == OWN_NOTEBOOK else partial(_run_notebook, topic))
        if topic in (LANDING, OWN_NOTEBOOK):
            for page in PAGES:
                self._plan(page, partial(self.prepare, f"{page}.ipynb"))
        if topic == OWN_NOTEBOOK:
            self._plan("dashboard", partial(_rehearse, _show_dashboard))
        self._plan("modules", partial(_rehearse, _import_everything))

    @property
    def has_more(self) -> bool:
        return bool(self._later)

    def step(self) -> None:
        self._later.popleft()()

    def _plan(self, name: str, work: Callable[[], object]) -> None:
        if name not in self._planned:
            self._planned.add(name)
            self._later.append(work)


def forget_example_lessons() -> None:
    """A lesson takes its table as it is imported, so in a folder with a teacher's it is imported again."""
    settings = sys.modules.get(f"{_LESSONS}.class_table")
    if settings and settings.find_settings():
        for name in [name for name in sys.modules if name.startswith(_LESSONS)]:
            del sys.modules[name]
        delattr(sys.modules[_WORKBENCH], "lessons")


def _rehearse(work: Callable[[], object]) -> None:
    try:
        work()
    except Exception:  # The page will fail in the same way, and say so. The others are not affected.
        traceback.print_exc()
    _forget_widgets()
    gc.collect()
    # The collector would otherwise write to every object, and each kernel get a copy of them all.
    gc.freeze()


def _run_notebook(path: str) -> None:
    names: dict[str, object] = {}
    for cell in json.loads(Path(shipped_folder(), path).read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)


def _import_pages() -> None:
    for name in ("app", "lone_dashboard"):
        import_module(f"{_WORKBENCH}.{name}")


def _show_dashboard() -> None:
    from surveyalloc.examples.cantons import example
    from surveyalloc.mapping.atlas import Atlas
    from surveyalloc_workbench.lone_dashboard import of_design

    design, frame = example()
    with warnings.catch_warnings(action="ignore"):
        of_design(frame, design, ["n"], {}, Atlas(None), title="", text="", charts=("domains",))


def _import_everything() -> None:
    def walk(package: str) -> None:
        for module in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
            if not module.name.startswith(_NOT_FOR_KERNELS):
                (walk if module.ispkg else import_module)(module.name)

    walk("surveyalloc")
    walk(_WORKBENCH)


def _forget_widgets() -> None:
    """The browser has never heard of these, so a page that used one would not show."""
    from ipywidgets import Widget
    from traitlets import directional_link

    from surveyalloc_workbench.state.look import LOOK

    for link in gc.get_objects():
        if type(link) is directional_link and link.source[0] is LOOK:
            link.unlink()
    Widget.close_all()
    for name, module in list(sys.modules.items()):
        # What a lesson has worked out on its example is worth keeping.
        if name.startswith(_WORKBENCH) and not hasattr(module, "CASE"):
            for value in vars(module).values():
                if hasattr(value, "cache_clear") and value.__module__ == name:
                    value.cache_clear()

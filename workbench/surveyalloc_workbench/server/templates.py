"""Voilà makes a new Jinja environment for each page, which would compile the same templates again."""

from collections.abc import MutableMapping
from functools import partial
from types import CodeType
from typing import Any

from jinja2 import BaseLoader, Environment, Template
from voila import notebook_renderer
from voila.exporter import VoilaExporter


class _CompiledOnce(BaseLoader):
    """Stands before an environment's other loaders, and keeps the code of the templates that they find."""

    def __init__(self) -> None:
        self._code: dict[str, CodeType] = {}

    def load(
        self, environment: Environment, name: str, globals: MutableMapping[str, Any] | None = None
    ) -> Template:
        if name not in self._code:
            assert environment.loader is not None
            source, file, _ = environment.loader.get_source(environment, name)
            self._code[name] = environment.compile(source, name, file)
        return environment.template_class.from_code(environment, self._code[name], globals or {})


def compile_templates_once() -> None:
    """No setting reaches an exporter's loaders."""
    notebook_renderer.VoilaExporter = partial(VoilaExporter, extra_loaders=[_CompiledOnce()])

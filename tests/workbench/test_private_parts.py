"""The private parts of libraries that we lean on. `pyproject.toml` bounds each library's version.

If one of these fails after an upgrade, mend the file that it names before the bound is raised.
"""

import inspect
import re
import sysconfig
from pathlib import Path

import anywidget
import ipywidgets
import pandas as pd
import pytest
from ipydatagrid import DataGrid
from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from voila import notebook_renderer
from voila.app import Voila
from voila.handler import VoilaHandler

from surveyalloc_workbench.server.templates import compile_templates_once

SHARED = Path(sysconfig.get_path("data")) / "share" / "jupyter"
WIDGET_MANAGERS = {
    "Voilà": "voila/labextensions/@voila-dashboards/widgets-manager8",
    "JupyterLab": "labextensions/@jupyter-widgets/jupyterlab-manager",
}
BROWSER = Path(__file__).parents[2] / "workbench" / "surveyalloc_workbench" / "browser"


def scripts(folder):
    return "".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.js"))


def test_voilas_steps_of_starting_and_of_rendering():
    """server/application.py and server/handlers.py"""
    assert all(hasattr(Voila, name) for name in ("setup_template_dirs", "init_settings"))
    rendering = inspect.getsource(VoilaHandler.get_generator)
    assert "self.kernel_manager.start_kernel" in rendering


def test_voilas_exporter_takes_our_loader_and_each_template_is_compiled_once(monkeypatch):
    """server/templates.py"""
    assert "= VoilaExporter(" in inspect.getsource(notebook_renderer.NotebookRenderer.initialize)
    monkeypatch.setattr(notebook_renderer, "VoilaExporter", notebook_renderer.VoilaExporter)
    compile_templates_once()
    first, second = (notebook_renderer.VoilaExporter(template_name="lab").template for _ in range(2))
    assert first.environment is not second.environment
    assert first.root_render_func.__code__ is second.root_render_func.__code__


def test_voilas_request_to_end_a_kernel():
    """The template's leaving.js"""
    assert "voila/api/shutdown" in scripts(Path(inspect.getfile(Voila)).parent / "static") + scripts(
        SHARED / WIDGET_MANAGERS["Voilà"]
    )


def test_jupyter_servers_count_of_connections():
    """server/kernels.py"""
    manager = AsyncMappingKernelManager()
    manager._kernel_connections["kernel"] = 0
    manager.notify_connect("kernel")
    assert manager._kernel_connections == {"kernel": 1}


def test_the_classes_of_a_widget():
    """parts.py"""
    assert ipywidgets.Box(_dom_classes=("a",)).add_class("b").get_state()["_dom_classes"] == ("a", "b")


@pytest.mark.parametrize("host", WIDGET_MANAGERS)
def test_the_widget_models_in_the_browser(host):
    """browser/listening.js and browser/reconnecting.js"""
    theirs = scripts(SHARED / WIDGET_MANAGERS[host])
    ours = set(re.findall(r"\.(_[a-zA-Z_]+)", scripts(BROWSER)))
    assert "_handle_comm_msg" in ours
    if host == "JupyterLab":
        # It belongs to the connection to the kernel, which Voilà bundles and this extension does not.
        ours.remove("_comms")
    assert [name for name in ours if not re.search(rf"\.{name}\b", theirs)] == []


def test_anywidgets_own_handler_of_messages():
    """browser/listening.js goes past it."""
    assert "_handle_comm_msg(" in scripts(Path(anywidget.__file__).parent / "nbextension")


def test_the_grids_rows_in_view_and_its_types_of_columns():
    """displays/grid.py and browser/typing.js"""

    class Spied(DataGrid):
        @staticmethod
        def generate_data_object(*arguments, **options):
            made.append(DataGrid.generate_data_object(*arguments, **options))
            return made[-1]

    made = []
    grid = Spied(pd.DataFrame({"a": [1.0, "x"]}))
    assert {"name": "a", "type": "string"} in made[-1]["schema"]["fields"]
    assert grid.trait_metadata("_visible_rows", "sync")
    assert "_visible_rows" in scripts(SHARED / "labextensions" / "ipydatagrid")

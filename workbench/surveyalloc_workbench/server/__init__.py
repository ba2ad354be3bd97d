"""Serves the notebooks with Voilà. Kernels import `links` from here, so this file imports nothing heavy."""

import sys

__all__ = ["serve"]


def serve(
    notebook: str | None = None,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    open_browser: bool = True,
) -> None:
    """Serve the workbench, print its address, and return when interrupted.

    `notebook` is the name of one page, or the path of a notebook or a published project, which is then all
    that is served; or the path of a folder of those, which gets an index and the shipped notebooks.
    Without a `port` the first free one from 8866 is taken. Without a `token` a random one is made.
    """
    # jsonschema imports this if it can, for a format that Jupyter never checks. That is most of the start-up.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from surveyalloc_workbench.server.running import run
    from surveyalloc_workbench.server.settings import Settings

    run(Settings.checked(notebook, host=host, port=port, token=token), open_browser=open_browser)

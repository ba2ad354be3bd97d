"""The server's compiling in the background."""

import os
import sys

import psutil
import pytest

from serving import wait_until
from surveyalloc import precompiling
from surveyalloc_workbench.server.compiler import Compiler, choose_cache


@pytest.mark.skipif(sys.platform == "win32", reason="priorities are classes there")
def test_it_runs_at_the_lowest_priority_and_not_at_all_once_it_is_done(tmp_path, monkeypatch):
    def started():
        return set(psutil.Process().children()) - before

    monkeypatch.setenv(precompiling.CACHE_SETTING, str(tmp_path))
    before, compiler = set(psutil.Process().children()), Compiler()
    compiler.start()
    try:
        (process,) = started()
        wait_until(lambda: process.nice() == 19, "the priority to drop")
    finally:
        compiler.close()
    assert not started() and not precompiling.is_compiled()

    monkeypatch.setattr(precompiling, "run_every_loop", lambda: None)
    precompiling.compile_once()
    Compiler().start()
    assert not started()


def test_a_cache_that_cannot_be_written_moves_to_the_home_or_the_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for home, expected in (("home", "home/.cache/surveyalloc"), ("file/home", "scratch/numba")):
        monkeypatch.setenv(precompiling.CACHE_SETTING, str(tmp_path / "file" / "cache"))
        for name in ("HOME", "USERPROFILE"):
            monkeypatch.setenv(name, str(tmp_path / home))
        choose_cache(str(tmp_path / "scratch"))
        assert os.environ[precompiling.CACHE_SETTING] == str(tmp_path / expected)

"""Kernels that start warm: what they share, what their parent holds, and what is left of them."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from mmap import PAGESIZE
from pathlib import Path

import numpy as np
import psutil
import pytest

from serving import Server, fetch_page, is_running, python_path_with, wait_until, write_notebook
from surveyalloc_workbench.server import settings
from surveyalloc_workbench.server.starting.forking import NO_THREADS
from surveyalloc_workbench.server.starting.order import THREAD_SETTINGS
from surveyalloc_workbench.server.starting.waiting import LONE_VISITS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these read /proc")

REPORT = """
import json, os, sys
facts = globals().get("facts", {}) | {"folder": os.getcwd(), "query": os.environ["QUERY_STRING"]}
with open(os.environ["VOILA_KERNEL_ID"], "w") as file:
    json.dump(facts | {"was_warm": "ipywidgets" in sys.modules}, file)
"""
PROBE = """
import gc, multiprocessing, os, random, sys
import ipywidgets, numpy as np, pandas as pd, threadpoolctl

gc.unfreeze()
def alive(*kinds):
    return [each for each in gc.get_objects() if issubclass(type(each), kinds)]

def in_reach():
    holders = [vars(module) for module in list(sys.modules.values()) if hasattr(module, "__dict__")]
    kinds = (random.Random, np.random.RandomState, np.random.Generator)
    return [*alive(*kinds), *(each for names in holders for each in names.values() if type(each) in kinds)]

facts = {
    "widgets": len(alive(ipywidgets.Widget)),
    "has_pages": "surveyalloc_workbench.pages.clustered" in sys.modules,
    "secrets": [str(generator.random()) for generator in in_reach()],
    "columns": pd.get_option("display.max_columns"),
    "threads": [each["num_threads"] for each in threadpoolctl.threadpool_info()],
    "collects": gc.isenabled(),
}
facts["secrets"] += [get_ipython().kernel.session.key.hex(), multiprocessing.current_process().authkey.hex()]

from surveyalloc_workbench.lessons.classic_rules import CASE
facts["regions"] = CASE.data.to_csv()
"""


def visit(server, folder, notebook, query=""):
    url = server.url_of(notebook) + query if notebook else server.url + query
    kernel = fetch_page(server, url).kernel
    return server.kernels()[kernel], json.loads((folder / kernel).read_text())


def held(process, *texts):
    """Those that are in its writable memory. Only pages in use are read, as allocators reserve gigabytes."""
    found, folder = set(), Path("/proc", str(process.pid))
    with (folder / "mem").open("rb", buffering=0) as memory, (folder / "pagemap").open("rb") as pages:
        for bounds in re.findall(r"(?m)^(\w+)-(\w+) rw", (folder / "maps").read_text()):
            start, end = (int(bound, 16) // PAGESIZE for bound in bounds)
            pages.seek(8 * start)
            in_use = np.frombuffer(pages.read(8 * (end - start)), np.uint64) >> 62 > 0
            for first, last in start + np.flatnonzero(np.diff(in_use, prepend=0, append=0)).reshape(-1, 2):
                with suppress(OSError):
                    content = os.pread(memory.fileno(), (last - first) * PAGESIZE, first * PAGESIZE)
                    found |= {text for text in texts if text.encode() in content}
    return found


def assert_nothing_outlives_a_kill(server):
    family = psutil.Process(server.process.pid).children(recursive=True)
    scratch = Path(next(iter(server.kernels().values())).environ()["IPYTHONDIR"])
    assert scratch.is_dir()
    server.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, family)), "the server's processes to go")
    assert not scratch.exists()


def test_forked_kernels_are_strangers_and_their_parent_knows_nobody(tmp_path):
    rows = [f"Region{'qzx' * 4}{row % 3 if row < 900 else 0},{10 + row % 17}" for row in range(2000)]
    (tmp_path / "farms.csv").write_text("\n".join(["region,income", *rows]))
    (tmp_path / "lessons.toml").write_text('table = "farms.csv"\nregion = "region"\nvariable = "income"\n')
    write_notebook(tmp_path / "probe.ipynb", PROBE, REPORT)
    threads = dict.fromkeys(THREAD_SETTINGS) | {"OMP_NUM_THREADS": 2}
    with Server(tmp_path, env=threads | {settings.TOKEN: "token-" + "k7" * 8}) as server:
        for _ in range(LONE_VISITS):
            fetch_page(server, server.url_of("lessons/1_classic_rules.ipynb"))
        first, one = visit(server, tmp_path, "probe.ipynb", "&choice=first-visitors-own")
        second, other = visit(server, tmp_path, "probe.ipynb")
        (parent,) = server.helpers("kernel parent")

        assert one["has_pages"] and one["widgets"] == 0 and one["collects"]
        assert len(one["secrets"]) >= 4 and set(one["secrets"]).isdisjoint(other["secrets"])
        assert (one["query"], other["query"]) == ("choice=first-visitors-own", "")
        assert (one["folder"], one["columns"], set(one["threads"])) == (str(tmp_path), 20, {2})
        assert "Regionqzx" in one["regions"]
        assert os.getsid(first.pid) == first.pid and os.getsid(second.pid) == second.pid

        assert parent.num_threads() == 1
        address, label = "first-visitors-own", "Regionqzxqzx"
        assert held(first, address, label, server.token) == {address, label}
        assert held(parent, address, label, server.token) == held(second, address) == set()
        assert_nothing_outlives_a_kill(server)
    assert "Traceback" not in server.log, server.log


def test_a_parent_that_dies_is_replaced_and_kernels_that_end_are_reaped(tmp_path):
    with Server(write_notebook(tmp_path / "a.ipynb", REPORT)) as server:
        session, name, _ = fetch_page(server)
        early = server.kernels()[name]
        (parent,) = server.helpers("kernel parent")
        parent.kill()
        later, facts = visit(server, tmp_path, None)
        assert facts["was_warm"] and is_running(early)
        assert not parent.is_running() and len(server.helpers("kernel parent")) == 1

        later.kill()
        session.cookies["_xsrf"] = secret = "0" * 32
        session.post(f"{server.base}voila/api/shutdown/{name}", {"_xsrf": secret}).raise_for_status()
        # A process that has ended but is not reaped still counts as running.
        wait_until(lambda: not early.is_running() and not later.is_running(), "the kernels to be reaped")


def test_a_pool_takes_over_where_a_library_starts_a_thread(tmp_path):
    thread = "import threading; threading.Thread(target=threading.Event().wait, daemon=True).start()"
    (tmp_path / "sitecustomize.py").write_text(thread)
    env = {"PYTHONPATH": python_path_with(tmp_path)}
    with Server(write_notebook(tmp_path / "a.ipynb", REPORT), env=env) as server:
        assert visit(server, tmp_path, None)[1]["was_warm"]
        assert "cannot be forked safely" in server.log and "from a pool" in server.log
        assert server.helpers("kernel parent") == []


def test_a_pool_gives_its_spare_and_is_filled_again(tmp_path):
    with Server(write_notebook(tmp_path / "a.ipynb", REPORT), env={settings.READY_KERNELS: 1}) as server:
        (spare,) = wait_until(lambda: server.helpers("kernel spare"), "a spare")
        kernel, facts = visit(server, tmp_path, None, "&choice=1")
        assert kernel == spare and server.helpers("kernel parent") == []
        assert facts == {"folder": str(tmp_path), "query": "choice=1", "was_warm": True}

        (dead,) = wait_until(lambda: server.helpers("kernel spare"), "the next spare")
        dead.kill()
        wait_until(lambda: not is_running(dead), "the spare to die")
        assert visit(server, tmp_path, None)[0] not in (kernel, dead)
        assert_nothing_outlives_a_kill(server)


def test_no_rehearsal_leaves_a_widget_or_a_thread():
    code = """
import gc
from surveyalloc_workbench import rehearsal
from surveyalloc_workbench.server.documents import shipped_paths
from surveyalloc_workbench.server.starting import becoming, linux

becoming.import_kernel()
rehearsal.is_compiled = lambda: True
warming = rehearsal.Rehearsal()
for topic in ["own", *(path for path in shipped_paths() if "/pages/" not in path)]:
    warming.prepare(topic)
while warming.has_more:
    warming.step()
gc.unfreeze()
from ipywidgets import Widget
print(linux.count_threads(), [type(each) for each in gc.get_objects() if issubclass(type(each), Widget)])
"""
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | NO_THREADS, capture_output=True)
    assert (done.stdout, done.stderr) == (b"1 []\n", b"")

"""The server, on a small notebook of its own: who gets in, what is served, and when kernels go."""

import json
import re
import signal
import socket
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import nbformat
import psutil
import pytest
import requests
import websocket
from playwright.sync_api import expect

from serving import Server, fetch_page, is_running, kernel_id, python_path_with, wait_until, write_notebook
from surveyalloc.errors import InputError
from surveyalloc_workbench.server import capacity, serve, settings
from surveyalloc_workbench.server.starting.order import THREAD_SETTINGS, one_blas_thread

PROBE = """
import html, json, os, sys
import ipywidgets as widgets

facts = widgets.HTML(html.escape(json.dumps({"python": sys.executable, **os.environ})))
facts.add_class("facts")
button = widgets.Button(description="0")
button.on_click(lambda _: setattr(button, "description", str(int(button.description) + 1)))
widgets.VBox([button, facts]).add_class("probe")
"""


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """Lies among things that a stock Voilà would run, obey or hand out."""
    folder = tmp_path_factory.mktemp("office")
    (folder / "voila.py").write_text(f"open({str(folder / 'voila-ran')!r}, 'w').close()")
    (folder / "voila.json").write_text(json.dumps({"VoilaConfiguration": {"strip_sources": False}}))
    (folder / "map.png").write_text("confidential")
    (folder / "kernels" / "python3").mkdir(parents=True)
    other_python = {"argv": [str(folder / "absent")], "display_name": "Other", "language": "python"}
    (folder / "kernels" / "python3" / "kernel.json").write_text(json.dumps(other_python))
    write_notebook(folder / "private.ipynb", "'confidential'")
    return write_notebook(folder / "our page.ipynb", nbformat.v4.new_markdown_cell("Mean $x^2$"), PROBE)


@pytest.fixture(scope="module")
def office(notebook):
    folder = notebook.parent
    env = {"JUPYTER_PATH": folder, "JUPYTER_CONFIG_DIR": folder, **dict.fromkeys(THREAD_SETTINGS)}
    with Server(notebook, cwd=folder, env=env) as server:
        yield server
    assert "Traceback" not in server.log, server.log


def kernel_of(page):
    expect(page.locator(".probe")).to_be_visible()
    return kernel_id(page)


def assert_answers(page):
    button = page.locator(".probe button")
    clicks = int(button.inner_text())
    button.click()
    expect(button).to_have_text(str(clicks + 1))


def connect(server, kernel, session):
    return websocket.create_connection(
        f"ws://127.0.0.1:{server.port}/api/kernels/{kernel}/channels?session_id={uuid.uuid4()}",
        cookie="; ".join(f"{name}={value}" for name, value in session.cookies.items()),
        http_no_proxy=["127.0.0.1"],
        timeout=60,
    )


def send(channel, kind, content):
    header = {"msg_id": kind, "msg_type": kind, "session": "test", "username": "", "version": "5.3"}
    message = {"header": header, "parent_header": {}, "metadata": {}, "content": content, "channel": "shell"}
    channel.send(json.dumps(message))


def test_the_first_page_is_self_contained(office, notebook, page):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[0-9a-f]{48}", office.url)
    page.goto(office.url)
    assert kernel_of(page) in office.kernels()
    expect(page.locator("#sa-splash")).to_have_count(0)
    expect(page.locator("mjx-container")).to_be_visible()
    expect(page).to_have_title("surveyalloc")
    assert page.locator(".probe").bounding_box()["width"] == page.evaluate("document.body.clientWidth")
    assert page.url == office.base
    assert_answers(page)

    facts = json.loads(page.locator(".facts").inner_text())
    assert facts["python"] == sys.executable
    assert facts["OPENBLAS_NUM_THREADS"] == "1"
    assert "import ipywidgets" not in page.content()
    assert not (notebook.parent / "voila-ran").exists()


def test_static_files_are_compressed_and_kept_but_a_page_is_neither(office):
    session, _, html = fetch_page(office)
    page = session.get(office.base)
    assert "Content-Encoding" not in page.headers and "no-store" in page.headers["Cache-Control"]

    script = office.base + re.search(r'src="/([^"]*/voila\.js)"', html)[1]
    packed = session.get(script)
    assert packed.headers["Content-Encoding"] == "gzip"
    assert int(packed.headers["Content-Length"]) < len(packed.content) / 2
    for refusal in ("identity", "gzip;q=0, br"):
        plain = session.get(script, headers={"Accept-Encoding": refusal})
        assert "Content-Encoding" not in plain.headers and plain.content == packed.content

    unversioned = f"{office.base}voila/static/voila.js"
    assert session.get(unversioned).headers["Cache-Control"] == "no-cache"
    assert session.get(unversioned, headers={"If-None-Match": packed.headers["Etag"]}).status_code == 304
    for path in ("..%2Findex.html.j2", "", "absent.js", "a%00.js", quote(__file__, safe="")):
        assert session.get(f"{office.base}voila/static/{path}").status_code == 404


def test_a_kernel_lasts_exactly_as_long_as_its_page_but_the_scripts_are_kept(office, page):
    page.goto(office.url)
    first = kernel_of(page)
    assert office.token not in page.content()
    expect(page.locator("mjx-container")).to_be_visible()
    page.reload()
    second = kernel_of(page)
    asked = page.evaluate("performance.getEntriesByType('resource').map((e) => [e.name, e.transferSize])")
    assert len(asked) > 50 and [name for name, size in asked if size and "/api/" not in name] == []
    wait_until(lambda: first not in office.kernels(), "the kernel from before the reload to go")

    # All that the page learns when its visitor is warned of unsaved work, and stays.
    page.evaluate("dispatchEvent(new Event('beforeunload'))")
    assert_answers(page)
    assert_answers(page)
    assert kernel_of(page) == second

    page.close(run_before_unload=True)
    wait_until(lambda: page.context.cookies() and second not in office.kernels(), "the tab's kernel to go")


def test_the_token_is_asked_for_and_can_be_typed(office, page):
    page.goto(office.base + "?token=wrong")
    page.get_by_label("Enter the token").fill("also wrong")
    page.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_contain_text("not this server's token")
    page.get_by_label("Enter the token").fill(office.token)
    page.get_by_role("button").click()
    expect(page.locator(".probe")).to_be_visible()


def test_nothing_but_the_page_is_served(office, page):
    token = {"Authorization": f"token {office.token}"}
    for path in [
        "map.png",
        "voila/files/map.png",
        "files/map.png",
        "voila/render/map.png",
        "voila/render/private.ipynb",
        "voila/api/contents",
        "voila/tree",
        "api/kernels",
        "api/sessions",
    ]:
        response = page.request.get(office.base + path, headers=token)
        assert (path, response.status) == (path, 404)
        assert "There is no page at this address" in response.text()
    assert page.request.get(office.url, headers={"Host": "elsewhere.example"}).status == 403


def test_a_visitor_reaches_only_their_own_kernel_and_cannot_run_code(office, tmp_path):
    owner, kernel, _ = fetch_page(office)
    other, others_kernel, _ = fetch_page(office)
    other.headers["Authorization"] = f"token {office.token}"

    for foreign in (kernel, uuid.uuid4()):
        assert other.get(f"{office.base}api/kernels/{foreign}").status_code == 403
        assert other.delete(f"{office.base}api/kernels/{foreign}").status_code == 403
        assert other.post(f"{office.base}voila/api/shutdown/{foreign}").status_code == 403
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            connect(office, foreign, other)
    assert other.post(f"{office.base}voila/api/shutdown/{others_kernel}").status_code == 204

    channel = connect(office, kernel, owner)
    send(channel, "execute_request", {"code": f"open({str(tmp_path / 'ran')!r}, 'w')", "silent": False})
    send(channel, "comm_info_request", {})
    while json.loads(channel.recv())["msg_type"] != "comm_info_reply":
        pass
    channel.close()
    assert not (tmp_path / "ran").exists()


def test_the_login_form_sets_no_password(office, notebook):
    with requests.Session() as session:
        session.trust_env = False
        session.get(f"{office.base}login")
        form = {"_xsrf": session.cookies["_xsrf"], "password": office.token, "new_password": "mine"}
        assert session.post(f"{office.base}login", form, allow_redirects=False).status_code == 302
        form["password"] = "mine"
        assert session.post(f"{office.base}login", form, allow_redirects=False).status_code == 401
    assert not (notebook.parent / "jupyter_server_config.json").exists()


def test_the_limit_on_open_files_is_raised_and_a_visitor_past_it_is_told(tmp_path):
    allowed = capacity.OWN_FILES + 2 * capacity.FILES_PER_VISITOR
    server = Server(write_notebook(tmp_path / "a.ipynb", "1"))
    server.command[:0] = ["sh", "-c", f'ulimit -Sn 40 && ulimit -Hn {allowed} && exec "$@"', "sh"]
    with server, ThreadPoolExecutor() as pool, requests.Session() as late:
        assert psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_NOFILE) == (allowed, allowed)
        visits = [pool.submit(fetch_page, server) for _ in range(3)]
        admitted = [visit.result() for visit in visits if visit.exception() is None]
        assert len(admitted) == 2
        late.trust_env = False
        refusal = late.get(server.url)
        assert refusal.status_code == 503 and "The server is full" in refusal.text
        session, kernel, _ = admitted[0]
        session.cookies["_xsrf"] = secret = uuid.uuid4().hex
        session.post(f"{server.base}voila/api/shutdown/{kernel}", {"_xsrf": secret}).raise_for_status()
        assert late.get(server.url).status_code == 200


def test_an_abandoned_kernel_is_culled_but_an_open_page_is_not(tmp_path):
    with Server(write_notebook(tmp_path / "a.ipynb", "1"), env={settings.IDLE_MINUTES: 0.04}) as server:
        session, reading, _ = fetch_page(server)
        channel = connect(server, reading, session)
        abandoned = fetch_page(server).kernel
        wait_until(lambda: abandoned not in server.kernels(), "the abandoned kernel to be culled")
        assert reading in server.kernels()  # Though it has been idle for longer.
        channel.close()
        wait_until(lambda: reading not in server.kernels(), "the disconnected kernel to be culled")


def test_a_visitor_who_leaves_before_the_page_is_ready_leaves_no_kernel(tmp_path):
    gate = tmp_path / "gate"
    waiting = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.02)"
    with Server(write_notebook(tmp_path / "a.ipynb", waiting)) as server:
        with requests.Session() as session:
            session.trust_env = False
            with session.get(server.url, stream=True):
                (kernel,) = wait_until(server.kernels, "the kernel to start")
        gate.touch()
        wait_until(lambda: kernel not in server.kernels(), "the kernel to go")


def test_a_failing_cell_is_explained_to_the_publisher_but_not_to_the_visitor(tmp_path, page):
    before = "import ipywidgets\nbox = ipywidgets.Output()\nwith box: print('caught', 'early')\nbox"
    with Server(write_notebook(tmp_path / "a.ipynb", before, "open('payroll.csv')")) as server:
        page.goto(server.url)
        expect(page.locator(".jupyter-widgets").get_by_text("caught early")).to_be_visible()
        expect(page.get_by_text("The terminal that runs surveyalloc shows the cause")).to_be_visible()
        expect(page.locator("#sa-splash")).to_have_count(0)
        assert "payroll" not in page.content()
        assert "No such file or directory: 'payroll.csv'" in server.log
        print(server.log)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "terminate"])
def test_stopping_is_clean_even_while_a_kernel_is_busy_and_another_is_awaited(tmp_path, how):
    busy = write_notebook(tmp_path / "a.ipynb", "import time\nopen('started', 'w').close()\ntime.sleep(600)")
    with Server(busy) as server, requests.Session() as session:
        session.trust_env = False
        page = session.get(server.url, stream=True)
        wait_until((tmp_path / "started").exists, "the notebook to run")
        (kernel,) = server.kernels().values()
        scratch = Path(kernel.environ()["IPYTHONDIR"])
        # Another visitor's kernel has been asked for, and does not come.
        for parent in server.helpers("kernel parent"):
            parent.suspend()
        with suppress(requests.Timeout):
            session.get(server.base, timeout=0.5)
        family = psutil.Process(server.process.pid).children(recursive=True)
        assert server.stop(how) == 0
        page.close()
        assert kernel in family and not any(map(is_running, family))
        assert not scratch.exists()
        assert server.log.endswith("Press Ctrl-C to stop.\nsurveyalloc has stopped.\n")


def checked(notebook, **options):
    return settings.Settings.checked(
        str(notebook), **{"host": "127.0.0.1", "port": None, "token": None, **options}
    )


def test_a_busy_port_gets_the_next_one_unless_it_was_named(notebook, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {busy} is in use"):
            serve(str(notebook), port=busy, open_browser=False)
        monkeypatch.setattr(settings, "USUAL_PORTS", range(busy, min(busy + 20, 65536)))
        (listening,) = checked(notebook).listen()
        with listening:
            assert busy < listening.getsockname()[1] < busy + 20


def test_the_printed_address_is_one_that_visitors_can_use(notebook, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "lectern")
    for_class = checked(notebook, host="0.0.0.0", token="a b&c")
    assert not for_class.on_loopback
    assert for_class.visitors_url(80) == "http://lectern:80/?token=a+b%26c"
    assert for_class.local_url(80) == "http://127.0.0.1:80/?token=a+b%26c"
    monkeypatch.setenv(settings.TOKEN, "kept")
    assert checked(notebook, host="::1").visitors_url(80) == "http://[::1]:80/?token=kept"


@pytest.mark.parametrize(
    ("options", "env", "message"),
    [
        ({"token": " "}, {}, "token is empty"),
        ({"host": ""}, {}, "host is empty"),
        ({"port": 70000}, {}, "no port 70000"),
        ({}, {settings.IDLE_MINUTES: "soon"}, "number of minutes"),
        ({}, {settings.IDLE_MINUTES: "0"}, "number of minutes"),
        ({}, {settings.MAX_VISITORS: "0"}, "whole number above zero"),
        ({}, {settings.READY_KERNELS: "some"}, "whole number above zero"),
        ({}, {settings.PUBLIC_URL: "example.org/alloc"}, "not a plain web address"),
    ],
)
def test_a_wrong_setting_is_explained(notebook, monkeypatch, options, env, message):
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        checked(notebook, **options)


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b'{"nbformat": 4}', b'{"nbformat": 99}', b"\xff\xfe"])
def test_a_damaged_notebook_is_explained(tmp_path, content):
    (tmp_path / "a.ipynb").write_bytes(content)
    with pytest.raises(InputError, match="not a Jupyter notebook"):
        checked(tmp_path / "a.ipynb")


def test_a_named_page_is_served_alone_but_the_landing_page_with_all_that_it_links_to():
    alone = checked("small-area").notebooks
    assert (alone.home, alone.others) == ("small_area.ipynb", set())
    assert "small_area.ipynb" in checked("workbench").notebooks.others
    with pytest.raises(InputError, match=r"neither a page.*small_area"):
        checked("small_aera")


def test_the_users_own_thread_setting_is_respected(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert one_blas_thread() == {}


def test_output_that_a_busy_machine_delays_still_reaches_the_page(tmp_path):
    # Voilà's default gives up on it four seconds after the cell has ended, and sends an empty page.
    late = """
import threading
kernel = get_ipython().kernel
publish = kernel._publish_status

def late(status, channel, parent=None):
    def send():
        text = {"name": "stdout", "text": "late" * 2}
        kernel.session.send(kernel.iopub_socket, "stream", text, parent=cell)
        publish(status, channel, cell)

    cell, kernel._publish_status = kernel.get_parent("shell"), publish
    threading.Timer(5, send).start()

kernel._publish_status = late
"""
    with Server(write_notebook(tmp_path / "late.ipynb", late)) as server:
        assert "latelate" in fetch_page(server).html


def test_windows_admits_no_more_visitors_than_its_event_loop_has_sockets_for(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert capacity.make_room() == 22


def test_scripts_are_served_as_scripts_whatever_the_system_says_of_them(notebook, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import mimetypes; mimetypes.add_type('text/plain', '.js')")
    with Server(notebook, env={"PYTHONPATH": python_path_with(tmp_path)}) as server:
        visit = fetch_page(server)
        script = re.search(r'src="/([^"]*voila\.js[^"]*)"', visit.html)[1]
        assert "javascript" in visit.session.get(server.base + script, timeout=60).headers["Content-Type"]

"""The ways of publishing that docs/deployment.md describes, with the real pages."""

import os
import re
import shutil
import sysconfig

from playwright.sync_api import expect

from course_folder import command, write_course, write_published
from driving import User
from installing import Environment, run
from serving import CHECKOUT, DRAWN, JupyterServer, Server, kernel_id, wait_until, write_notebook


def test_an_offices_page_under_a_prefix_keeps_its_visitors_apart(new_visitor, tmp_path, monkeypatch):
    manual = (CHECKOUT / "docs" / "deployment.md").read_text(encoding="utf-8")
    script, cell = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(script, {})
    notebook = write_notebook(tmp_path / "districts.ipynb", cell)
    (tmp_path / "own.csv").write_text("area,population\nCapital,800000\nSecret Valley,5000\n")
    options = ["--host", "127.0.0.1", "--token", "our class"]
    public = {"SURVEYALLOC_PUBLIC_URL": "http://office.example/tools/alloc"}
    as_on_windows = {"SURVEYALLOC_READY_KERNELS": 1}

    with Server(notebook, options=options, env=public | as_on_windows) as server:
        assert "http://office.example/tools/alloc/?token=our+class" in server.log
        first = User(new_visitor()).visit(server.url)
        expect(first.figure("Sample")).to_have_text("2,400")
        first.use_table(tmp_path / "own.csv")
        first.type("Sample size", "700")
        expect(first.figure("Sample")).to_have_text("700")
        expect(first.page.locator(".sa-app")).to_contain_text("Secret Valley")

        second = User(new_visitor()).visit(server.url)
        expect(second.figure("Sample")).to_have_text("2,400")
        expect(second.page.locator(".sa-app")).to_contain_text("Islands")
        assert "Secret Valley" not in second.page.content()

        own, foreign = (f"{server.base}api/kernels/{kernel_id(user.page)}" for user in (second, first))
        assert second.page.request.get(foreign).status == 403
        assert second.page.request.get(own).status == 200
        for host, status in (("office.example", 200), ("elsewhere.example", 403)):
            assert second.page.request.get(server.base + "login", headers={"Host": host}).status == status

        leaver = kernel_id(second.page)
        second.page.goto("about:blank")
        wait_until(lambda: leaver not in server.kernels(), "the kernel of the visitor who left to go")
        first.type("Sample size", "800")
        expect(first.figure("Sample")).to_have_text("800")


def test_binder_opens_on_the_workbench_and_offers_jupyterlab_and_a_prepared_folder(page, tmp_path):
    installed = Environment(tmp_path / "env")
    installed.install("-r", "binder/requirements.txt", cwd=CHECKOUT)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    settings = os.environ | {"PATH": path, "JUPYTER_CONFIG_DIR": str(tmp_path / "config")}
    run("binder/postBuild", cwd=CHECKOUT, env=settings)
    shutil.copytree(CHECKOUT / "dashboards", tmp_path / "home" / "dashboards")
    meeting = tmp_path / "home" / "meeting"
    meeting.mkdir()
    write_published(write_course(meeting) / "health.surveyalloc", "Health at $5 or $6")
    assert command(meeting.parent, "surveyalloc prepare meeting/").exit_code == 0
    launcher = [CHECKOUT / "binder" / "start", installed.python]

    with JupyterServer(tmp_path / "home", launcher=launcher, config_folder=tmp_path / "config") as server:
        user = User(page).visit(server.url)
        lesson = page.locator(".sa-landing ol a").first
        expect(lesson).to_have_attribute(
            "href", re.compile("^/user/visitor/voila/render/dashboards/lessons/")
        )
        user.go_to("Small areas")
        expect(page.locator(DRAWN).first).to_be_visible()
        user.type("Sample size", "5000")
        expect(user.figure("Sample")).to_have_text("5,000")

        lab = page.get_by_role("link", name="Open JupyterLab").evaluate("link => link.href")
        assert "/user/visitor/static/lab" in page.request.get(lab).text()
        kernel = kernel_id(page)
        assert kernel in server.kernels()
        page.goto("about:blank")
        wait_until(lambda: kernel not in server.kernels(), "the kernel to go")

        page.goto(server.url_of("meeting/index.ipynb"))
        page.get_by_role("link", name="Health at $5 or $6").click()
        expect(page).to_have_title("Health at $5 or $6")
        expect(user.figure("Sample")).to_have_text("10,000")
        lesson = page.request.get(server.url_of("meeting/lessons/0_how_many_interviews.ipynb")).text()
        assert "widget-view" in lesson and "<title>How many interviews do I need?</title>" in lesson

"""From an uploaded list through Publish to a served dashboard, a viewer's link, and back."""

import numpy as np
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from input_tables import MARKS, marked_firms
from serving import Server

PHONE = {"width": 390, "height": 800}
STORED = """async () => {
  const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
  const stores = (await done(indexedDB.open("surveyalloc"))).transaction(["drafts", "tables"]);
  return Promise.all(["drafts", "tables"].map((name) => done(stores.objectStore(name).count())));
}"""


def overheard(page):
    """All that the server sends to a page from now on, as text."""
    heard = []

    def note(payload):
        if isinstance(payload, bytes):
            # A chart's numbers go as doubles, at any offset.
            size = np.float64(987_654).tobytes()
            payload = payload.decode(errors="replace") + MARKS[1] * (size in payload)
        heard.append(payload)

    page.on("websocket", lambda socket: socket.on("framereceived", note))
    return heard


def test_from_a_list_to_a_dashboard_a_link_and_back(new_visitor, server, tmp_path):
    firms, project = marked_firms(), tmp_path / "firms.surveyalloc"
    firms[["id", "region", "sales"]].to_csv(tmp_path / "firms.csv", index=False)
    page = new_visitor()
    page.on("dialog", lambda dialog: dialog.accept())
    to_author = overheard(page)
    author = User(page).visit(server.url_of("equal_precision.ipynb"))
    author.step("Table")
    author.upload(tmp_path / "firms.csv")
    author.press("Use this table")
    author.pick("An average or a total")
    expect(page.get_by_role("checkbox", name="sales")).to_be_checked()
    author.press("Confirm and solve")
    expect(page.locator(".sa-source")).to_contain_text("firms.csv")
    author.type("Sample size", "120")
    author.step("Publish")
    author.type("Title", "Firms <2027>")
    expect(page.locator(".sa-preview h1")).to_have_text("Firms <2027>")
    project.write_bytes(author.download("Publish and save"))
    design = sa.load_project(project).design.replace(n=90)
    worst = f"{sa.solve(design, firms).summary['level']:.2%}"

    with Server(project) as served:
        phone = new_visitor(viewport=PHONE)
        to_viewer = overheard(phone)
        viewer = User(phone).visit(served.url)
        expect(phone).to_have_title("Firms <2027>")
        viewer.type("Sample size", "90")
        expect(viewer.figure("Common CV")).to_have_text(worst)
        expect(phone.locator(".sa-caption:visible")).to_contain_text("On the right: units in the sample")
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        viewer.press("Compare")
        expect(phone.locator(".sa-comparison")).to_contain_text("loses most")
        report = viewer.download("Download a report").decode()
        viewer.press("Copy a link")
        link = phone.locator(".sa-link input").input_value()
        assert link == f"{served.url.partition('?')[0]}?choice=%7B%22set%22%3A%7B%22n%22%3A90%7D%7D"
        stores = phone.evaluate(STORED)
        viewer.visit(link)
        expect(viewer.figure("Sample")).to_have_text("90")
        seen = " ".join([*to_viewer, report, phone.content()])
        phone.goto("about:blank")
    assert worst in seen and stores == [0, 0]
    assert [mark for mark in MARKS if mark in seen] == []
    assert MARKS[0] in " ".join(to_author), "The same watch finds the mark in the workbench."

    author.type("A viewer's link", link)
    author.tab("Scenarios")
    expect(page.locator(".sa-scenario input")).to_have_value("A viewer's choice")
    expect(author.figure("Common CV")).to_have_text(worst)

"""Work outlasts a broken connection, a reload and a dead kernel."""

import json

import pandas as pd
import pytest
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from lossy_proxy import TO_BROWSER, TO_SERVER, LossyProxy
from serving import Server, kernel_id, wait_until, write_notebook

AREAS = pd.DataFrame({"district": ["Coast", "Hills", "Secret Isles"], "people": [910_000, 240_000, 18_000]})
KEPT = """async () => {
  const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
  const stores = (await done(indexedDB.open("surveyalloc"))).transaction(["drafts", "tables"]);
  const [drafts, tables] = ["drafts", "tables"].map((name) => done(stores.objectStore(name).getAll()));
  return { text: (await drafts).map((draft) => draft.text).join(), tables: (await tables).length };
}"""


def assert_solved(user, n):
    expect(user.figure("Sample")).to_have_text(f"{n:,}")
    box = user.control("Sample size").locator("input[type=text]")
    wait_until(lambda: box.input_value().replace(",", "") == str(n), f"the box to show {n}")


def test_after_a_reconnect_the_controls_show_what_was_solved(page, server):
    with LossyProxy(server) as proxy:
        user = User(page).visit(proxy.in_front_of(server.url_of("small_area.ipynb")))
        user.type("Sample size", "12000")
        assert_solved(user, 12_000)

        with proxy.outage(TO_SERVER, TO_BROWSER):
            user.type("Sample size", "14000")
            user.type("Sample size", "15000")
            expect(page.locator(".sa-gone")).to_be_visible()
        assert_solved(user, 15_000)
        expect(page.locator(".sa-gone")).to_be_hidden()

        # The kernel hears all and makes a tab's widgets, but its answers are lost.
        with proxy.outage(TO_BROWSER):
            user.type("Sample size", "16000")
            user.press("Download", ".sa-header")
            wait_until(lambda: b"Design file" in proxy.lost and b"16,000" in proxy.lost, "the answers")
        assert_solved(user, 16_000)
        assert json.loads(user.download("Design file"))["n"] == 16_000
        user.step("Plan")

        # A choice that never arrived is set back, and can be made again.
        with proxy.outage(TO_SERVER):
            user.press("Scenarios", ".sa-tabs:visible")
        expect(page.locator(".sa-tabs:visible .mod-active")).to_have_text("Result")
        user.tab("Scenarios")
        expect(page.get_by_role("button", name="Pin this plan")).to_be_visible()
        user.type("Sample size", "17000")
        assert_solved(user, 17_000)
        page.goto("about:blank")


# The page's line, on which one typed value is late, and another is lost twice: the second time with the line.
UNRELIABLE_LINE = """([late, lost]) => {
  const { send } = WebSocket.prototype;
  window.line = { losses: 0 };
  WebSocket.prototype.send = function (data) {
    const text = typeof data === "string" ? data : new TextDecoder().decode(data);
    line.cut = () => this.close();
    if (text.includes(`"value":"${late}"`)) line.deliver = () => send.call(this, data);
    else if (!text.includes(`"value":"${lost}"`) || ++line.losses > 2) send.call(this, data);
    else if (line.losses === 2) line.cut();
  };
}"""


def test_a_typed_value_outlasts_an_older_answer_a_second_break_and_a_stalled_reconnect(page, server):
    page.clock.install()
    with LossyProxy(server) as proxy:
        user = User(page).visit(proxy.in_front_of(server.url_of("small_area.ipynb")))
        user.type("Sample size", "12000")
        assert_solved(user, 12_000)

        page.evaluate(UNRELIABLE_LINE, ["13 000", "15000"])
        user.type("Sample size", "13 000")
        user.type("Sample size", "15000")
        page.evaluate("line.deliver()")
        assert_solved(user, 13_000)
        page.wait_for_function("line.losses === 1")
        page.evaluate("line.cut()")
        assert_solved(user, 15_000)
        assert page.evaluate("line.losses") > 2

        with proxy.outage(TO_SERVER, TO_BROWSER):
            user.type("Sample size", "16000")
            proxy.stalling = b"/channels"
        wait_until(lambda: proxy.stalling is None, "the attempt to reconnect")
        page.clock.fast_forward(10_000)
        assert_solved(user, 16_000)
        page.goto("about:blank")


SLOW_TO_BUILD = """
import time, ipywidgets as w
from surveyalloc_workbench import workbench

def build(_):
    part = w.Button(description="Part")
    time.sleep(2)
    host.children = [w.VBox([w.VBox([part])])]

host, start = w.VBox(), w.Button(description="Build")
start.on_click(build)
w.VBox([start, host, workbench()])
"""


def test_widgets_that_are_half_sent_when_the_connection_breaks_still_appear(page, tmp_path):
    with Server(write_notebook(tmp_path / "slow.ipynb", SLOW_TO_BUILD)) as slow, LossyProxy(slow) as proxy:
        User(page).visit(proxy.in_front_of(slow.url))
        page.locator(".sa-announcer").wait_for(state="attached")
        with proxy.outage(TO_BROWSER):
            page.get_by_role("button", name="Build", exact=True).click()
            wait_until(lambda: b'"Part"' in proxy.lost, "the first widget")
        expect(page.get_by_role("button", name="Part", exact=True)).to_be_visible()
        page.goto("about:blank")


@pytest.fixture
def own_table(tmp_path):
    AREAS.to_csv(tmp_path / "areas.csv", index=False)
    return tmp_path / "areas.csv"


def test_work_is_restored_and_a_table_is_kept_only_by_agreement(page, server, own_table, tmp_path):
    def wait_for_draft(n, tables):
        def is_there():
            kept = page.evaluate(KEPT)
            assert "Secret" not in kept["text"]
            return f'"n":{n},' in kept["text"] and kept["tables"] == tables

        wait_until(is_there, "the draft")

    page.on("dialog", lambda dialog: dialog.accept())
    design = sa.SmallArea(area="district", size="people", n=2000, rho=0.025)
    sa.save_project(tmp_path / "p.surveyalloc", design, sa.read_table(own_table), data_name="areas.csv")
    user = User(page).visit(server.url_of("small_area.ipynb"))
    page.locator(".sa-header input[type=file]").set_input_files(tmp_path / "p.surveyalloc")
    assert_solved(user, 2000)
    user.press("Pin")
    user.type("Sample size", "900")
    wait_for_draft(900, tables=0)

    page.reload()
    user.press("Restore my work")
    expect(page.locator(".sa-offer:visible")).to_contain_text("Choose areas.csv again")
    page.locator(".sa-offer input[type=file]").set_input_files(own_table)
    assert_solved(user, 900)
    expect(page.locator(".sa-legend").first).to_contain_text("Scenario 1")
    expect(page.locator(".sa-offer:visible")).to_have_count(0)

    page.get_by_label("Keep my table").check()
    user.type("Sample size", "700")
    wait_for_draft(700, tables=1)
    server.kernels()[kernel_id(page)].kill()
    page.reload()
    user.press("Restore my work")
    assert_solved(user, 700)
    expect(page.locator(".sa-source:visible")).to_contain_text("areas.csv")
    page.get_by_label("Keep my table").uncheck()
    wait_for_draft(700, tables=0)


def test_a_tab_is_offered_only_work_that_no_open_tab_has_and_only_that_of_its_notebook(page, server):
    def working(tab, n):
        user = User(tab).visit(server.url_of("small_area.ipynb"))
        user.type("Sample size", str(n))
        wait_until(lambda: f'"n":{n},' in tab.evaluate(KEPT)["text"], "the draft")
        # The offer is made before the first draft is written.
        expect(tab.locator(".sa-offer:visible")).to_have_count(0)
        return user

    tabs = [page, page.context.new_page()]
    users = [working(tab, n) for tab, n in zip(tabs, (1100, 2200), strict=True)]
    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    users[0].press("Restore my work")
    assert_solved(users[0], 1100)

    tabs[1].on("dialog", lambda dialog: dialog.accept())
    other = User(tabs[1]).visit(server.url_of("workbench.ipynb"))
    other.go_to("Small areas")
    other.type("Sample size", "3300")
    wait_until(lambda: '"n":3300,' in page.evaluate(KEPT)["text"], "the draft")
    expect(tabs[1].locator(".sa-offer:visible")).to_have_count(0)
    users[1].visit(server.url_of("small_area.ipynb")).press("Restore my work")
    assert_solved(users[1], 2200)

"""A connection that fails costs nobody their page, and a kernel that dies is not taken for alive."""

import pytest
from playwright.sync_api import expect

from driving import User
from lossy_proxy import LossyProxy
from serving import DRAWN, Server, kernel_id

NOTE_PROTOCOLS = """{
  const Socket = WebSocket;
  window.protocols = [];
  window.WebSocket = class extends Socket {
    constructor(...given) {
      super(...given);
      this.addEventListener("open", () => protocols.push(this.protocol));
    }
  };
}"""


@pytest.mark.parametrize("lost", [b"/channels", b"101 Switching"], ids=["the request", "the answer"])
def test_a_visitor_whose_first_websocket_drops_gets_the_page_and_disturbs_nobody(new_visitor, lost):
    with Server() as server, LossyProxy(server) as proxy:
        other = User(new_visitor()).visit(server.url_of("small_area.ipynb"))
        page, proxy.cutting = new_visitor(), lost
        page.add_init_script(NOTE_PROTOCOLS)
        user = User(page).visit(proxy.in_front_of(server.url_of("small_area.ipynb")))
        page.locator(DRAWN).first.wait_for()
        assert page.evaluate("protocols") == [""]
        for visitor, n in ((user, 12_000), (other, 7000)):
            visitor.type("Sample size", str(n))
            expect(visitor.figure("Sample")).to_have_text(f"{n:,}")
            visitor.page.goto("about:blank")
        assert server.stop() == 0


@pytest.mark.parametrize("during", ["rest", "a solve", "an upload"])
def test_a_kernel_that_dies_is_announced_and_its_figures_are_dimmed(page, server, tmp_path, during):
    user = User(page).visit(server.url_of("small_area.ipynb"))
    user.press("Use my data")
    page.locator(".sa-drop:visible").wait_for()
    kernel = server.kernels()[kernel_id(page)]
    kernel.suspend()
    if during == "a solve":
        user.type("Sample size", "12000")
    if during == "an upload":
        (tmp_path / "areas.csv").write_text("area,people\nNorth,9000\n")
        user.upload(tmp_path / "areas.csv")
        expect(page.get_by_role("button", name="Choose a file…")).to_be_disabled()
    kernel.kill()

    expect(page.locator(".sa-gone")).to_contain_text("has stopped")
    expect(page.locator(".sa-gone")).to_be_visible()
    expect(page.get_by_role("button", name="Choose a file…")).to_be_enabled()
    user.type("Sample size", "13000")
    expect(page.locator(".sa-gone")).to_be_visible()
    for figures in (".sa-headline", ".sa-answer"):
        expect(page.locator(figures)).to_have_css("opacity", "0.45")

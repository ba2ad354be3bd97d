"""A map in Chromium."""

from playwright.sync_api import expect

from driving import User
from surveyalloc.examples.cantons import cantons
from synthetic_maps import squares


def test_a_map_is_recoloured_in_place_and_fits_the_screen(server, page, tmp_path):
    (path := tmp_path / "synthetic.geojson").write_bytes(squares(cantons()["canton"]))
    user = User(page).visit(server.url_of("small_area.ipynb"))
    user.view("Map")
    user.upload(path)
    zurich = page.locator(".sa-map-areas > g", has_text="Zürich")
    expect(zurich).to_contain_text("sample 963")
    shape, colour = zurich.element_handle(), zurich.evaluate("shape => shape.style.fill")
    user.drag("Priority of large areas", 0)
    expect(zurich).not_to_have_css("fill", colour)
    assert shape.evaluate("shape => shape.isConnected")
    expect(page.locator(".sa-map > svg")).to_be_in_viewport(ratio=1)
    assert "RRMSE by canton" in user.save_chart(page.locator(".sa-card:visible"), "svg").decode()

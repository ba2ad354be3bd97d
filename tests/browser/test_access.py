"""With the keyboard alone, and as a screen reader is told."""

from playwright.sync_api import expect

from driving import User


def test_targets_and_results_need_neither_pointer_nor_canvas(server, page):
    user = User(page).visit(server.url)
    user.go_to("Precision targets")
    user.type("CV target", "20")
    slider = page.get_by_role("slider", name="CV target")
    expect(slider).to_have_attribute("aria-valuetext", "20%")
    expect(user.figure("Sample")).not_to_have_text("3,015")
    slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", "22%")
    user.type("CV target", "5")
    expect(user.figure("Sample")).to_have_text("3,015")
    expect(page.locator(".sa-announcer")).to_contain_text("3,015")

    chips = user.control("Domains").locator(".sa-chip")
    before = chips.count()
    adder = user.control("Domains").locator("select").last
    adder.press("ArrowDown")
    page.keyboard.press("Escape")
    expect(adder).to_be_focused()
    chips.last.press("Enter")
    expect(chips).to_have_count(before - 1)
    expect(adder).to_be_focused()

    user.tab("Targets")
    page.get_by_role("button", name="Edit in a plain table").press("Enter")
    cell = page.get_by_role("textbox", name="Whole population").first
    cell.fill("0.5")
    cell.press("Enter")
    card = page.locator(".sa-card:visible", has_text="Every estimate")
    card.get_by_role("button", name="Table").press("Enter")
    expect(card.get_by_role("columnheader", name="Target CV")).to_be_visible()
    expect(card.get_by_role("row").nth(1)).to_contain_text("0.50%")
    expect(cell).to_have_value("0.5")

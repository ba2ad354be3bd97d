"""An official table from its upload to its allocation, with a question of the reader's on the way."""

import csv
import io

import xlsxwriter
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User, detached_nodes

ROWS = [
    ["Residents by district"],
    ["District", "Residents"],
    ["Veloria", 96_500],
    ["Ashby", "12500 p"],
    ["Brantor", 45_200],
    ["Corvel", 8_700],
    ["Dunmere", 30_100],
    ["Source: a synthetic census"],
]


def test_a_country_among_its_districts_is_left_out_on_request(page, server, tmp_path):
    path = tmp_path / "districts.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(ROWS):
            sheet.write_row(row, 0, cells)
    user = User(page).visit(server.url_of("small_area.ipynb"))
    user.press("Use my data")
    user.upload(path)
    expect(page.locator(".sa-asks:visible")).to_contain_text("'Veloria', equals the sum of other rows")
    user.press("Leave it out")
    expect(page.locator(".sa-pending:visible h3")).to_contain_text("4 rows")
    user.press("Use this table")
    user.press("Confirm and solve")
    expect(page.locator(".sa-tile:visible", has_text="Corvel").first).to_be_visible()

    user.tab("Download")
    found = csv.DictReader(io.StringIO(user.download("Allocation", ".sa-main").decode()))
    design = sa.SmallArea(area="District", size="Residents", n=10_000, rho=0.025)
    wanted = sa.solve(design, sa.read_table(path, totals="drop_all")).allocation["n"]
    assert {row["District"]: int(row["n"]) for row in found} == wanted.to_dict()

    user.step("Table")
    nodes = []
    for count in (100, 101, 102):
        rows = "".join(f"Place {row}x,{1000 + 37 * row * row}\n" for row in range(count))
        (tmp_path / "many.csv").write_text(f"District,Residents\n{rows}")
        user.upload(tmp_path / "many.csv")
        expect(page.locator(".sa-pending:visible h3")).to_contain_text(f"{count} rows")
        nodes.append(detached_nodes(page))
    # The pickers of one upload alone have over 200.
    assert nodes[2] - nodes[1] < 50

    user.press("Use this table")
    user.press("Keep the design as it is")
    expect(page.locator(".sa-layers rect.bar")).to_have_count(102)
    page.locator(".sa-layers rect.bar").last.hover()
    expect(page.locator(".sa-tooltip:visible b")).to_have_text("Place 101x")

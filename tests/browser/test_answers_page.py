"""From a saved project and a returned workbook to the comparison with the promise."""

from io import BytesIO

import pandas as pd
from playwright.sync_api import expect

import surveyalloc as sa
from answered_surveys import CODES, in_own_words, plan
from driving import User


def test_from_a_saved_project_and_a_returned_workbook_to_the_promise(page, server, tmp_path):
    result = plan("strata")
    sample = sa.draw(result, seed=5)
    returned = in_own_words(sample).replace({"Result": {"Closed": "Code 7"}})
    sa.save_project(tmp_path / "p.surveyalloc", result.design, result.table, result=result, sample=sample)
    returned.to_excel(tmp_path / "returned.xlsx", index=False)
    weighed = sa.weigh(sample, returned, status="Result", outcomes=CODES | {"Code 7": "ineligible"})
    achieved = sa.achieved(weighed, {"size": "income"})

    user = User(page).visit(server.url)
    page.locator(".sa-header input[type=file]").set_input_files(tmp_path / "p.surveyalloc")
    user.arrive("stratified")
    user.step("Answers")
    user.upload(tmp_path / "returned.xlsx")
    user.press("Use this table")
    expect(page.locator(".sa-left .sa-message:visible")).to_contain_text(
        "'Code 7', whose meaning is not known"
    )
    expect(page.locator(".sa-question:visible")).to_contain_text("'No contact' means scope unknown")
    page.locator(".sa-line", has_text="Code 7").locator("select").select_option(label="Out of scope")
    expect(user.figure("Responded")).to_have_text(str((returned["Result"] == "Complete").sum()))
    page.locator(".sa-line", has=page.locator(".sa-name", has_text="size")).locator("select").select_option(
        label="income"
    )

    user.tab("Promise")
    expect(page.locator(".sa-verdict:visible")).to_have_text(achieved.sentence)
    expect(page.locator(".sa-answers .bar:visible").first).to_be_visible()
    for cv in achieved.precision["cv"]:
        expect(page.locator(".sa-writing:visible")).to_contain_text(f"{cv:.2%}")
    user.tab("Hand over")
    weighted = pd.read_csv(BytesIO(user.download("CSV"))).set_index("id")["weight"]
    pd.testing.assert_series_equal(weighted, weighed.units.set_index("id")["weight"].loc[lambda w: w > 0])
    expect(page.locator(".sa-code:visible")).to_contain_text("svrepdesign")

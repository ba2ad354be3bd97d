"""From last year's project and this year's list to the new field list, and on to a top-up."""

from io import BytesIO

import pandas as pd
import pytest
from playwright.sync_api import expect

from driving import User
from two_years import first_sample, overlap, project, this_year


def test_from_last_years_project_and_this_years_list_to_the_new_field_list(page, server, tmp_path):
    (tmp_path / "2025.surveyalloc").write_bytes(project())
    this_year().to_csv(tmp_path / "2026.csv", index=False)

    user = User(page).visit(server.url)
    page.locator(".sa-header input[type=file]").set_input_files(tmp_path / "2025.surveyalloc")
    user.arrive("stratified")
    user.step("Table")
    user.upload(tmp_path / "2026.csv")
    user.press("Use this table")
    user.press("Keep the design as it is")
    expect(page.locator(".sa-source:visible")).to_contain_text("2026.csv")
    user.step("Draw")
    user.press("Yes, follow it")
    expect(page.locator(".sa-left .sa-question:visible")).to_contain_text("Is it 'firm'?")
    user.press("Yes, use it")
    user.type_by_keys("Share to keep", "75")
    user.press("Draw the sample")
    expect(user.figure("Overlap")).to_be_visible()
    field_list = pd.read_excel(BytesIO(user.download("Download for Excel")), engine="openpyxl")

    last = first_sample().units
    reached = overlap(last, field_list)
    assert reached == pytest.approx(0.75, abs=0.05) and set(field_list["firm"]) <= set(this_year()["firm"])
    assert ((field_list["rotation"] == "kept") == field_list["firm"].isin(last["firm"])).all()
    expect(user.figure("Overlap")).to_have_text(f"{reached:.0%}")

    refuses = field_list.index % 4 == 0
    returned = field_list[["firm", "staff"]].assign(outcome="Complete")
    returned.loc[refuses, ["staff", "outcome"]] = None, "Refusal"
    returned.to_csv(tmp_path / "returned.csv", index=False)
    user.step("Answers")
    user.upload(tmp_path / "returned.csv")
    user.press("Use this table")
    user.view("Top up")
    user.press("Add these to the sample")
    further = pd.read_csv(BytesIO(user.download("The new units as CSV")))
    assert len(further) >= refuses.sum() and not set(further["firm"]) & set(field_list["firm"])

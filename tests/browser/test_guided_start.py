"""From the landing page to a downloaded sample, by someone who knows no method."""

from io import BytesIO

import pandas as pd
import pytest
from playwright.sync_api import expect

from driving import User

MOST_ACTIONS = 12
REGIONS = {
    "North": 1_250_000,
    "South": 830_000,
    "East": 410_000,
    "West": 2_100_000,
    "Central": 96_000,
    "Islands": 4200,
}


class Newcomer(User):
    """Counts each click, upload and typed box as an action."""

    actions = 0

    def press(self, *arguments):
        self.actions += 1
        super().press(*arguments)

    def type(self, *arguments):
        self.actions += 1
        super().type(*arguments)

    def pick(self, option):
        self.actions += 1
        super().pick(option)

    def start_from(self, path):
        self.actions += 1
        self.upload(path)
        self.press("Use this table")

    def answer(self):
        self.press("Work out the sample")
        expect(self.page.locator(".sa-note:visible")).to_contain_text("Why this page?")
        return self.page.locator(".sa-answer")

    def sample(self):
        self.press("Select the units")
        self.press("Draw the sample")
        sample = pd.read_csv(BytesIO(self.download("The sample as CSV")))
        assert self.actions <= MOST_ACTIONS
        return sample


@pytest.fixture
def user(page, server):
    page.on("dialog", lambda dialog: dialog.accept())
    return Newcomer(page).visit(server.url)


def test_a_percentage_in_each_region(user, tmp_path):
    pd.DataFrame(REGIONS.items(), columns=["Region", "Population"]).to_csv(
        tmp_path / "regions.csv", index=False
    )
    user.start_from(tmp_path / "regions.csv")
    expect(user.page.get_by_role("radio", name="A group")).to_be_checked()
    user.type("Expected percentage", "12")
    user.type("Margin of error", "3")
    user.type("Response rate", "70")
    user.type("Design effect", "1.5")
    user.answer()
    expect(user.figure("Sample")).to_have_text("5,656")
    assert user.sample()["Region"].value_counts()[list(REGIONS)].tolist() == [966, 966, 965, 966, 960, 833]


def test_a_total_for_each_type_from_a_raw_list(user, shared):
    user.start_from(shared / "data" / "clinics.csv")
    user.pick("An average or a total")
    user.pick("EXPTOTAL")
    user.pick("Each hosp.type")
    user.type("CV", "10")
    expect(user.answer()).to_contain_text("real values differ from those in your list")
    sample = user.sample()
    assert 10 <= len(sample) < 422
    assert sample["hosp.type"].nunique() == 5
    expect(user.figure("Sample")).to_have_text(str(len(sample)))

    user.press("Start")
    user.pick("Sort my list into size classes")
    user.answer()
    expect(user.figure("Sample")).to_have_text("422")


def test_only_a_population_size_for_a_level_and_then_for_a_change(user):
    user.press("Only a population size")
    user.type("Population size", "10000")
    answer = user.answer()
    expect(user.figure("Sample")).to_have_text("370")
    expect(answer).to_contain_text("a percentage of 50%")
    sample = user.sample()
    assert len(sample.drop_duplicates()) == 370

    user.press("Start")
    user.pick("A change over time")
    for name, text in {"Population size": "1000000000", "Expected percentage": "70"}.items():
        user.type(name, text)
    user.type("Change to detect", "5")
    user.type("Design effect", "2")
    user.answer()
    # 2 × (1.960 + 0.842)² × (0.7 × 0.3 + 0.75 × 0.25) / 0.05²
    expect(user.figure("Sample")).to_have_text("2,496")
    user.type("How alike a unit's two answers are", "0.5")
    user.drag("Units kept", 1)
    expect(user.figure("Sample")).to_have_text("1,250")
    user.view("Aims")
    expect(user.page.locator(".sa-card:visible", has_text="What overlap saves")).to_contain_text(
        "Your design"
    )

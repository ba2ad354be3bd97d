"""From a teacher's folder to a marked sheet, by the recipes of docs/teaching.md."""

import json
import re

import pandas as pd
from playwright.sync_api import expect

from course_folder import MARK, command, write_course
from driving import User
from serving import Server


def test_from_a_teachers_folder_to_a_marked_sheet(page, tmp_path):
    folder, student, frames = write_course(tmp_path), User(page), []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
    with Server(folder) as server:
        page.goto(server.url)
        page.get_by_role("link", name="Polls").click()
        expect(page).to_have_title("Polls")
        expect(page.locator(".sa-reading")).to_have_text("The margin is 4.9%.")
        student.type("Your answer", "1600")
        expect(page.locator(".sa-feedback").first).to_have_text("Right.")

        page.get_by_role("link", name="Homework").click()
        expect(page).to_have_title("Homework for week 1")
        student.type("Your name", "Zoë")
        student.type("Student number", "s 1001")
        first = page.locator(".sa-exercise").first
        sample, farms = re.search(r"draw (\d+) of ([\d,]+)", first.inner_text()).groups()
        student.press("Clusters", ".sa-homework")
        # Without Enter: the click on the button must bring the last answer with it.
        first.locator("input").press_sequentially(f"{int(farms.replace(',', '')) / int(sample):.2f}")
        handed_in = student.download("Download my answers", ".sa-homework")
        expect(page.locator(".sa-homework .sa-feedback")).to_contain_text("answers 2 of 4 questions")
        assert any("Question 3" in frame for frame in frames)
        assert not any("interviews, divided by" in frame for frame in frames)

        page.go_back()
        expect(page.locator(".sa-feedback").first).to_have_text("Right.")
        expect(student.control("Your answer").locator("input")).to_have_value("1600")
    assert "Traceback" not in server.log
    assert not any((folder / "handed-in").iterdir())

    assert json.loads(handed_in)["student"] == "S1001"
    (folder / "handed-in" / "zoe.json").write_bytes(handed_in)
    assert command(folder, MARK).exit_code == 0
    (row,) = pd.read_excel(folder / "marks.xlsx", engine="openpyxl").itertuples(index=False)
    assert row[:8] == ("S1001", "Zoë", 1, 4, 1, 0, 0, 0)

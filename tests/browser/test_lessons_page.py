"""A student's way from the landing page through the first step of a lesson, in real Voilà."""

from playwright.sync_api import expect

from driving import User
from serving import DRAWN
from surveyalloc_workbench.lessons.catalogue import LESSONS


def test_from_the_landing_page_to_a_solved_exercise(page, server):
    User(page).visit(server.url)
    with page.expect_popup() as opened:
        page.get_by_role("link", name=LESSONS[1].title).click()
    lesson = opened.value
    student = User(lesson)
    expect(lesson.get_by_role("heading", name=LESSONS[1].title)).to_be_visible()

    picture = lesson.locator(".sa-picture").first
    expect(picture.locator(".sa-reading")).to_contain_text("Islands, gets 30 households")
    picture.get_by_role("button", name="Equal", exact=True).click()
    expect(picture.locator(".sa-reading")).to_contain_text("Islands, gets 500 households")
    expect(picture.locator(DRAWN.removeprefix(".sa-ready ")).first).to_be_visible()

    # The fixture fails the test if the typesetter or its fonts come from another host.
    expect(lesson.locator("mjx-container[display]").first).to_be_visible()
    expect(lesson.locator("#rendered_cells")).not_to_contain_text("$", use_inner_text=True)
    expect(lesson.locator("mjx-merror")).to_have_count(0)

    feedback = lesson.locator(".sa-feedback").first
    student.type("Your answer", "6000")
    expect(feedback).to_contain_text("Not yet. Twice the sample halves the variance.")
    student.type("Your answer", "12,000")
    expect(feedback).to_contain_text("Right.")

    lesson.set_viewport_size({"width": 390, "height": 844})
    lesson.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


def test_a_browser_that_is_too_busy_to_find_its_widgets_in_time_still_shows_them(page, server):
    # An output looks for its widget every 100 ms, for 2 s. Here its second look comes too late.
    page.add_init_script(
        "{ const wait = setTimeout;"
        " window.setTimeout = (then, ms, ...rest) => wait(then, ms === 100 ? 2500 : ms, ...rest); }"
    )
    page.goto(server.url_of(LESSONS[9].notebook))
    expect(page.locator(".sa-lesson-bottom").or_(page.get_by_text("model not found")).first).to_be_visible()
    assert page.get_by_text("model not found").count() == 0
    expect(page.locator(".sa-picture")).to_have_count(3)

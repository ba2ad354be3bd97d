"""A visitor who does things at random. Whatever they do, the page shows, solves and saves what they set.

After each action the project is downloaded. A page without a browser then solves its design anew, and gives
what every control and every headline figure must show.
"""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from headless import PICKERS, Visitor
from serving import Server, wait_until
from surveyalloc.examples.villages import villages
from surveyalloc.table import Table
from surveyalloc_workbench.guide.first_guess import likely_cluster
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Dataset, State

STEPS = int(os.environ.get("SURVEYALLOC_STEPS", "55"))
GOAL = {"n", "m", "budget", "cv", "margin", "targets"}
"""Setting one of these may let go of another."""
RESPONSE = {"Response rate": ("response", ["85", "62,5", "100"])}
BOXES = {
    "small_area": {
        "Sample size": ("n", ["1300", "12.000", "7 500", "4000"]),
        "Priority of large areas": ("q", ["0", ".5", "1,25", "2"]),
        "Priority of the nation": ("G", ["0", "9.9", "50"]),
        **RESPONSE,
    },
    "stratified": {
        "CV target": ("cv", ["3", "9.9", "7,5"]),
        "Budget": ("budget", ["", "90.000", "40000"]),
        "Minimum sample": ("min_n", ["2", "3", "5"]),
        **RESPONSE,
    },
    "equal_precision": {
        "Sample size": ("n", ["4000", "12,000", "2500"]),
        "PSUs in the sample": ("m", ["250", "80", "125", "400"]),
        "Design effect": ("deff", ["1", "1,5", "2.125"]),
        **RESPONSE,
    },
    "multiway": {
        "CV target": ("cv", ["12", "9.9", "20"]),
        "Minimum sample": ("min_n", ["2", "3"]),
    },
    "clustered": {
        "Margin of error": ("margin", ["6", "9.9", "±8"]),
        "Take": ("take", ["12", "20", "25"]),
        "Cost per cluster": ("psu_cost", ["150", "90"]),
        **RESPONSE,
    },
}
MEANINGS = {"12.000": 12_000, "12,000": 12_000, "7 500": 7500, "90.000": 90_000, "±8": 8, "": None}
IN_PERCENT = ("cv", "margin", "response")
SHOWN = """() => {
  const visible = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.offsetParent);
  const byName = (selector, read) => Object.fromEntries(visible(`.sa-left .sa-control ${selector}`).map(
    (e) => [e.closest(".sa-control").querySelector(".sa-name").textContent, read(e)]));
  return {
    boxes: byName("input[type=text]", (e) => e.value),
    handles: byName(".noUi-handle", (e) => Number(e.getAttribute("aria-valuenow"))),
    pressed: byName(".mod-active", (e) => e.textContent.trim()),
    figures: visible(".sa-tile .sa-value").map((e) => e.textContent),
    stale: visible(".sa-stale-note").length > 0,
  };
}"""
DRAFTS = """async () => {
  const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
  const stores = (await done(indexedDB.open("surveyalloc"))).transaction(["drafts"]);
  return (await done(stores.objectStore("drafts").getAll())).map((draft) => draft.text).join();
}"""


def tables_for_upload(rng):
    regions = pd.DataFrame({"region": list("ABCDEFGH"), "population": rng.integers(20_000, 900_000, 8)})
    firms = pd.DataFrame({"region": rng.choice(list("ABC"), 900), "income": rng.gamma(4, 250, 900).round(1)})
    hamlets = villages()[["province", "village", "households"]].iloc[::3]
    return {"multiway": firms, "clustered": hamlets} | dict.fromkeys(
        ("small_area", "stratified", "equal_precision"), regions
    )


class Saved:
    """A downloaded project, by page."""

    def __init__(self, content):
        self.content, project = content, sa.load_project(content, name="p.surveyalloc")
        self.pages = {page_of(own.design.method): own for own in (project, *project.others)}
        self.seed = project.seed
        self.designs = {page: own.design for page, own in self.pages.items()}
        self.samples = {page_of(work.design.method): work.sample.units for work in project.fieldwork}
        self.scenarios = [(page_of(s.design.method), s.name, s.design) for s in project.scenarios]


class Wanderer:
    """Each action gives the settings that it may change on the page in view; None for any."""

    def __init__(self, page, url, folder, seed):
        self.user, self.folder, self.random = User(page).visit(url), folder, random.Random(seed)
        self.uploads = tables_for_upload(np.random.default_rng(seed))
        self.twins, self.datasets, self.history, self.log = {}, {}, [], []
        self.at = self.saved = None
        self.has_survey = False
        page.on("dialog", lambda dialog: dialog.accept())
        self.enter("equal_precision")
        self.saved = self.save()

    def wander(self, steps):
        often = [self.type] * 5 + [self.drag, self.nudge_and_type, self.undo_and_redo, self.go, self.draw] * 2
        seldom = [self.switch_stages, self.undo, self.pin, self.restore, self.delete_and_undo]
        actions = [*often, *seldom] * 2 + [self.upload, self.open_project, self.reload]
        # Shuffled whole, so that every action has its turn.
        for step in range(steps):
            if step % len(actions) == 0:
                self.random.shuffle(actions)
            action, self.expected = actions[step % len(actions)], self.saved
            self.history.append(self.saved)
            self.log.append(f"{self.at}: {action.__name__}")
            self.is_drawing, self.was_typed = False, None
            self.check(action())

    def save(self):
        return Saved(self.user.download("Save project", ".sa-header"))

    def until_saved(self, condition, what):
        return wait_until(lambda: condition(saved := self.save()) and saved, f"{what}: {self.log[-6:]}")

    def check(self, named):
        before, now = self.expected, self.save()
        self.saved = now
        self.assert_shown(now.pages[self.at])
        if self.was_typed:
            field, value = self.was_typed
            assert dict(now.designs[self.at])[field] == value, self.log[-6:]
        for page, design in before.designs.items():
            if page != self.at:
                assert now.designs[page] == design, self.log[-6:]
            elif named is not None:
                changed = {name for name, value in design if dict(now.designs[page])[name] != value}
                assert changed <= named, self.log[-6:]
        for page, units in before.samples.items():
            if not (self.is_drawing and page == self.at):
                pd.testing.assert_frame_equal(now.samples[page], units)

    def assert_shown(self, own):
        # Away from Playwright's event loop, a page does its work at once.
        with ThreadPoolExecutor(1) as elsewhere:
            twin = elsewhere.submit(self.twin_of, own).result()
        if twin.model.settled:
            assert own.result.allocation["n"].tolist() == twin.app.result.allocation["n"].tolist()
        boxes, handles = ({n: part.value for n, part in twin.inputs(kind)} for kind in (w.Text, w.IntSlider))
        pressed = {name: part.label for name, part in twin.inputs(PICKERS) if type(part) is w.ToggleButtons}
        figures = twin.model.settled and [f.value for f in twin.page.spec.headline(twin.app.result)]

        def differences():
            shown = self.user.page.evaluate(SHOWN)
            assert shown["boxes"] and shown["handles"]
            found = [(n, text) for n, text in shown["boxes"].items() if text != boxes.get(n)]
            found += [(n, label) for n, label in shown["pressed"].items() if label != pressed.get(n)]
            # A value halfway between two stops may stand at either.
            found += [(n, at) for n, at in shown["handles"].items() if abs(at - handles.get(n, -9)) > 1]
            is_right = shown["figures"] == figures and not shown["stale"] if figures else shown["stale"]
            return found if is_right else [*found, (shown["figures"], figures)]

        try:
            wait_until(lambda: not differences(), "the page", 30)
        except TimeoutError:
            pytest.fail(f"The page differs from its design in {differences()}, after {self.log[-6:]}")

    def twin_of(self, own):
        if self.at not in self.twins:
            self.twins[self.at] = Visitor(self.at)
        twin, key = self.twins[self.at], (own.data_name, own.data.shape)
        dataset = self.datasets.setdefault(key, Dataset(own.data_name, Table(own.data)))
        twin.model.move_to(page_spec(self.at).spelt_out(State.of(own.design, dataset)))
        twin.unfold_all()
        return twin

    def enter(self, page):
        if page != self.at:
            self.user.go_to(PAGES[page].name)
            # The survey comes along, which is the one change that a page may undergo unasked.
            self.saved = self.expected = self.as_arrived(page)
        self.at = page
        self.unfold()

    def as_arrived(self, page):
        now = self.save()
        for other, design in self.saved.designs.items() if self.saved else ():
            if other != page or not self.has_survey:
                assert now.designs[other] == design, self.log[-6:]
        return now

    def unfold(self):
        # Painting charts would take most of the time.
        self.user.tab("Scenarios")
        closed = self.user.page.locator(".sa-left .sa-fold:visible:not(.sa-open)")
        for title in closed.all_text_contents():
            if "partition" not in title and "κ" not in title:
                self.user.unfold(title)
                expect(closed.filter(has_text=title)).to_have_count(0)

    def a_box(self, kind="boxes"):
        shown = self.user.page.evaluate(SHOWN)[kind]
        names = [name for name in BOXES[self.at] if name in shown]
        if not names:
            return None, None, None
        name = self.random.choice(names)
        field, texts = BOXES[self.at][name]
        self.log[-1] += f" {name} {(text := self.random.choice(texts))}"
        return name, field, text

    def typed(self, field, text):
        value = MEANINGS[text] if text in MEANINGS else float(text.replace(",", "."))
        self.was_typed = field, value and pytest.approx(value / 100 if field in IN_PERCENT else value)
        return GOAL if field in GOAL - {"n", "m"} else {field}

    def type(self):
        name, field, text = self.a_box()
        self.user.type_by_keys(name, text)
        return self.typed(field, text)

    def nudge_and_type(self):
        name, field, text = self.a_box("handles")
        if name is None:
            return set()
        self.user.control(name).locator(".noUi-handle").focus()
        for _ in range(3):
            self.user.page.keyboard.press(self.random.choice(["ArrowLeft", "ArrowRight"]))
        self.user.type_by_keys(name, text)
        return self.typed(field, text)

    def drag(self):
        name, field, _ = self.a_box("handles")
        if name is None:
            return set()
        self.user.drag(name, self.random.uniform(0.4, 0.8))
        return GOAL if field in GOAL - {"n", "m"} else {field}

    def switch_stages(self):
        self.enter("equal_precision")
        here, there = "One stage", "Two stages"
        if self.saved.designs[self.at].method == "two_stage":
            here, there = there, here
        # A table without clusters makes no design in two stages, until the user says where they are.
        own = self.saved.pages[self.at]
        has_clusters = likely_cluster(Table(own.data), of_units=own.design.size is None)
        if there == "Two stages" and self.has_survey and not has_clusters:
            return
        press = partial(self.user.press, within=".sa-left")
        press(there)
        press(here)
        assert self.save().designs == self.saved.designs, self.log[-6:]
        press(there)

    def can_undo(self):
        return self.user.page.locator(".sa-history:visible").get_by_role("button", name="Undo").is_enabled()

    def undo(self):
        if self.can_undo():
            self.user.press("Undo")

    def undo_and_redo(self):
        if self.can_undo():
            self.user.press("Undo")
            self.user.press("Redo")
        return set()

    def go(self):
        self.enter(self.random.choice([page for page in PAGES if page != self.at]))
        return set()

    def has_result(self):
        return self.saved.pages[self.at].result is not None

    def type_seed(self, seed):
        self.user.tab("Sample")
        self.user.control("Seed").locator("input").fill(str(seed))

    def draw(self):
        has_no_list = dict(self.saved.designs[self.at]).get("cluster_size") is not None
        if self.has_result() and not has_no_list:
            seed = self.random.randrange(10**6)
            self.type_seed(seed)
            self.user.press("Draw the sample")
            expect(self.user.page.locator(".sa-right:visible")).to_contain_text(f"with seed {seed}.")
            self.is_drawing = True
            self.user.tab("Scenarios")
        return set()

    def pinned(self):
        return [design for _, _, design in self.saved.scenarios]

    def pin(self):
        if self.has_result():
            self.user.press("Pin")
            self.saved = self.until_saved(lambda now: now.scenarios != self.saved.scenarios, "a scenario")
            assert self.pinned()[-1] == self.saved.designs[self.at]
        return set()

    def on_a_scenario(self, button):
        if not self.pinned():
            self.pin()
        if not self.pinned():
            return None
        place = self.random.randrange(len(self.pinned()))
        self.user.tab("Scenarios")
        rows = self.user.page.locator(".sa-scenario:visible")
        expect(rows).to_have_count(len(self.pinned()))
        rows.nth(place).get_by_role("button", name=button).click()
        return self.pinned()[place]

    def restore(self):
        if design := self.on_a_scenario("Restore"):
            self.at = page_of(design.method)
            self.user.arrive(self.at)
            assert self.save().designs[self.at] == design
            self.unfold()

    def delete_and_undo(self):
        if self.on_a_scenario("Delete"):
            assert len(self.save().scenarios) == len(self.saved.scenarios) - 1
            self.user.press("Undo")
            assert self.save().scenarios == self.saved.scenarios
        return set()

    def upload(self):
        if self.saved.designs[self.at].method == "two_stage":
            self.user.press("One stage", ".sa-left")
        path = self.folder / f"{self.at}.csv"
        self.uploads[self.at].to_csv(path, index=False)
        self.user.use_table(path)
        self.has_survey = True
        expect(self.user.page.locator(".sa-source:visible")).to_contain_text(path.name)
        self.user.page.get_by_label("Keep my table").check()
        self.unfold()

    def open_project(self):
        earlier, path = self.random.choice(self.history), self.folder / "earlier.surveyalloc"
        path.write_bytes(earlier.content)
        # The project's seed tells when it has been opened, even if its designs are those on the page.
        self.type_seed(earlier.seed + 1)
        self.until_saved(lambda now: now.seed != earlier.seed, "another seed")
        self.user.page.locator(".sa-header input[type=file]").set_input_files(path)
        self.at, self.expected = next(iter(earlier.pages)), earlier
        self.has_survey = True
        self.until_saved(lambda now: now.seed == earlier.seed, "the project")
        self.user.arrive(self.at)
        self.unfold()
        return set()

    def reload(self):
        page, mark = self.user.page, self.random.randrange(10**8, 10**9)
        # A draft follows each change after a moment. The seed tells when the last one has arrived.
        self.type_seed(mark)
        wait_until(lambda: str(mark) in page.evaluate(DRAFTS), "the draft")
        page.reload()
        self.user.press("Restore my work")
        self.user.arrive(self.at)
        expect(page.locator(".sa-offer:visible")).to_have_count(0)
        self.unfold()
        assert sorted(self.save().scenarios, key=str) == sorted(self.saved.scenarios, key=str)
        return set()


# In a widget's message, the first of these puts `value` before `max`, and the second after it.
# A walk takes minutes, so the second is taken only with a seed that is asked for.
@pytest.mark.parametrize("hashing", [1, 3] if "SURVEYALLOC_SEED" in os.environ else [1])
def test_at_random_nothing_changes_unasked_and_no_sample_is_lost(page, tmp_path, hashing):
    seed = hashing + int(os.environ.get("SURVEYALLOC_SEED", "0"))
    with Server(env={"PYTHONHASHSEED": hashing}) as server:
        wanderer = Wanderer(page, server.url, tmp_path, seed)
        wanderer.wander(STEPS)
        assert wanderer.saved.samples
        page.goto("about:blank")
    assert "Traceback" not in server.log, server.log

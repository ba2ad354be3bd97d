"""The lessons in order, numbered from 0, with their notebooks under dashboards/."""

from typing import NamedTuple


class Entry(NamedTuple):
    title: str
    notebook: str

    @property
    def page(self) -> str:
        """The notebook that opens the workbench on the lesson's example."""
        return self.notebook.replace("lessons/", "lessons/pages/")


GLOSSARY = "lessons/glossary.ipynb"
LESSONS = (
    Entry("How many interviews do I need?", "lessons/0_how_many_interviews.ipynb"),
    Entry("Equal, proportional, Neyman and power allocation", "lessons/1_classic_rules.ipynb"),
    Entry("Small areas and borrowing strength", "lessons/2_small_areas.ipynb"),
    Entry("Many targets, and which one sets the cost", "lessons/3_many_targets.ipynb"),
    Entry("Equal precision, priorities and clusters", "lessons/4_equal_precision.ipynb"),
    Entry("Why crossing all strata wastes sample", "lessons/5_planned_domains.ipynb"),
    Entry("From probabilities to a sample", "lessons/6_drawing.ipynb"),
    Entry("Building strata from a list", "lessons/7_building_strata.ipynb"),
    Entry("Design effects: what clusters cost", "lessons/8_design_effects.ipynb"),
    Entry("Power and panels: detecting a change", "lessons/9_power_and_panels.ipynb"),
    Entry("Nonresponse and weighting", "lessons/10_nonresponse.ipynb"),
)

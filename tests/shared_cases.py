"""Read a reference case without the file layer, so that a method is tested by itself."""

import json

import pandas as pd

from surveyalloc.solving import design_class


def read_case(shared, name):
    settings = json.loads((shared / "cases" / f"{name}.json").read_text())
    del settings["format"]
    data = pd.read_csv(shared / "cases" / settings.pop("data"))
    if isinstance(settings.get("targets"), str):
        settings["targets"] = pd.read_csv(shared / "cases" / settings["targets"])
    return design_class(settings.pop("method"))(**settings), data

"""Prints what to install for the tests at the lowest versions: each dependency at its lower bound."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
TEST_TOOLS = ("hypothesis", "odfpy", "openpyxl", "playwright", "psutil", "pytest", "pytest-xdist", "xlwt")
ORACLES = ("clarabel", "cvxpy")
"""At whichever versions go with the lowest numpy and scipy."""


def requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lowest = [re.sub(r">=([^,]+).*", r"==\1", wanted) for wanted in project["dependencies"]]
    pinned = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    return [*lowest, *(line for line in pinned if line.partition("==")[0] in TEST_TOOLS), *ORACLES]


if __name__ == "__main__":
    print(*requirements(), sep="\n")

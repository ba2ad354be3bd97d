"""Whether a top-up meets its targets on the populations of `../shared`."""

from collections.abc import Iterator
from pathlib import Path

from measuring import Figure
from top_up_study import studies, summary

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
DRAWS = 200


def figures() -> Iterator[Figure]:
    if not SHARED.is_dir():
        return
    for name, study in studies(SHARED).items():
        found = summary(study().run(DRAWS))
        yield Figure(
            f"{name}: true error after a top-up",
            found["over_target"],
            "× target",
            note="{without:.2f} without it; {over_expected:.2f} × that expected; bias {bias:+.2f} ± "
            "{bias_error:.2f} targets; {further:.0%} more units; {met:.0%} within reach".format(**found),
        )

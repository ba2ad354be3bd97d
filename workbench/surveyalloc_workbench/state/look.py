"""The size of type and screen. The style sheet heeds them too, but a chart is laid out in the kernel."""

import traitlets

LARGE = 1.3
"""As `--zoom` in `look.css`."""


class Look(traitlets.HasTraits):
    is_large = traitlets.Bool(False)
    is_narrow = traitlets.Bool(False)
    """As on a phone."""

    @property
    def scale(self) -> float:
        return LARGE if self.is_large else 1.0


LOOK = Look()
"""One for the kernel, which serves one screen."""

"""The size of type. The style sheet enlarges the text, but a chart's margins are set in the kernel."""

import traitlets

LARGE = 1.3
"""As `--zoom` in `look.css`."""


class Look(traitlets.HasTraits):
    is_large = traitlets.Bool(False)

    @property
    def scale(self) -> float:
        return LARGE if self.is_large else 1.0


LOOK = Look()
"""One for the kernel, which serves one screen."""

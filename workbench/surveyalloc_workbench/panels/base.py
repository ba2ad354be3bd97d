"""What every tab is."""

from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.parts import Message, box
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.shared import Shared


class Panel:
    """The body of a tab. It is made when first chosen, and refreshed only while in view."""

    def __init__(self, model: PageModel, shared: Shared, bridge: Bridge) -> None:
        self.model, self.shared, self.bridge = model, shared, bridge
        self.message = Message()
        self.widget = box("sa-panel")

    def refresh(self) -> None:
        """Show the model as it stands."""

    def settings_changed(self) -> None:
        """The settings changed, and their result is yet to come."""
        self.refresh()

    def pause(self) -> None:
        """Stop work that only serves the display."""

    def let_go(self) -> None:
        """Keep no earlier table or result alive. The next `refresh` shows everything anew."""

    def controls(self) -> list[Element]:
        return []

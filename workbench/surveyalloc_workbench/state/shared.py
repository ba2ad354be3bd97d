"""What the pages of one visitor share: the tables loaded, the scenarios, and the seed."""

import secrets
from collections.abc import Sequence

import traitlets

from surveyalloc.mapping.atlas import Atlas
from surveyalloc.projects.publication import Publication
from surveyalloc_workbench.state.fieldwork import Earlier
from surveyalloc_workbench.state.published import Discretion, Published
from surveyalloc_workbench.state.scenarios import Scenarios
from surveyalloc_workbench.values.state import Dataset


class Shared(traitlets.HasTraits):
    seed = traitlets.Int()
    datasets: tuple[Dataset, ...] = traitlets.Any(())  # type: ignore[assignment]
    """The user's own tables, which every page can use."""
    given_up: tuple[str, ...] = traitlets.Any(())  # type: ignore[assignment]
    """In words, the tables that were last given up for want of room."""
    releases = traitlets.Int()
    """Counts the times that tables were given up, which is when the pages must let go of them too."""
    atlas: Atlas = traitlets.Any(Atlas())  # type: ignore[assignment]
    published: Published | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    publication: Publication | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """As it stands in the form, published or not."""
    earlier: Earlier | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    share: float | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """With `earlier`, what the models of all pages have."""
    keeps_answers = traitlets.Bool(False)
    """Whether the user has agreed that the browser's draft holds them."""
    discretion = Discretion()

    def __init__(self, pages: Sequence[str]) -> None:
        """`pages` are those that the visitor can open."""
        super().__init__(seed=secrets.randbelow(1_000_000))
        self.pages, self.pins = pages, Scenarios()

    @property
    def has_answers(self) -> bool:
        """Whether the sample of any page has."""
        return False

    @property
    def has_rounds(self) -> bool:
        """Whether an earlier round is held, or a top-up. Either may tell of answers."""
        return False

    @property
    def plans_hold_answers(self) -> bool:
        """Whether any plan has them as its pilot, as that of a next round may."""
        return False

    def keep(self, dataset: Dataset) -> None:
        self.datasets = (*(other for other in self.datasets if other.name != dataset.name), dataset)

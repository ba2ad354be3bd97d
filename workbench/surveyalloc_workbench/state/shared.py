"""What the pages of one visitor share: the tables loaded, and the seed."""

import secrets

import traitlets

from surveyalloc_workbench.values.state import Dataset


class Shared(traitlets.HasTraits):
    seed = traitlets.Int()
    datasets: tuple[Dataset, ...] = traitlets.Any(())  # type: ignore[assignment]
    """The user's own tables, which every page can use."""

    def __init__(self) -> None:
        super().__init__(seed=secrets.randbelow(1_000_000))

    def keep(self, dataset: Dataset) -> None:
        self.datasets = (*(other for other in self.datasets if other.name != dataset.name), dataset)

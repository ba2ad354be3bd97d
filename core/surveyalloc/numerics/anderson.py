"""Anderson's acceleration of a fixed-point iteration x ← g(x)."""

from collections import deque

import numpy as np

from surveyalloc.table import Floats

_LONGEST = 3.0


class Anderson:
    def __init__(self, memory: int) -> None:
        self._images: deque[Floats] = deque(maxlen=memory + 1)
        self._changes: deque[Floats] = deque(maxlen=memory + 1)

    def forget(self) -> None:
        self._images.clear()
        self._changes.clear()

    def next(self, image: Floats, change: Floats, weights: Floats) -> Floats | None:
        """The next x from g(x) and g(x) − x; None until there are two steps to go by.

        It mixes the recent images so that the same mix of their changes has the least weighted square.
        """
        self._images.append(image)
        self._changes.append(change)
        if len(self._images) < 2:
            return None
        differences = np.array(self._changes)[:-1] - change
        weighted = differences * weights
        gram = weighted @ differences.T
        gram[np.diag_indices_from(gram)] = gram.diagonal() * (1 + 1e-8) + 1e-300
        mix = np.linalg.solve(gram, -weighted @ change)
        return image + np.clip(mix @ np.array(self._images)[:-1] - mix.sum() * image, -_LONGEST, _LONGEST)

"""Seeds, and the independent streams of random numbers that one seed gives."""

import secrets
from numbers import Integral

import numpy as np

from surveyalloc.errors import InputError

DRAW, SIMULATION, BOOTSTRAP, REPLICATE_WEIGHTS, LATER_ROUND = range(5)


def checked_seed(seed: int | None) -> int:
    """The seed given, or a new one that is short enough to type and that a spreadsheet keeps exactly."""
    if seed is None:
        return secrets.randbelow(10**9)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(
            f"The seed cannot be {seed!r}.", "Give a whole number, 0 or more.", field="seed", found=seed
        )
    return int(seed)


def stream(seed: int, purpose: int, block: int = 0, *more: int) -> np.random.Generator:
    key = (purpose, block, *more)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))

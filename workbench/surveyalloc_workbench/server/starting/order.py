"""What passes from the server to a warm process."""

import json
import os
from dataclasses import asdict, dataclass
from typing import Self

OWN_NOTEBOOK = "own"
"""The topic of a notebook that uses surveyalloc but is not ours. That of one of ours is its path."""
NO_TOPIC = "none"
"""That of any other notebook."""

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Order:
    """For one kernel. It holds the visitor's address, so only the process that becomes it reads this."""

    kernel_id: str
    arguments: list[str]
    environment: dict[str, str]
    folder: str

    def encoded(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def decoded(cls, line: bytes) -> Self:
        return cls(**json.loads(line))


def one_blas_thread() -> dict[str, str]:
    """Threads gain nothing on problems of this size, and visitors would fight over the cores."""
    if any(os.environ.get(name) for name in THREAD_SETTINGS):
        return {}
    return dict.fromkeys(THREAD_SETTINGS, "1")

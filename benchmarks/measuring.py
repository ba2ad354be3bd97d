"""What every benchmark uses. A benchmark is a module `bench_*.py` whose `figures()` yields Figures."""

import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    unit: str
    peer: str = ""
    """The peer or baseline, measured in the same run and the same unit."""
    peer_value: float | None = None
    note: str = ""

    def __str__(self) -> str:
        line = f"{self.work:<72} {self.value:>10.4g} {self.unit:<5}"
        if self.peer_value is not None:
            line += f" {self.value / self.peer_value:.3g} × {self.peer} ({self.peer_value:.4g} {self.unit})"
        return f"{line}  {self.note}".rstrip()


def seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median time of several runs."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def in_turns(timers: Sequence[Callable[[], float]], turns: int) -> list[float]:
    """The median of what each timer gives. They take turns, so that a busy spell slows them alike."""
    times = [[timer() for timer in timers] for _ in range(turns)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def peak_gigabytes() -> float:
    """The most memory that this process has held. Each benchmark module runs in a process of its own."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python and numpy allocate during some work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()

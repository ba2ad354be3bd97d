"""How long work reports progress and is cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and what is under way. It cancels the work by raising."""


def silent(share: float, step: str) -> None:
    """Ignore progress."""


def renamed(progress: Progress, step: str) -> Progress:
    """Report all the steps of some work as this one."""
    return lambda share, _: progress(share, step)


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Report a part of the work, which runs from `start` to `end` of the whole."""
    return lambda share, step: progress(start + share * (end - start), step)

"""The program of a warm process: `warm_kernel TOPIC` is the parent, and `warm_kernel TOPIC FILE` a spare."""

import atexit
import gc
import os
import sys
from pathlib import Path

from surveyalloc_workbench.rehearsal import Rehearsal, forget_example_lessons
from surveyalloc_workbench.server.starting.becoming import import_kernel, run_kernel, take_on
from surveyalloc_workbench.server.starting.linux import end_with_parent
from surveyalloc_workbench.server.starting.waiting import fork_on_demand, wait_as_spare


def main(topic: str, order_file: str | None = None) -> None:
    # It runs last. Taking the modules apart would copy most of the memory that is shared, only to free it.
    atexit.register(os._exit, 0)
    end_with_parent()
    gc.disable()
    import_kernel()
    gc.freeze()
    rehearsal = Rehearsal()
    if order_file is None:
        order = fork_on_demand(rehearsal, topic)
    else:
        order = wait_as_spare(rehearsal, topic, Path(order_file))
    gc.enable()
    take_on(order)
    forget_example_lessons()
    run_kernel()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The life of a warm process until there is a visitor: as the parent that forks, or as a spare in the pool.

Each function returns only in a process that is to become a kernel.
"""

import os
import select
import signal
import socket
import sys
import time
from pathlib import Path
from typing import Protocol

from surveyalloc_workbench.server.starting.linux import count_threads, end_with_parent, name_process
from surveyalloc_workbench.server.starting.order import Order

SECONDS_OF_REST = 4
"""After a fork, before the parent goes on warming up. It would take the processor from the page."""
LONE_VISITS = 2
"""With more than these a class may be arriving, for which the parent first finishes warming up."""
LONGEST_TOPIC = 1024
_SECONDS_FOR_THREADS_TO_END = 1


class Rehearsal(Protocol):
    def prepare(self, topic: str) -> None:
        """Do what a kernel for this topic would have to do before its page shows, unless that is done."""

    @property
    def has_more(self) -> bool:
        """Whether something is left that visitors to the topics so far may need later."""

    def step(self) -> None:
        """Do a little of that."""


def fork_on_demand(rehearsal: Rehearsal, topic: str) -> Order:
    """The server asks on the standard input, with a topic and a socket on which the order waits."""
    name_process("kernel parent")
    server, forks = socket.socket(fileno=os.dup(0)), 0
    rehearsal.prepare(topic)
    while True:
        if not select.select([server], [], [], SECONDS_OF_REST if forks else 0)[0]:
            while rehearsal.has_more and not select.select([server], [], [], 0)[0]:
                rehearsal.step()
        asked, lines, _, _ = socket.recv_fds(server, LONGEST_TOPIC, 1)
        if not lines:  # The server has died.
            os._exit(0)
        rehearsal.prepare(asked.decode())
        while forks >= LONE_VISITS and rehearsal.has_more:
            rehearsal.step()
        with socket.socket(fileno=lines[0]) as line:
            if _fork_for_server():
                server.close()
                return _take_order(line)
        forks += 1


def wait_as_spare(rehearsal: Rehearsal, topic: str, order_file: Path) -> Order:
    """The server writes the file, and then closes the standard input, which Windows cannot poll."""
    name_process("kernel spare")
    if not order_file.exists():
        rehearsal.prepare(topic)
    while rehearsal.has_more and not order_file.exists():
        rehearsal.step()
    sys.stdin.buffer.read()
    if not order_file.exists():  # The server has died.
        os._exit(0)
    order = Order.decoded(order_file.read_bytes())
    order_file.unlink()
    return order


def _fork_for_server() -> bool:
    """True in the new process. It is forked twice, so that the server adopts it and it needs no parent."""
    _require_one_thread()
    sys.stdout.flush()
    if between := os.fork():
        os.waitpid(between, 0)
        return False
    between = os.getpid()
    if os.fork():
        os._exit(0)
    while os.getppid() == between:
        time.sleep(0.001)
    os.setsid()
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # As a kernel does, a moment later.
    return True


def _take_order(line: socket.socket) -> Order:
    try:
        with line.makefile("rb") as reader:
            order = Order.decoded(reader.readline())
        line.sendall(str(os.getpid()).encode())
    except (OSError, ValueError):  # The server has stopped waiting.
        os._exit(1)
    return order


def _require_one_thread() -> None:
    """A lock that another thread holds would stay locked for ever in the kernel."""
    deadline = time.monotonic() + _SECONDS_FOR_THREADS_TO_END
    while count_threads() > 1:
        if time.monotonic() > deadline:
            print("A library has started a thread, so kernels cannot be forked safely.", file=sys.stderr)
            os._exit(1)
        time.sleep(0.01)

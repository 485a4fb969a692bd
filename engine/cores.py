"""The planning's use of several cores: work that goes on aside, and results that are presumed.

Planning is mostly Python, which threads would not speed up. So work aside runs in a fork of this
process, which has all that it needs already. Where forking is not safe, the work runs here.
"""

import gc
import os
import pickle
import select
import signal
import socket
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from operator import call
from threading import Thread
from typing import Any, Generic, NoReturn, TypeVar

from bfam.engine.errors import BfamError

T = TypeVar("T")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass
class _Planning:
    cores: int
    presumed: list[Callable[[], bool]] | None
    """The checks that were put off, or None if none may be."""
    forks: list["Aside[Any]"] = field(default_factory=list)


_planning: ContextVar[_Planning | None] = ContextVar("planning", default=None)


def on_cores(jobs: int | None, plan: Callable[[], T]) -> T:
    """Lets `plan` use so many cores. It starts again, with care, if it presumed something false."""
    cores = (jobs or available_cores()) if sys.platform == "linux" else 1
    with suppress(_FalsePresumption):
        return _within(_Planning(cores, presumed=[]), plan)
    gc.collect()
    return _within(_Planning(cores, presumed=None), plan)


class _FalsePresumption(Exception):
    """What was planned, or refused, rests on a result that did not hold."""


def _within(planning: _Planning, plan: Callable[[], T]) -> T:
    def settle() -> None:
        if not all(check() for check in planning.presumed or ()):
            raise _FalsePresumption

    token = _planning.set(planning)
    try:
        try:
            result = plan()
        except BfamError:
            settle()
            raise
        settle()
        return result
    finally:
        _planning.reset(token)
        while planning.forks:
            planning.forks[-1].cancel()


def spare_cores() -> int:
    """How many the planning has to spare just now."""
    planning = _planning.get()
    return planning.cores - 1 - sum(fork.is_busy() for fork in planning.forks) if planning else 0


def on_threads(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The results of tasks that release the interpreter's lock. Spare cores help with them."""
    width = min(len(tasks), 1 + spare_cores())
    if width < 2:
        return [task() for task in tasks]
    with ThreadPoolExecutor(width) as threads:
        return list(threads.map(call, tasks))


class Aside(Generic[T]):
    """Work that starts at once if a core is spare, and otherwise when its result is asked for.

    The result must not depend on which it is, and nothing else that the work does may matter.
    """

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._results: list[T] = []
        self._planning = _planning.get()
        self._fork: tuple[int, socket.socket] | None = None
        if self._planning and spare_cores():
            with suppress(OSError):
                self._fork = _fork(work)
                self._planning.forks.append(self)

    def is_busy(self) -> bool:
        if not self._fork:
            return False
        answers = select.poll()
        answers.register(self._fork[1], select.POLLIN)
        return not answers.poll(0)

    def result(self) -> T:
        """Work that has failed aside is repeated here, so that its error is raised."""
        if self._fork:
            with self._fork[1].makefile("rb") as stream, suppress(EOFError, pickle.PickleError):
                self._results.append(pickle.load(stream))
            self.cancel()
        if not self._results:
            self._results.append(self._work())
        return self._results[0]

    def presume(self, expected: T) -> bool:
        """Whether the result is as expected. In place of a wait, that is taken to be so for now."""
        if self.is_busy() and self._planning and self._planning.presumed is not None:
            self._planning.presumed.append(lambda: self.result() == expected)
            return True
        return self.result() == expected

    def cancel(self) -> None:
        if self._fork and self._planning:
            (process, connection), self._fork = self._fork, None
            self._planning.forks.remove(self)
            with connection:
                connection.shutdown(socket.SHUT_RDWR)  # This ends the process.
            with suppress(ChildProcessError):
                os.waitpid(process, 0)


def _fork(work: Callable[[], object]) -> tuple[int, socket.socket]:
    ours, theirs = socket.socketpair()
    # Until the fork is in `_serve`, a Ctrl-C would send it on into its parent's code.
    signals = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with warnings.catch_warnings(action="ignore"):  # It needs no lock of any other thread.
            process = os.fork()
        if not process:
            _serve(work, theirs)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, signals)
        theirs.close()
    return process, ours


def _serve(work: Callable[[], object], connection: socket.socket) -> NoReturn:
    """The life of a fork. It keeps no file open, and ends as soon as its parent hangs up."""

    def end_with_parent() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        gc.freeze()  # The parent's garbage is the parent's to clean up.
        for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - {connection.fileno()}:
            os.closerange(descriptor, descriptor + 1)
        _planning.set(None)
        Thread(target=end_with_parent, daemon=True).start()
        connection.sendall(pickle.dumps(work()))
    finally:
        os._exit(0)

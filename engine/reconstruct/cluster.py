"""A pool of Dask workers. Every task can be run again, so a worker may die at any time."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from bfam.engine.errors import BfamError, InputError
from bfam.engine.field.native import Residues, Words
from bfam.engine.field.program import Program
from bfam.engine.progress import Progress
from bfam.engine.reconstruct.pool import SHORTEST_TASK, Pool, Replayed, T

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


def connect(address: str) -> Any:
    """A client of the scheduler, which the caller must close."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs the package `distributed`: install bfam with its `cluster` extra"
        ) from None
    client: Any = distributed.Client
    try:
        if not address.strip():
            raise ValueError("it is empty")
        return client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="bfam")
    except (ValueError, TypeError) as error:
        raise InputError(f"`{address}` is not the address of a scheduler: {error}") from None
    except Exception as error:
        raise BfamError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class Cluster(Pool):
    """Sends all replays to the workers, and all other tasks that are worth the trip."""

    def __init__(self, program: Program, address: str, progress: Progress) -> None:
        super().__init__(program, 1)
        self._address, self._client = address, connect(address)
        try:
            if not self._count_threads():
                progress.note(f"waiting for a worker to join the scheduler at {address}")
                while not self._count_threads():
                    time.sleep(0.2)
            # A task, unlike scattered data, outlives the workers that hold its result.
            self._shipped = self._submit(_Shipped, program.code)
        except BaseException:
            self.close()
            raise

    def start(self, cost: int, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        if cost < SHORTEST_TASK:
            return super().start(cost, function, *arguments)
        return self._remote(function, *arguments)

    def replay(self, prime: int, points: Residues) -> Callable[[], Replayed]:
        return self._remote(_replay, self._shipped, prime, points)

    def close(self) -> None:
        self._client.close()

    def _remote(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._count_threads()
        future = self._submit(function, *arguments)

        def wait() -> T:
            with self._reporting():
                result: T = future.result()
            return result

        return wait

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._reporting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def _count_threads(self) -> int:
        with self._reporting():
            threads: int = sum(self._client.nthreads().values())
        self.width, self._counted = max(threads, 1), time.monotonic()
        return threads

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise BfamError(
                f"the cluster at {self._address} failed ({type(error).__name__}: {error}); "
                "its scheduler must stay up, and it and its workers need this version of bfam"
            ) from error


class _Shipped:
    """A program's code, which each worker checks and loads once."""

    def __init__(self, code: Words) -> None:
        self.code = code

    def __reduce__(self) -> tuple[type, tuple[Words]]:
        return _Shipped, (self.code,)

    @cached_property
    def program(self) -> Program:
        return Program(self.code)


def _replay(shipped: _Shipped, prime: int, points: Residues) -> Replayed:
    return shipped.program.run(prime, points)

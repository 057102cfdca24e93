"""Where scenarios run: in this process, in other local ones, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from railyard_gis.errors import InputError
from railyard_gis.optimize.options import is_whole

logger = logging.getLogger(__name__)

#: A scenario uses one core, so its numerical libraries must not start threads of their own.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
CONNECT_SECONDS = 15


class ThisProcess:
    """For scenarios that are too few or too quick to be worth starting a process."""

    lost: tuple[type[BaseException], ...] = ()
    slots = 1

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        """Solve at once. A solve takes Ctrl-C for itself, so pass it on to the study."""
        outcome = function(*args)
        if outcome.interrupted:
            raise KeyboardInterrupt
        future: Future[Any] = Future()
        future.set_result(outcome)
        return future


class LocalWorkers:
    """Processes from loky, which need no `__main__` guard and may be replaced after a crash."""

    #: What a future raises when a process died under it.
    lost: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, count: int | None) -> None:
        import loky  # Every command loads this module, and few start processes.

        self.slots = count or loky.cpu_count()
        watched, self._lifeline = multiprocessing.Pipe(duplex=False)
        watch = {"initializer": _end_with_study, "initargs": (watched,)}
        self._start = partial(loky.ProcessPoolExecutor, self.slots, env=ONE_THREAD, **watch)
        self._pool = self._start()

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        """Start a call."""
        try:
            return self._pool.submit(function, *args)
        except self.lost:
            self._pool = self._start()
            return self._pool.submit(function, *args)

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        self._pool.shutdown(kill_workers=True)


def _end_with_study(watched: Any) -> None:
    """End this worker once the study's end of the pipe closes, as it does however that dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            watched.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class DaskWorkers:
    """A cluster, whose scheduler itself moves a task off a worker that died."""

    lost: tuple[type[BaseException], ...] = ()

    def __init__(self, client: Any, limit: int | None) -> None:
        self._client, self._limit, self._has_workers = client, limit, True
        self._executor = client.get_executor(pure=False)

    @property
    def slots(self) -> int:
        """One scenario for each thread that the cluster has at this moment."""
        threads = sum(self._client.nthreads().values())
        if self._has_workers and not threads:  # It may be a cluster that starts them on demand.
            logger.warning("The Dask cluster has no workers. Waiting for one; Ctrl-C stops.")
        self._has_workers = threads > 0
        return self._limit or max(1, threads)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        """Start a call."""
        return self._executor.submit(function, *args)

    def close(self) -> None:
        """Cancel what has not finished."""
        self._executor.shutdown(wait=False)


Workers = ThisProcess | LocalWorkers | DaskWorkers


def check_count(count: int | None) -> None:
    """Refuse a number of workers that `start_workers` cannot start."""
    if count is not None and not is_whole(count, 1):
        raise InputError(f"workers is {count!r}; give a whole number from 1 up")


@contextmanager
def start_workers(client: Any, count: int | None) -> Iterator[Workers]:
    """Yield the cluster of a Dask client or scheduler address, or else local processes."""
    # Inside another program, such as QGIS, a new worker would be a copy of that program.
    if client is None and "python" not in Path(sys.executable or "").name.lower():
        logger.warning("%s is not Python, so the solves run in it, one at a time.", sys.executable)
        yield ThisProcess()
        return
    own_client = _connect(client) if isinstance(client, str) else None
    workers = LocalWorkers(count) if client is None else DaskWorkers(own_client or client, count)
    try:
        yield workers
    finally:
        workers.close()
        if own_client is not None:
            own_client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: install railyard-gis[dask]") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

"""Run the search, the bound and HiGHS side by side.

A *strategy* is a generator that does a few milliseconds of work between yields, and yields what it
found, or None. Strategies run on threads, since the kernels and HiGHS release the GIL. They read
the `SolveState`, but only the calling thread writes it, so a Ctrl-C always finds it whole.
"""

from __future__ import annotations

import logging
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from railyard_gis.optimize.incumbent import Report, SolveState

logger = logging.getLogger(__name__)

Reports = Generator[Report | None, None, None]
Owner = TypeVar("Owner")

#: A strategy reports after this many seconds, or steps if they are counted.
TURN_SECONDS, TURN_STEPS = 0.05, 20


class Clock:
    """The seconds that one strategy has left, or its steps if `iterations` is set.

    Strategies divide their effort by this clock alone, so with counted steps they never look at
    the time and repeat exactly.
    """

    def __init__(self, deadline: float, iterations: int | None = None) -> None:
        self.deadline, self.iterations, self.steps = deadline, iterations, 0
        #: The name and the seconds of each phase that has ended and is not yet logged.
        self.ended: list[tuple[str, float]] = []

    @property
    def left(self) -> float:
        """Steps or seconds."""
        if self.iterations is None:
            return self.deadline - time.monotonic()
        return self.iterations - self.steps

    def pace(self, steps: float, share: float = 1.0) -> Iterator[float]:
        """Yield progress from 0 to 1 over `steps` steps, or over `share` of what is left.

        Whichever is shorter sets the pace. There is always at least one step.
        """
        start, done, progress = self.left, 0, 0.0
        while progress < 1:
            yield progress
            done += 1
            progress = max(done / steps, (start - self.left) / max(share * start, 1e-9))


def run_phases(phases: Iterable[Callable[[Owner], Reports]], owner: Owner, clock: Clock) -> Reports:
    """Run the owner's phases in turn, and note how long each took."""
    for phase in phases:
        began, steps = time.monotonic(), clock.steps
        try:
            yield from phase(owner)
        finally:
            if clock.steps > steps:
                clock.ended.append((phase.__qualname__, time.monotonic() - began))


class SharedTasks:
    """Independent tasks of one thread, of which an idle thread may take some."""

    def __init__(self) -> None:
        # `SimpleQueue.get` can outwait its timeout for ever if another thread takes the item.
        self._waiting: queue.Queue[tuple[Callable[[], None], Future[None]]] = queue.Queue()

    def run(self, tasks: list[Callable[[], None]]) -> Iterator[None]:
        """Have all tasks done, and yield after each that this thread does."""
        results: list[Future[None]] = [Future() for _ in tasks]
        for entry in zip(tasks, results, strict=True):
            self._waiting.put(entry)
        while self.help(0):
            yield
        for result in results:
            result.result()

    def help(self, timeout: float) -> bool:
        """Do a task if there is one within `timeout` seconds, and return whether there was."""
        try:
            task, result = self._waiting.get(timeout=timeout)
        except queue.Empty:
            return False
        try:
            result.set_result(task())
        except BaseException as error:
            result.set_exception(error)  # The thread whose task it is raises it.
        return True


def run_side_by_side(
    state: SolveState,
    *strategies: Callable[[Clock], Reports],
    iterations: int | None = None,
    threads: int = 2,
    has_matured: Callable[[float], bool] = lambda _: False,
) -> None:
    """Advance the strategies until the gap is reached, they all end, or the time is up.

    Once `has_matured` is true of the seconds spent, they also stop on having levelled off.
    """
    started = time.monotonic()
    clocks = [Clock(state.deadline, iterations) for _ in strategies]
    running = {start(clock): clock for start, clock in zip(strategies, clocks, strict=True)}
    turns: dict[Future[tuple[list[Report], bool]], Reports] = {}
    pool = ThreadPoolExecutor(threads, thread_name_prefix="railyard")
    # Counted strategies move in lockstep, so that each sees the same state on every run.
    enough = FIRST_COMPLETED if iterations is None else ALL_COMPLETED

    def collect(finished: set[Future[tuple[list[Report], bool]]]) -> None:
        for turn in [turn for turn in turns if turn in finished]:
            strategy = turns.pop(turn)
            reports, ended = turn.result()
            for report in reports:
                state.post(report)
            if ended:
                strategy.close()
            _log_phases(running.pop(strategy) if ended else running[strategy], state)

    try:
        while running and not state.settled and time.monotonic() < state.deadline:
            for strategy in [strategy for strategy in running if strategy not in turns.values()]:
                turns[pool.submit(_take_turn, strategy, running[strategy])] = strategy
            collect(wait(turns, return_when=enough).done)
            state.show_progress()
            if has_matured(time.monotonic() - started) and state.is_level(started):
                state.levelled_off = not state.settled
                break
    except KeyboardInterrupt:
        state.interrupted = True
    finally:
        pool.shutdown()
        try:
            collect(set(turns))
        finally:
            for strategy, clock in running.items():
                strategy.close()
                _log_phases(clock, state)


def _log_phases(clock: Clock, state: SolveState) -> None:
    for name, seconds in clock.ended:
        logger.debug(
            "%s: %.2f s, cost %.2f, bound %.2f", name, seconds, state.cost, state.lower_bound
        )
    clock.ended.clear()


def _take_turn(strategy: Reports, clock: Clock) -> tuple[list[Report], bool]:
    """Return what the strategy found in one turn, and whether it has ended."""
    reports: list[Report] = []
    end = time.monotonic() + TURN_SECONDS
    for report in strategy:
        clock.steps += 1
        if report is not None:
            reports.append(report)
        if clock.left <= 0 or time.monotonic() >= clock.deadline:
            break
        if clock.iterations is None:
            turn_is_over = time.monotonic() > end
        else:
            turn_is_over = clock.steps % TURN_STEPS == 0
        if turn_is_over:
            return reports, False
    return reports, True

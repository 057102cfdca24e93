"""Run strategies side by side.

A *lane* is a generator that does a few milliseconds of work between yields, and yields
what it found, or None. Lanes run on threads, since the kernels and HiGHS release the GIL.
They read the board but only the calling thread writes it, so a Ctrl-C always finds it whole.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from railyard_gis.optimize.board import Board, Report

Lane = Generator[Report | None, None, None]

#: A lane reports to the board after this many seconds, or steps if they are counted.
TURN_SECONDS, TURN_STEPS = 0.05, 20


class Clock:
    """What is left of one lane's allowance: steps if `iterations` is set, else seconds.

    Lanes plan by this clock alone, so with counted steps they never look at the time and
    repeat exactly.
    """

    def __init__(self, deadline: float, iterations: int | None = None) -> None:
        self.deadline, self.iterations, self.steps = deadline, iterations, 0

    @property
    def left(self) -> float:
        """Steps or seconds."""
        if self.iterations is None:
            return self.deadline - time.monotonic()
        return self.iterations - self.steps

    def phase(self, steps: float, share: float = 1.0) -> Iterator[float]:
        """Yield progress from 0 to 1 over `steps` steps, or over `share` of what is left.

        Whichever is shorter sets the pace. There is always at least one step.
        """
        start, done, progress = self.left, 0, 0.0
        while progress < 1:
            yield progress
            done += 1
            progress = max(done / steps, (start - self.left) / max(share * start, 1e-9))


def run_lanes(
    board: Board,
    *strategies: Callable[[Clock], Lane],
    iterations: int | None = None,
    threads: int = 2,
) -> None:
    """Advance the lanes until the board is settled, they all end, or the time is up."""
    clocks = [Clock(board.deadline, iterations) for _ in strategies]
    lanes = {strategy(clock): clock for strategy, clock in zip(strategies, clocks, strict=True)}
    turns: dict[Future[tuple[list[Report], bool]], Lane] = {}
    pool = ThreadPoolExecutor(threads, thread_name_prefix="railyard")
    # Counted lanes move in lockstep, so that each sees the same board on every run.
    enough = FIRST_COMPLETED if iterations is None else ALL_COMPLETED

    def collect(finished: set[Future[tuple[list[Report], bool]]]) -> None:
        for turn in [turn for turn in turns if turn in finished]:
            lane = turns.pop(turn)
            reports, ended = turn.result()
            for report in reports:
                board.post(report)
            if ended:
                del lanes[lane]

    try:
        while lanes and not board.settled and time.monotonic() < board.deadline:
            for lane in [lane for lane in lanes if lane not in turns.values()]:
                turns[pool.submit(_take_turn, lane, lanes[lane])] = lane
            collect(wait(turns, return_when=enough).done)
            board.show_progress()
    except KeyboardInterrupt:
        board.interrupted = True
    finally:
        pool.shutdown()
        try:
            collect(set(turns))
        finally:
            for lane in lanes:
                lane.close()


def _take_turn(lane: Lane, clock: Clock) -> tuple[list[Report], bool]:
    """Return what the lane found in one turn, and whether it has ended."""
    reports: list[Report] = []
    end = time.monotonic() + TURN_SECONDS
    for report in lane:
        clock.steps += 1
        if report is not None:
            reports.append(report)
        if clock.left <= 0 or time.monotonic() >= clock.deadline:
            break
        if clock.steps % TURN_STEPS == 0 if clock.iterations else time.monotonic() > end:
            return reports, False
    return reports, True

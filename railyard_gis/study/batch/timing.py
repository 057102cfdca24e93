"""Share a study's time among its searches."""

import time
from collections import deque

#: What it takes to hand a search to a worker and to take in its outcome.
HANDOVER_SECONDS = 0.1
#: A search that ends this much after the deadline is still worth waiting for.
GRACE_SECONDS = 0.5


class TimeBudget:
    """Divides the workers' time among searches, so that a late or early one evens out."""

    def __init__(self, seconds: float, slots: int, effort: float) -> None:
        self._end, self._slots, self._effort = time.monotonic() + seconds, slots, effort
        self._planned_ends: deque[float] = deque(maxlen=slots - 1)

    def allot(self, effort: float, least: float, *, is_due: bool) -> float:
        """Return the seconds of a search that starts now; 0 if the time is up and it is not due."""
        now = time.monotonic()
        taken = sum(max(end - now, 0) for end in self._planned_ends)
        fair = (self._slots * (self._end - now) - taken) * effort / self._effort
        seconds = max(min(fair, self._end - now) - HANDOVER_SECONDS, least)
        self._effort -= effort
        if not is_due and self._end - now < least / 2:
            return 0.0
        self._planned_ends.append(now + seconds)
        return seconds

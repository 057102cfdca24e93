"""The errors that users see. Each one has its own exit status on the command line."""

from collections.abc import Iterable
from typing import Any

FAULTS_SHOWN = 50


class RailyardError(Exception):
    """Base of every error that railyard_gis raises on purpose."""


class InputError(RailyardError, ValueError):
    """The input cannot be used as it is (exit status 2).

    Attributes
    ----------
    faults
        One sentence per fault: where it is, its cause and the remedy.
    """

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"{len(self.faults)} faults in the input:"]
        lines += [f"  - {fault}" for fault in self.faults[:FAULTS_SHOWN]]
        if len(self.faults) > FAULTS_SHOWN:
            lines.append(f"  ... and {len(self.faults) - FAULTS_SHOWN} more")
        return "\n".join(lines)


class UnsolvedError(RailyardError):
    """A solve ended without a solution.

    Attributes
    ----------
    explanation
        An `Explanation` of the capacity, tracks or budget that the case lacks.
    """

    def __init__(self, message: str, explanation: Any = None) -> None:
        super().__init__(message)
        self.explanation = explanation


class InfeasibleError(UnsolvedError):
    """It is proven that no solution exists (exit status 3)."""


class NoSolutionError(UnsolvedError):
    """No solution was found in time, though one may exist (exit status 4)."""

"""The largest input that is accepted. docs/limits.md states the same figures."""

from railyard_gis.errors import InputError

MAX_YARDS = 1_500
MAX_PLANS = 20_000
MAX_LINKS = 500_000
MAX_ROWS = 2_500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 25_000_000
MAX_CELL_CHARACTERS = 10_000_000
#: Of one table file, and of a workbook once it is unpacked.
MAX_BYTES = 300_000_000
#: Above this, sums of costs lose the precision that a proof of optimality needs.
MAX_NUMBER = 1e12


class TooLargeError(InputError):
    """An input is beyond a limit, so reading stops rather than look for further faults."""

"""Where the bundled cases are stored."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
#: A wheel holds the data inside the package, and a checkout beside it.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def example_names() -> list[str]:
    """Return the names of the bundled cases."""
    return sorted(file.parent.name for file in DATA.glob("*/case.toml"))

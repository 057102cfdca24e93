from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and geodata, which is not part of the repository."""
    if not (SHARED / "score.py").exists():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def cases():
    """The folder of small cases, each with its optimum in known.json."""
    return Path(__file__).resolve().parent / "cases"

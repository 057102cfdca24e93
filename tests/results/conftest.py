import pytest
from result_helpers import FORMAT_1

from railyard_gis import Case, load_example


@pytest.fixture(scope="session")
def paper():
    return load_example("paper")


@pytest.fixture(scope="session")
def paper_m3(paper):
    return paper.solve(model="m3")


@pytest.fixture(scope="session")
def paper_m4(paper):
    return paper.solve()


@pytest.fixture(scope="session")
def small():
    """Awkward ids, a plan, a fallback, car-km and cars that stay where they are."""
    return Case.load(FORMAT_1 / "case").solve()

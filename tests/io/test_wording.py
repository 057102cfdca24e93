import math

import numpy as np
import pytest

from railyard_gis.cli.progress import describe
from railyard_gis.io.wording import NO_GAP, bound_text, range_text
from railyard_gis.model.quality import PROOF_TOLERANCE


@pytest.mark.parametrize(
    ("low", "high", "options", "text"),
    [
        (9_996, 13_049, {"digits": 3}, "+9,990 to +13,100"),
        (9_996, 13_049, {}, "+9,900 to +14,000"),
        (-13_049, -9_996, {"digits": 3}, "−13,100 to −9,990"),
        (9_996.7, 13_049.2, {"decimals": 0}, "+9,996 to +13,050"),
        (-1e-11, 0.1 + 0.2, {}, "0 to +0.3"),
        (0.006, math.inf, {}, "at least 0"),
        (-math.inf, 2_739.2, {"decimals": 0}, "at most +2,740"),
        (-math.inf, math.inf, {}, "none"),
    ],
)
def test_a_proven_range_is_rounded_outwards(low, high, options, text):
    assert range_text(low, high, **options) == text


@pytest.mark.parametrize("options", [{"digits": 2}, {"digits": 3}, {"decimals": 0}])
def test_a_written_range_contains_the_proven_one(options):
    random = np.random.default_rng(0)
    for low, high in np.sort(random.normal(size=(300, 2)) * 10 ** random.uniform(-3, 7, (300, 1))):
        text = range_text(low, high, **options).replace("−", "-").replace(",", "")
        least, most = map(float, text.split(" to "))
        assert least <= low and high <= most


def test_a_bound_is_rounded_down_and_a_gap_up():
    assert (bound_text(9_999.999), bound_text(-0.001)) == ("9,999.99", "-0.01")
    assert "bound 9,899.9  gap 1.01%" in describe((1, 10_000, 9_899.99))
    assert NO_GAP == PROOF_TOLERANCE

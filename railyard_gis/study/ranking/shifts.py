"""Where the cars of a yard go if it takes an action.

Only the shipments that start, end or are sorted at the yard are followed. What else differs
between two solutions is mostly the chance of the search.
"""

import numpy as np
import pandas as pd

from railyard_gis.model.yards import add_up
from railyard_gis.result import tables
from railyard_gis.result.record import ResultRecord
from railyard_gis.study.comparing.caveats import CAR_NOISE


def shifts_at(
    yard: int, before: ResultRecord, after: ResultRecord
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return how the yard's cars change the sorting at each yard, and the services they change."""
    ids, size = before.data["yard"].to_numpy(), before.data.sizes["yard"]
    old, new = _legs(before), _legs(after)
    both = pd.concat([old.assign(cars=-old["cars"]), new], ignore_index=True)
    touches = (both["here"] == yard) | (both["to"] == yard)
    legs = both[both["shipment"].isin(both["shipment"][touches])]
    here, to, cars = (legs[column].to_numpy() for column in ("here", "to", "cars"))

    change = np.bincount(to, cars * legs["is_sorted"], size)
    shifts = pd.DataFrame({"other": ids, "reclassified_change": change})[abs(change) > CAR_NOISE]
    first, second = (side.data["service_cars"].to_numpy() for side in (before, after))
    at = np.nonzero((abs(add_up(size, here, to, cars)) > CAR_NOISE) & (first != second))
    services = {"origin": ids[at[0]], "destination": ids[at[1]]}
    services |= {"cars_before": first[at], "cars_after": second[at]}
    return shifts.sort_values("reclassified_change", ascending=False), pd.DataFrame(services)


def _legs(result: ResultRecord) -> pd.DataFrame:
    """Return a row for each train that each shipment takes."""
    demand = result.data["demand"].to_numpy()
    shipment, here, to, is_sorted = map(np.concatenate, zip(*tables.legs(result.data), strict=True))
    leg = {"shipment": shipment, "here": here, "to": to, "is_sorted": is_sorted}
    return pd.DataFrame(leg | {"cars": demand[demand != 0][shipment]})

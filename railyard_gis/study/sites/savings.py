"""Estimate what each site of a shortlist would save alone, by paired searches."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railyard_gis.case.record import CaseRecord
from railyard_gis.optimize.options import SolveOptions
from railyard_gis.study.pairing.searches import PairedSearches
from railyard_gis.study.ranking.actions import base_and_actions
from railyard_gis.study.ranking.running import labelled, search_actions


def savings(
    case: CaseRecord, sites: pd.Index, options: SolveOptions, deadline: float
) -> pd.Series[float]:
    """Return the car-hours a day that each site saves, or NaN. Their plans must cost nothing."""
    problem, actions = base_and_actions(case)
    actions = [action for action in actions if action.yard in sites]
    searches = PairedSearches(problem, labelled(case, actions), options, deadline, thresholds=())
    search_actions(searches, actions)
    changes = [pair.estimate().change if pair.base.is_solved else np.nan for pair in searches.pairs]
    return 0.0 - pd.Series(changes, [action.yard for action in actions]).reindex(sites)

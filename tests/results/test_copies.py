"""What a case, a result or a study hands out can be edited without changing it."""

import copy
import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import railyard_gis as rg

HOLDERS = (rg.RailNetwork, rg.NetworkReport)


def content(subject):
    """Return the tables, arrays and lists that an object hands out, by name."""
    found = {}
    for name in dir(subject):
        value = None if name.startswith("_") else getattr(subject, name)
        if isinstance(value, HOLDERS):
            found |= {f"{name}.{key}": inner for key, inner in content(value).items()}
        elif isinstance(value, pd.DataFrame | pd.Series | xr.Dataset | list):
            found[name] = value
    return found


def spoil(value):
    """Edit in place, as deeply as a user can."""
    if isinstance(value, list):
        value.append("spoilt")
    elif isinstance(value, xr.Dataset):
        for array in value.data_vars.values():
            array.values[...] = np.zeros((), array.dtype)
            array.attrs["spoilt"] = True
    elif isinstance(value, gpd.GeoSeries):
        value.iloc[:] = shapely.Point(0, 0)
    elif isinstance(value, pd.Series):
        value.iloc[:] = 8000
    else:
        for column in value.select_dtypes("number"):
            value.loc[:, column] = 8000
        if isinstance(value, gpd.GeoDataFrame):
            value.loc[:, "geometry"] = shapely.Point(0, 0)
        value["spoilt"] = True
    if isinstance(value, pd.DataFrame | pd.Series):
        value.index.names = ["spoilt"] * value.index.nlevels


def is_same(one, other):
    if isinstance(one, list):
        return one == other
    if isinstance(one, xr.Dataset):
        return one.identical(other)
    return one.equals(other) and one.index.names == other.index.names


def test_editing_what_is_handed_out_changes_nothing():
    case = rg.load_example("valley")
    result = case.solve()
    ranking = case.rank(yards="Midvale", workers=1)
    subjects = [
        case,
        result,
        rg.compare(result, result),
        ranking,
        case.propose_sites(1, time_limit=0),
    ]
    before = [copy.deepcopy(content(subject)) for subject in subjects]
    assert {"network.segments", "network.km", "network.report.joins"} <= before[0].keys()
    for subject in subjects:
        for value in content(subject).values():
            spoil(value)
    for subject, was in zip(subjects, before, strict=True):
        now = content(subject)
        assert [name for name in was if not is_same(was[name], now[name])] == [], subject


def test_editing_what_was_passed_in_changes_no_case():
    valley = rg.load_example("valley")
    yards, demand, network = valley.yards, valley.demand, valley.network
    case = rg.Case(yards, demand, rail=network)
    before = copy.deepcopy(content(case))
    for value in (yards, demand, *content(network).values()):
        spoil(value)
    now = content(case)
    assert [name for name in before if not is_same(before[name], now[name])] == []


def test_settings_cannot_be_edited():
    with pytest.raises(dataclasses.FrozenInstanceError):
        rg.load_example("valley").settings.budget = 1

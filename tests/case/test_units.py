"""An xarray object is read in the units that it states."""

import pytest
import xarray as xr
from input_helpers import faults_of
from result_helpers import line_case

import railyard_gis as rg


@pytest.mark.parametrize(
    ("name", "units", "factor"),
    [
        *[("demand", "cars/day", 1), ("demand", "thousand wagons", 1000), ("km", "km", 1)],
        *[("km", "miles", 1.609344), ("km", "mi", 1.609344), ("km", "m", 0.001)],
    ],
)
def test_an_array_is_converted_by_its_units(name, units, factor):
    case = line_case()
    array = (case.data[name] / factor).assign_attrs(units=units)
    other = case.replace(**{"distances" if name == "km" else name: array})
    xr.testing.assert_allclose(other.data[name], case.data[name])


@pytest.mark.parametrize(
    ("name", "units"), [("demand", "t/year"), ("demand", "cars/year"), ("km", "h")]
)
def test_an_array_in_other_units_is_refused(name, units):
    case = line_case()
    table = {"distances" if name == "km" else name: case.data[name].assign_attrs(units=units)}
    assert f"the array's units are {units!r}" in faults_of(case.replace, **table)[0]


def test_units_of_tonnes_and_of_a_datasets_variables():
    data = line_case().data
    tonnes = (data["demand"] * 50 * 365 / 1000).assign_attrs(units="kt/year")
    assert rg.cars_from_tonnes(tonnes, tonnes_per_car=50)["cars"].sum() == pytest.approx(260)
    assert "'cars/day'" in faults_of(rg.cars_from_tonnes, data["demand"], tonnes_per_car=50)[0]
    yards = data[["accumulation_hours", "reclass_hours"]]
    assert line_case(yards=yards).yards["reclass_hours"].tolist() == [4] * 4
    yards["reclass_hours"].attrs["units"] = "min"
    assert "another unit" in faults_of(line_case, yards=yards)[0]

"""A program written against an earlier release keeps working.

public_interface.txt lists what has been released, one name a line. The package may offer more,
and never less. At a release, add the new lines that this file prints when it is run as a script.
"""

import argparse
import inspect
import json
import re
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import xarray as xr

import railyard_gis as rg
from railyard_gis.cli import build_parser
from railyard_gis.optimize.options import SolveOptions

HERE = Path(__file__).parent
FORMAT_1 = HERE / "results" / "format-1"
#: Users get these from other calls, so their constructors are not public.
NOT_CONSTRUCTED = ("Result", "Explanation", "NetworkReport", "GatheredDemand")
#: Columns whose values are words that a program may test for.
CATEGORIES = ("status", "decision", "change", "rule", "action", "verdict", "kind", "limit")


def arguments(name, function):
    """List each argument as `name(argument=default)`, with how it may be passed."""
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(parameters, start=1):
        if parameter.kind is parameter.VAR_KEYWORD or parameter.name.startswith("_"):
            continue
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        kind = parameter.kind.description
        if parameter.kind is not parameter.KEYWORD_ONLY:
            kind += f", position {position}"
        yield f"{name}({parameter.name}{default}) {kind}"


def contents(name, value):
    """List the columns of a table, the variables of a Dataset or the keys of a dict."""
    if isinstance(value, pd.DataFrame):
        # A later release may return a subclass.
        kinds = (pd.DataFrame, gpd.GeoDataFrame)
        yield from (f"{name} is a {kind.__name__}" for kind in kinds if isinstance(value, kind))
        yield from (f"{name} index {index}" for index in value.index.names if index)
        if value.columns.name is None:  # Otherwise the columns are data, such as yard ids.
            yield from (f"{name} column {column}" for column in value.columns)
        for column in value.columns.intersection(CATEGORIES):
            words = (word for word in value[column] if word and isinstance(word, str))
            yield from (f"{name} column {column} value {word}" for word in words)
    elif isinstance(value, xr.Dataset):
        yield from (f"{name} attribute {key}" for key in value.attrs)
        for variable, array in value.variables.items():
            yield f"{name} variable {variable} over ({', '.join(array.dims)})"
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{name} key {key}"
            if key != "versions":
                yield from contents(f"{name} key {key}", inner)


def members(instance):
    """List the methods and attributes of an object, with their arguments and columns."""
    for member in dir(instance):
        if member.startswith("_") or hasattr(Exception, member):
            continue
        name, value = f"{type(instance).__name__}.{member}", getattr(instance, member)
        if inspect.ismethod(value):
            yield f"{name} method"
            yield from arguments(name, value)
        elif not inspect.isbuiltin(value):
            yield f"{name} attribute"
            yield from contents(name, value)


def exports():
    for name in rg.__all__:
        value = getattr(rg, name)
        yield f"{name} export"
        if name not in NOT_CONSTRUCTED and name != "RailyardError":
            yield from arguments(name, value)
        if inspect.isclass(value) and issubclass(value, Exception):
            for base in (ValueError, rg.RailyardError):
                if value is not base and issubclass(value, base):
                    yield f"{name} is a {base.__name__}"


def flags(command, parser):
    position = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield f"{command} {name} command"
                yield from flags(f"{command} {name}", subparser)
            continue
        names = action.option_strings
        if not names:
            position += 1
            names = [f"argument {position}"]
        values = {None: "one value", 0: "no value"}.get(action.nargs, f"{action.nargs} values")
        for name in names:
            yield f"{command} {name} takes {values}"
            yield from (f"{command} {name} choice {choice}" for choice in action.choices or ())
            if action.required:
                yield f"{command} {name} required"
            if action.nargs != 0 and action.default not in (None, [], argparse.SUPPRESS):
                yield f"{command} {name} default {action.default}"


def linopy_names(model):
    for name, variable in model.variables.items():
        yield f"linopy variable {name} over ({', '.join(variable.labels.dims)})"
        yield from (f"linopy variable {name} coordinate {key}" for key in variable.labels.coords)
    yield from (f"linopy constraint {name}" for name in model.constraints)


def files(kind, folder):
    for path in sorted(folder.glob("[!.]*.*")):
        name = f"{kind} folder: {path.name}"
        yield name
        if path.suffix == ".csv":
            yield from (f"{name} column {column}" for column in pd.read_csv(path, nrows=0))
        elif path.suffix == ".json":
            yield from contents(name, json.loads(path.read_text("utf-8")))
        elif path.suffix == ".gpkg":
            for layer in gpd.list_layers(path)["name"]:
                yield from contents(f"{name} layer {layer}", gpd.read_file(path, layer=layer))


def returned(scratch):
    """Use the package on small cases, and list what comes back."""
    case, steps = rg.Case.load(FORMAT_1 / "case"), []
    result = case.solve(progress=steps.append)
    comparison = rg.compare(case.solve(model="m3"), result)
    with pytest.raises(rg.InfeasibleError) as unsolved:
        case.replace(yards=case.yards.assign(tracks=0)).solve()
    with pytest.raises(rg.InputError) as refused:
        case.replace(train_cars=0)
    explanation = unsolved.value.explanation

    data = HERE.parent / "data" / "valley"
    rail, yards = data / "valley.osm", data / "yards.csv"
    network = rg.route_yards(rail, yards)
    cars = rg.cars_from_tonnes(data / "tonnes.csv", tonnes_per_car=50)
    gathered = rg.gather_demand(cars, data / "stations.csv", yards, rail=rail)
    totals = pd.DataFrame({"yard": network.km.index, "originating": 100})
    ranking = case.rank(workers=1)
    estimate = case.estimate(case.what_if(budget=0))
    sites = rg.load_example("valley").propose_sites(1, time_limit=0)
    broken = case.replace(yards=case.yards.assign(tracks=0, capacity=0)).evaluate(result)

    instances = [case, case.settings, result, steps[-1], comparison, explanation, gathered]
    instances += [ranking, estimate, sites, broken]
    instances += [network, network.report, rg.FreightFilter(), rg.OsmServer()]
    for instance in (*instances, unsolved.value, refused.value):
        yield from members(instance)
    yield f"Progress unpacks as {', '.join(steps[-1]._fields)}"
    yield from (f"Result.costs term {term}" for term in result.costs.index)
    yield from (f"Result.traffic total {total}" for total in result.traffic.index)
    yield from (f"Comparison.costs term {term}" for term in comparison.costs.index)
    yield from (f"Comparison.traffic measure {name}" for name in comparison.traffic.index)
    yield from (f"Result.status value {each.status}" for each in (result, broken))

    yield from contents("RailNetwork.distances()", network.distances())
    yield from contents("find_yards()", rg.find_yards(rail))
    yield from contents("cars_from_tonnes()", cars)
    yield from contents("gravity_demand()", rg.gravity_demand(totals, network, exponent=1))
    sweep = rg.sweep(case, {"budget": [100]}, out=scratch / "sweep", workers=1)
    yield from contents("sweep()", sweep)
    yield from files("sweep", scratch / "sweep")
    rg.write_network(rail, yards, scratch / "network")
    yield from files("network", scratch / "network")
    yield from contents("init_case()", rg.init_case(scratch / "init", yards=yards, rail=rail))
    for saved in (case, result, comparison, explanation, ranking, sites):
        kind = type(saved).__name__.lower()
        saved.save(scratch / kind)
        yield from files(kind, scratch / kind)

    # Between them, these cases have every family of constraints.
    for folder in (FORMAT_1 / "case", HERE / "cases" / "paper-handled", HERE / "cases" / "tiny-02"):
        yield from linopy_names(rg.Case.load(folder).build_model())


def interface(scratch):
    return {*exports(), *flags("railyard", build_parser()), *returned(scratch)}


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return interface(tmp_path_factory.mktemp("interface"))


@pytest.fixture(scope="module")
def released():
    lines = (HERE / "public_interface.txt").read_text("utf-8").splitlines()
    return {line for line in lines if not line.startswith("#")}


def test_all_that_was_released_is_still_offered(offered, released):
    # A flag may stop being required.
    missing = {line for line in released - offered if not line.endswith(" required")}
    # These defaults are now None, which still means 60 s, or less if nothing more comes.
    assert missing == {
        "Case.solve(time_limit=60) keyword-only",
        "sweep(time_limit=60) keyword-only",
        "railyard solve --time-limit default 60.0",
        "railyard sweep --time-limit default 60.0",
    }
    assert {f"{call}(time_limit=None) keyword-only" for call in ("Case.solve", "sweep")} <= offered
    assert SolveOptions.of("auto", None, 0, 0, None).time_limit == 60


def test_released_calls_need_no_new_argument(offered, released):
    calls = {re.sub(r" (export|method|command)$", "", line) for line in released}
    needs = re.compile(r"([\w.]+)\(\w+\) .*|(railyard.*?) (?:-\S+|argument \d+) required")
    new = [match for line in offered - released if (match := needs.fullmatch(line))]
    assert [match[0] for match in new if (match[1] or match[2]) in calls] == []


def test_maps_take_their_released_options():
    """These were released as `**options`, so the list does not hold them."""
    result = rg.Result.load(FORMAT_1 / "result")
    common = {"title": "Northern corridor", "labels": "none"}
    drawn = result.explore(m=None, tiles=None, color_by="tracks", remarks=["Draft"], **common)
    assert "Draft" in drawn.get_root().render()
    changes = rg.compare(result, result).explore(m=None, tiles=None, **common)
    assert "Northern corridor" in changes.get_root().render()
    assert result.plot(ax=None, figsize=(12, 7), **common).get_figwidth() == 12


def without_marks(table):
    """Take off the apostrophe that now keeps a spreadsheet from running text as a formula."""
    return table.replace("^'=", "=", regex=True)


@pytest.mark.parametrize("table", ["yards", "services", "routing", "shipments"])
def test_a_result_of_format_1_opens_whole(table, tmp_path):
    """`load` does not read the CSV files, so they are a record of what it must give."""
    rg.Result.load(FORMAT_1 / "result").save(tmp_path)
    stored, written = (
        pd.read_csv(folder / f"{table}.csv", keep_default_na=False)
        for folder in (FORMAT_1 / "result", tmp_path)
    )
    pd.testing.assert_frame_equal(without_marks(written)[stored.columns], stored)


def test_a_summary_of_format_1_opens_whole(tmp_path):
    rg.Result.load(FORMAT_1 / "result").save(tmp_path)
    stored, written = (
        pd.json_normalize(json.loads((folder / "summary.json").read_text("utf-8"))).iloc[0]
        for folder in (FORMAT_1 / "result", tmp_path)
    )
    assert written[stored.index].to_dict() == stored.to_dict()


@pytest.mark.parametrize("table", ["yards", "demand", "plans", "links"])
def test_a_case_of_format_1_opens_whole(table, tmp_path):
    case = rg.Case.load(FORMAT_1 / "case")
    assert (case.name, case.synthetic) == ("frozen", True)
    assert (case.settings.budget, case.settings.car_km_hours) == (100, 0.01)
    case.save(tmp_path)
    stored, written = (
        pd.read_csv(folder / f"{table}.csv", keep_default_na=False, na_values=[""])
        for folder in (FORMAT_1 / "case", tmp_path)
    )
    written = without_marks(written)
    # Blank cells may be filled with their defaults.
    for column, values in stored.items():
        given = values.dropna()
        assert given.empty or written[column][given.index].tolist() == given.tolist(), column


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(sorted(interface(Path(scratch)))))

"""A result's whole folder, with the views whose libraries load only when they are written."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from railyard_gis.io.outputs import Output
from railyard_gis.result.folder import DATA_FILES, MAP, WORKBOOK


def view(module: str, function: str) -> Callable[[Any, Path], None]:
    """Return a function of a module of `maps` that writes a file, without importing it yet."""
    return lambda shown, path: getattr(import_module(f"railyard_gis.maps.{module}"), function)(
        shown, path
    )


def page(module: str) -> Callable[[Any, Path], None]:
    """Return a function that writes the interactive map of a module of `maps`."""
    return lambda shown, path: (
        import_module(f"railyard_gis.maps.{module}").explore(shown).save(path)
    )


RESULT = Output(
    "result",
    DATA_FILES,
    {
        "result.gpkg": view("layers", "write_result"),
        WORKBOOK: view("workbook", "write"),
        MAP: lambda result, path: result.network and page("result_map")(result, path),
    },
)

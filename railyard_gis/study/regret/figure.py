"""The figure of a study of regret: alternatives against scenarios."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from railyard_gis.study.regret.text import RULES, cell_text, headline, leading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCENARIOS_SHOWN = 12


def plot_regret(regret: xr.Dataset) -> Figure:
    """Plot the regret of the leading alternatives in each scenario, beside how their plans differ.

    Parameters
    ----------
    regret
        The Dataset that `Case.regret` returned, or its regret.nc opened with xarray.
    """
    from matplotlib import colormaps
    from matplotlib.colors import PowerNorm
    from matplotlib.figure import Figure

    from railyard_gis.maps.lettering import Lettering

    shown = leading(regret, SCENARIOS_SHOWN)
    mean = (regret["regret"] * regret["weight"]).sum("scenario", skipna=False)
    totals = [mean.sel(alternative=shown["alternative"]), shown["worst_regret"]]
    values = np.column_stack([shown["regret"], *totals])
    status = np.pad(shown["status"].values, ((0, 0), (0, 2)), constant_values="")
    rows, columns = values.shape
    title = headline(regret) + " (synthetic data)" * int(regret.attrs["synthetic"])
    scenarios, differences = list(shown["scenario"].values), list(shown["difference"].values)
    lettering = Lettering([title, *scenarios, *differences], regret["name"].to_series())

    def wrapped(texts: list[str], size: float, width: float) -> list[str]:
        return ["\n".join(lettering.wrap(text, size, width, most=3)) for text in texts]

    figure = Figure(figsize=(6.5 + 0.95 * columns, 1.5 + 0.6 * rows), layout="constrained")
    axes = figure.subplots()
    # With a linear scale, one ruinous cell would leave all others white.
    shade = PowerNorm(0.5, 0, np.nanmax(values) or 1.0)
    colours = colormaps["Oranges"].with_extremes(bad="0.88")
    axes.imshow(values, cmap=colours, norm=shade, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if value > shade.inverse(0.65) else "black"
        text = cell_text(str(status[row, column]), value)
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    axes.xaxis.tick_top()
    axes.axvline(columns - 2.5, color="white", linewidth=6)

    names = [s if lettering.can_show(s) else f"Scenario {n}" for n, s in enumerate(scenarios, 1)]
    names = [*wrapped(names, 10, 65), "Mean", "Worst"]
    axes.set_xticks(range(columns), names, **lettering.options(10))
    numbers = [
        "\n".join([str(number), *(RULES[key] for key in RULES if regret.attrs.get(key) == number)])
        for number in shown["alternative"].values
    ]
    axes.set_yticks(range(rows), numbers, fontsize=9)
    plans = axes.secondary_yaxis("right")
    plans.set_yticks(range(rows), wrapped(differences, 8, 320), **lettering.options(8))
    plans.set_ylabel("Plans that differ from alternative 1", labelpad=12)
    for part in (axes, plans):
        part.tick_params(length=0)
        part.spines[:].set_visible(False)
    found = "" if regret.attrs["proven"] else ", as found"
    axes.set(xlabel=f"Regret in car-hours a day{found}", ylabel="Alternative")
    figure.suptitle(lettering.readable(title), **lettering.options(12))
    return figure

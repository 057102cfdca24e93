"""The figure of a sweep: operating cost against investment, and the plans chosen."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv"
MOST_SERIES, MOST_PLANS = 12, 20


def plot_sweep(sweep: xr.Dataset) -> Figure:
    """Plot operating cost against investment, and how often each plan is chosen.

    Parameters
    ----------
    sweep
        The Dataset that `sweep` returned, or its sweep.nc opened with xarray.
    """
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    costs, plans = figure.subplots(1, 2, width_ratios=(3, 2))
    _plot_costs(costs, sweep)
    _plot_plans(plans, sweep)
    solved = int(sweep["cost"].count())
    title = f"{sweep.attrs['name']}: {solved} of {sweep['cost'].size} scenarios solved"
    if sweep.attrs["synthetic"]:
        title += " (synthetic data)"
    figure.suptitle(title, parse_math=False)
    return figure


def _plot_costs(axes: Axes, sweep: xr.Dataset) -> None:
    """One line along the budget, or else along the first axis, for each other combination."""
    dims = [str(dim) for dim in sweep["cost"].dims]
    along = "budget" if "budget" in dims else dims[0]
    others = [dim for dim in dims if dim != along]
    table = sweep[["investment", "operating_cost"]].to_dataframe().dropna().reset_index()
    series = list(table.groupby(others)) if others else [((), table)]
    for number, (values, rows) in enumerate(series):
        rows = rows.sort_values(along)
        axes.plot(
            rows["investment"],
            rows["operating_cost"],
            color=COLOURS[number % len(COLOURS)],
            marker=MARKERS[number % len(MARKERS)],
            label=", ".join(f"{name} {value}" for name, value in zip(others, values, strict=True)),
        )
        if len(series) == 1:
            for point, same in rows.groupby(["investment", "operating_cost"])[along]:
                span = dict.fromkeys(_short(value) for value in same.iloc[[0, -1]])
                text = f"{along} {' to '.join(span)}"
                axes.annotate(text, point, xytext=(5, 5), textcoords="offset points", fontsize=8)
    if 1 < len(series) <= MOST_SERIES:
        axes.legend(fontsize=8)
    axes.set(xlabel="Investment (plan cost)", ylabel="Operating cost (car-hours a day)")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.margins(0.15, 0.1)
    axes.grid(alpha=0.3)


def _plot_plans(axes: Axes, sweep: xr.Dataset) -> None:
    shares = sweep["plan_frequency"].to_series()
    shares = shares[shares > 0].nlargest(MOST_PLANS)[::-1]
    places = np.arange(len(shares))
    axes.barh(places, shares, color=COLOURS[0], height=0.6)
    axes.set_yticks(places, [f"{yard}: {plan}" for yard, plan in shares.index], parse_math=False)
    axes.set(xlim=(0, 1), xlabel="Share of the solved scenarios that choose the plan")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if shares.empty:
        axes.text(0.5, 0.5, "No plan is chosen", ha="center", transform=axes.transAxes)


def _short(value: object) -> str:
    return "none" if value == np.inf else value if isinstance(value, str) else f"{value:g}"

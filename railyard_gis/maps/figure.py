"""A static figure of a result: the network beside utilization bars."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from railyard_gis.maps import drawing, style
from railyard_gis.maps.lettering import place_labels, text_options
from railyard_gis.maps.style import Labels, check_choice
from railyard_gis.result.record import ResultRecord

MOST_BARS = 25
_WIDEST_LINE = 8  # points
_MARKERS = {
    "unchanged": "o",
    "built": "*",
    "extended": "^",
    "shrunk": "v",
    "modified": "s",
    "demolished": "X",
    "unbuilt": "o",
}


def plot(
    result: ResultRecord,
    *,
    ax: Axes | None,
    figsize: tuple[float, float],
    title: str | None,
    labels: Labels,
) -> Figure:
    """Draw the figure that `Result.plot` describes."""
    check_choice("labels", labels, Labels)
    yards = result.yards
    names = yards.index.to_series() if labels == "id" else style.yard_names(yards)
    heading = title or style.title(result)
    heading += f" ({style.SYNTHETIC.lower()})" if result.synthetic else ""
    heading += f"\n{result.cost:,.2f} car-hours a day. {style.verdict(result)}"
    credit = result.network.credit if result.network is not None else ""
    text, missing = text_options([heading, credit, *names])
    names = names.str.replace(r"[\x00-\x1f]", " ", regex=True)
    # A name that no installed font can show would be a row of boxes.
    names = names.where(names.map(missing.isdisjoint), yards.index.to_series())

    if ax is not None:
        figure: Any = ax.figure
        ax.set_title(heading, loc="left", **text)
    else:
        figure = plt.figure(figsize=figsize, layout="constrained")
        figure.suptitle(heading, x=0.01, ha="left", **text)
        if result.network is None:
            _draw_bars(figure.subplots(), yards, names, text)
            return figure
        ax, bars = figure.subplots(1, 2, width_ratios=[3, 1])
        _draw_bars(bars, yards, names, text)
    assert ax is not None
    _draw_network(ax, result, None if labels == "none" else names, text)
    return figure


def _draw_network(
    ax: Axes, result: ResultRecord, names: pd.Series | None, text: dict[str, Any]
) -> None:
    network, services = drawing.network_of(result), result.services
    yards = result.yards[result.yards.geometry.notna()]
    xy = shapely.get_coordinates(drawing.unwrap(yards.geometry, yards.geometry))
    backdrop = drawing.unwrap(network.backdrop, yards.geometry)
    segments = drawing.unwrap(network.segments.geometry, yards.geometry)
    paths = drawing.service_paths(network, services)
    cars = drawing.segment_cars(paths, services["cars"], len(segments))
    most = max(cars.max(initial=0), 1)
    widths = np.where(cars > 0, np.maximum(_WIDEST_LINE * cars / most, 0.5), 0)
    backdrop = drawing.simplify(backdrop, drawing.BACKDROP_VERTICES, drop_short=True)
    _draw_lines(ax, np.concatenate([backdrop, segments]), style.BACKDROP, 0.5)
    _draw_lines(ax, segments, style.CORRIDOR, widths)

    busiest = max(yards["workload"].max(), 1)
    areas = _draw_yards(ax, yards, xy, busiest)
    ax.update_datalim(np.vstack([xy, shapely.get_coordinates(segments[cars > 0])]))
    ax.margins(0.07)
    ax.autoscale_view()
    ax.set_aspect(1 / np.cos(np.radians(np.clip(xy[:, 1].mean(), -80, 80))), adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(style.BACKDROP)
    ax.text(0.995, 0.005, network.credit, transform=ax.transAxes, ha="right", size=7, **text)
    _draw_legend(ax, yards, most, busiest)
    if names is not None:
        order = np.lexsort([-yards["workload"], yards["decision"] == "unchanged"])
        place_labels(ax, names[yards.index].iloc[order], xy[order], areas[order] ** 0.5 / 2, text)


def _draw_lines(ax: Axes, lines: NDArray, color: str, widths: Any) -> None:
    ends = shapely.get_num_coordinates(lines).cumsum()
    pieces = np.split(shapely.get_coordinates(lines), ends[:-1])
    drawn = LineCollection(pieces, colors=color, linewidths=widths, capstyle="round", zorder=1)
    ax.add_collection(drawn, autolim=False)


def _area(workload: Any, busiest: float) -> Any:
    return np.maximum(300 * workload / busiest, 22)


def _draw_yards(ax: Axes, yards: pd.DataFrame, xy: NDArray, busiest: float) -> NDArray:
    share = _highest_utilization(yards).to_numpy()
    scale = np.array(list(style.UTILIZATION_CLASSES.values()))
    colors = scale[np.searchsorted(style.UTILIZATION_BREAKS, share, side="right")]
    colors = np.where(yards["open"], np.where(np.isnan(share), style.NO_LIMIT, colors), "#ffffff")
    areas = _area(yards["workload"].to_numpy(), busiest)
    areas = np.where(yards["decision"] == "unchanged", areas, np.maximum(areas, 90))
    for decision, marker in _MARKERS.items():
        chosen = (yards["decision"] == decision).to_numpy()
        if chosen.any():
            ax.scatter(
                xy[chosen, 0],
                xy[chosen, 1],
                s=areas[chosen] * (2 if decision == "built" else 1),
                c=colors[chosen],
                marker=marker,
                edgecolors=style.INK,
                linewidths=0.8,
                linestyles=":" if decision == "unbuilt" else "-",
                zorder=3,
            )
    return areas


def _draw_legend(ax: Axes, yards: pd.DataFrame, most_cars: float, busiest: float) -> None:
    def symbol(label: str, marker: str = "o", color: str = "white", size: float = 8) -> Line2D:
        return Line2D([], [], ls="", marker=marker, ms=size, mfc=color, mec=style.INK, label=label)

    cars, workload = (float(f"{value:.1g}") for value in (most_cars, busiest))
    width = _WIDEST_LINE * cars / most_cars
    keys: list[Any] = [
        Line2D([], [], color=style.CORRIDOR, lw=width, label=f"{cars:,.0f} cars a day, both ways"),
        symbol(f"workload {workload:,.0f} cars a day", size=_area(workload, busiest) ** 0.5),
    ]
    keys += [symbol(name, color=color) for name, color in style.UTILIZATION_CLASSES.items()]
    if (_highest_utilization(yards).isna() & yards["open"]).any():
        keys.append(symbol("no limit", color=style.NO_LIMIT))
    for decision in yards["decision"].unique():
        if decision == "unbuilt":
            keys.append(ax.scatter([], [], 70, "white", ec=style.INK, ls=":", label=decision))
        elif decision != "unchanged":
            keys.append(symbol(decision, _MARKERS[decision]))
    ax.legend(
        handles=keys,
        title="Colour: utilization of capacity or tracks, whichever is higher",
        title_fontsize=8,
        fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=6,
        labelspacing=1.2,
        frameon=False,
    )


def _highest_utilization(yards: pd.DataFrame) -> pd.Series:
    return yards[["capacity_utilization", "track_utilization"]].max(axis=1)


def _draw_bars(ax: Axes, yards: pd.DataFrame, names: pd.Series, text: dict[str, Any]) -> None:
    highest = _highest_utilization(yards[yards["open"]]).dropna()
    if highest.empty:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "No yard has a limit\non capacity or tracks", ha="center")
        return
    shown = highest.nlargest(MOST_BARS).index
    rows = np.arange(len(shown))
    right = 1.15 * max([1, *highest[np.isfinite(highest)]])
    for column, label, color, offset in (
        ("capacity_utilization", "Capacity", "#2f5f8f", -0.2),
        ("track_utilization", "Sorting tracks", "#a9c0d6", 0.2),
    ):
        shares = yards.loc[shown, column]
        bars = ax.barh(rows + offset, shares.fillna(0).clip(upper=right), 0.38, color=color)
        bars.set_label(label)
        ax.bar_label(
            bars,
            [f"{s:.0%}" if np.isfinite(s) else "" for s in shares],
            size=7,
            padding=2,
            bbox={"color": "white", "pad": 0},
        )
    ax.axvline(1, color=style.INK, linewidth=0.8, linestyle=":", zorder=0)
    ax.set_yticks(rows, names[shown].tolist(), size=8, **text)
    ax.set(xlim=(0, right), ylim=(len(shown) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(axis="x", labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    some = (
        f": the {len(shown)} fullest of {len(highest)} yards" if len(highest) > len(shown) else ""
    )
    ax.set_title(f"Utilization{some}", loc="left", size=10)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.04), ncols=2, fontsize=8, frameon=False)

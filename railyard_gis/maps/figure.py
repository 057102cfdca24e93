"""Draw a picture on matplotlib axes, with its background, labels, scale bar and legend."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, HPacker, OffsetBox, TextArea, VPacker
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike, NDArray

from railyard_gis.io.wording import rounded
from railyard_gis.maps import background as world
from railyard_gis.maps import drawing, style
from railyard_gis.maps.lettering import WIDENING, Lettering
from railyard_gis.maps.picture import FEW_YARDS, MINOR, NOTABLE, Picture, round_down
from railyard_gis.maps.style import SYMBOLS, Background, Symbol
from railyard_gis.rail.geodesy import METRES_PER_DEGREE

POINTS_PER_PIXEL = 0.62
MOST_LABELS = 60
#: The points between a symbol and its label. Only a label that matters takes a leader line.
_GAPS = (2.5, 10, 20, 32, 46, 62)
#: matplotlib's marker for each shape, and its size against a circle of the same weight.
_MARKERS = {
    "circle": ("o", 1.0),
    "diamond": ("D", 0.9),
    "star": ("*", 1.5),
    "up": ("^", 1.15),
    "down": ("v", 1.15),
    "square": ("s", 0.9),
    "cross": ("X", 1.15),
}
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))
_KEYS_IN_COLUMN = 5
_DASHES = (0, (1.5, 0.9))


def draw(
    ax: Axes, picture: Picture, names: pd.Series | None, background: Background, text: Lettering
) -> None:
    """Draw the map in longitude and latitude. The axes must already have their final size."""
    picture.require_positions()
    points, placed = picture.yards.geometry, picture.yards.geometry.notna().to_numpy()
    unit = POINTS_PER_PIXEL * text.scale
    xy = np.full((len(points), 2), np.nan)
    xy[placed] = shapely.get_coordinates(drawing.unwrap(points, points))
    track = drawing.unwrap(picture.track.geometry, points)
    backdrop = drawing.unwrap(picture.backdrop, points)
    backdrop = drawing.simplify(backdrop, drawing.BACKDROP_VERTICES, drop_short=True)
    widths = picture.width(picture.track[picture.flow.column])
    order = np.argsort(widths, kind="stable")
    colours = picture.track_colouring.colours.to_numpy()

    _draw_lines(ax, backdrop, colors=style.BACKDROP, linewidths=0.7 * unit)
    _draw_lines(ax, track[order], colors=list(colours[order]), linewidths=widths[order] * unit)
    for overlay in picture.overlays:
        lines = drawing.unwrap(overlay.lines, points)
        if (look := overlay.look).dashed:
            _draw_lines(ax, lines, colors=style.WHITE, linewidths=(look.width + 3) * unit)
        dashes = {"linestyle": _DASHES, "capstyle": "butt"} if look.dashed else {}
        opacity = style.FAINT_OPACITY if look.faint else 1
        _draw_lines(ax, lines, color=look.colour, lw=look.width * unit, alpha=opacity, **dashes)
        for line in lines[np.flatnonzero(picture.needs_ring(overlay))]:
            ax.add_artist(_ring(look.ring * unit, line.centroid.coords[0], look.colour, 1.5))

    ax.update_datalim(np.vstack([xy[placed], shapely.get_coordinates(track)]))
    ax.margins(0.06)
    ax.autoscale_view()
    latitude = np.clip(np.mean(ax.get_ylim()), -80, 80)
    ax.set_aspect(1 / np.cos(np.radians(latitude)), adjustable="datalim")
    ax.set(xticks=[], yticks=[], facecolor=style.LAND)
    ax.spines[:].set_color(style.RULE)
    credits = [picture.credit, world.CREDIT if _draw_background(ax, points, background) else ""]
    ax.get_figure(root=True).draw_without_rendering()  # type: ignore[union-attr]
    xy = _spread(ax, picture, xy, unit)
    _draw_yards(ax, picture, xy, unit)
    marks = [_draw_credit(ax, credits, text), *_draw_scale_bar(ax, latitude, text)]
    if names is not None:
        _draw_labels(ax, picture, names, xy, marks, text)


def _draw_lines(ax: Axes, lines: NDArray, **look: Any) -> None:
    ends = shapely.get_num_coordinates(lines).cumsum()
    pieces = np.split(shapely.get_coordinates(lines), ends)[:-1]
    usual: dict[str, Any] = {"capstyle": "round", "zorder": 1}
    ax.add_collection(LineCollection(pieces, **(usual | look)), autolim=False)


def _draw_background(ax: Axes, points: ArrayLike, background: Background) -> bool:
    found = world.surroundings(points, background)
    if found is None:
        return False
    rings = (Path(shapely.get_coordinates(ring), closed=True) for ring in found.water)
    ax.add_artist(PathPatch(Path.make_compound_path(*rings), fc=style.WATER, lw=0, zorder=0))
    _draw_lines(ax, found.borders, colors=style.BORDER, linewidths=0.7, zorder=0.5)
    return True


def _marker(symbol: Symbol, radius: float, colour: str, at: ArrayLike = (0, 0)) -> Line2D:
    marker, factor = _MARKERS[symbol.shape]
    x, y = np.reshape(at, (2, 1))
    edge = "#8a949e" if symbol.dashed else symbol.stroke  # A marker's edge takes no dashes.
    look: dict[str, Any] = {"mfc": symbol.fill or colour, "mec": edge}
    look["mew"] = 0.4 if radius < 2 else 0.7
    return Line2D(x, y, ls="", marker=marker, ms=2 * radius * factor, zorder=3, **look)


def _ring(
    radius: float, at: ArrayLike = (0, 0), colour: str = style.ALARM, width: float = 0.7
) -> Line2D:
    return Line2D(
        *np.reshape(at, (2, 1)),
        marker="o",
        ms=2 * radius,
        mfc="none",
        mec=colour,
        mew=width,
        zorder=3,
    )


def _spread(ax: Axes, picture: Picture, xy: NDArray, unit: float) -> NDArray:
    """Move a symbol that would hide a larger one to that one's rim. Feeders stay where they are."""
    centres, radii = ax.transData.transform(xy), picture.radii * unit * ax.figure.dpi / 72
    rows = np.flatnonzero((picture.symbols != "feeder") & ~np.isnan(xy[:, 0]))
    rows = rows[np.argsort(-radii[rows], kind="stable")]
    for number, row in enumerate(rows[1:], start=1):
        away = centres[row] - centres[rows[:number]]
        distance, needed = np.hypot(*away.T), radii[rows[:number]] + 0.8 * radii[row]
        worst = np.argmax(needed - distance)
        if distance[worst] < needed[worst]:
            direction = away[worst] / distance[worst] if distance[worst] else np.array([1, 0])
            centres[row] += direction * (needed[worst] - distance[worst])
    return ax.transData.inverted().transform(centres)


def _draw_yards(ax: Axes, picture: Picture, xy: NDArray, unit: float) -> None:
    radii, colours = picture.radii * unit, picture.colouring.colours.to_numpy()
    symbols, ringed = picture.symbols.to_numpy(), picture.yards.index.isin(picture.ringed)
    # Small yards lie on large ones, but no feeder lies on a yard that sorts.
    for row in np.lexsort([-radii, symbols != "feeder"]):
        ax.add_artist(_marker(SYMBOLS[symbols[row]], radii[row], colours[row], xy[row]))
        if ringed[row]:
            ax.add_artist(_ring(radii[row] + 3, xy[row]))


def _draw_credit(ax: Axes, credits: list[str], text: Lettering) -> Artist:
    width = 0.65 * ax.bbox.width * 72 / ax.figure.dpi / text.scale
    lines = text.wrap("; ".join(filter(None, credits)), 6, width)
    look = text.options(6, color=style.MUTED, path_effects=_halo(), in_layout=False)
    look |= {"xycoords": "axes fraction", "textcoords": "offset points"}
    return ax.annotate("\n".join(lines), (1, 0), (-3, 3), ha="right", va="bottom", **look)


def _draw_scale_bar(ax: Axes, latitude: float, text: Lettering) -> list[Artist]:
    km_across = np.ptp(ax.get_xlim()) * np.cos(np.radians(latitude)) * METRES_PER_DEGREE / 1000
    km = round_down(km_across / 5)
    # On a map of a large country, the scale holds only at the middle latitude.
    where = (
        f" at {abs(latitude):.0f}°{'NS'[int(latitude < 0)]}" if np.ptp(ax.get_ylim()) > 15 else ""
    )
    left, right = 0.025, 0.025 + km / km_across
    bar = Line2D([left, left, right, right], [0.033, 0.025, 0.025, 0.033], color=style.INK, lw=0.9)
    bar.set(transform=ax.transAxes, zorder=4)
    look = text.options(7, color=style.INK, path_effects=_halo())
    label = ax.text(left, 0.042, f"{km:,g} km{where}", transform=ax.transAxes, **look)
    return [ax.add_artist(bar), label]


def _halo() -> list:
    return [withStroke(linewidth=2, foreground="white")]


def _draw_labels(
    ax: Axes, picture: Picture, names: pd.Series, xy: NDArray, marks: list[Artist], text: Lettering
) -> None:
    """Label the most important yards first, and leave out those that find no free side."""
    pixels = ax.figure.dpi / 72
    centres = ax.transData.transform(xy)
    radii = picture.radii * POINTS_PER_PIXEL * text.scale * pixels
    importance = picture.importance.to_numpy()
    placed = ~np.isnan(xy[:, 0])
    rows = np.flatnonzero(placed & ((importance > MINOR) | (placed.sum() <= FEW_YARDS)))
    taken = [mark.get_window_extent() for mark in marks]
    for overlay in (overlay for overlay in picture.overlays if not overlay.look.faint):
        lines = drawing.unwrap(overlay.table.geometry, picture.yards.geometry)
        lines = shapely.segmentize(lines, np.ptp(ax.get_xlim()) / 100)
        cells = np.unique((ax.transData.transform(shapely.get_coordinates(lines)) // 4), axis=0)
        taken += [Bbox([4 * cell, 4 * cell + 4]) for cell in cells]
    symbols = {row: Bbox([centres[row]] * 2).padded(radii[row]) for row in rows}
    # Among equals, labels go first where the fewest yards are near, which spreads them out.
    apart = np.sort(np.linalg.norm(centres[rows, None] - centres[rows], axis=2))[:, :2].sum(axis=1)
    for row in rows[np.lexsort([-apart, -radii[rows], -importance[rows]])][:MOST_LABELS]:
        name = "".join(text.wrap(names.iloc[row], 7.5, 130, most=1))
        words = f"{name} {picture.notes.get(names.index[row], '')}".rstrip()
        look = text.options(7.5, words) if importance[row] > NOTABLE else text.options(7)
        look |= {"ha": "center", "va": "center", "color": style.INK, "path_effects": _halo()}
        label = ax.annotate(words, xy[row], (0, 0), textcoords="offset points", **look)
        label.set(in_layout=False, zorder=5)
        half = np.multiply(label.get_window_extent().size, (WIDENING, 1)) / 2
        gaps = (
            _GAPS if importance[row] > NOTABLE else _GAPS[: 3 if importance[row] == NOTABLE else 1]
        )
        others = [box for other, box in symbols.items() if other != row]
        for gap, side in itertools.product(gaps, np.array(_SIDES)):
            corner = side * (radii[row] + gap * pixels) * (0.8 if side.all() else 1)
            middle = centres[row] + corner + side * half
            box = Bbox([middle - half, middle + half])
            is_inside = ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
            # Close to another yard, a label would be taken for that one's.
            is_apart = not box.padded(3 * pixels, 0.5 * pixels).count_overlaps(others)
            along = np.linspace(centres[row], centres[row] + corner, int(gap / 4) + 1)[1:]
            boxes = [box, *(Bbox([point, point]).padded(pixels) for point in along)]
            if is_inside and is_apart and not any(each.count_overlaps(taken) for each in boxes):
                label.set_position((corner + side * half * (0, 1)) / pixels)
                label.set_horizontalalignment(("center", "left", "right")[side[0]])
                taken += [each.padded(pixels) for each in boxes]
                if gap > gaps[0]:
                    end = ax.transData.inverted().transform(centres[row] + corner)
                    ax.add_artist(Line2D(*np.transpose([xy[row], end]), lw=0.5, c=style.INK))
                break
        else:
            label.remove()


def legend(picture: Picture, text: Lettering, *, upright: bool) -> OffsetBox:
    """Return the legend as one column if `upright`, and otherwise as a row of short columns."""

    def words(
        string: str, size: float = 7, bold: bool = False, colour: str = style.INK
    ) -> TextArea:
        return TextArea(string, textprops=text.options(size, string if bold else "", c=colour))

    def column(children: list, sep: float = 2) -> OffsetBox:
        return VPacker(pad=0, sep=sep * text.scale, align="left", children=children)

    def row(children: list, sep: float, align: Any) -> OffsetBox:
        return HPacker(pad=0, sep=sep * text.scale, align=align, children=children)

    def key(mark: Line2D, label: str) -> OffsetBox:
        height = max(7 * text.scale, mark.get_markersize() if mark.get_marker() == "o" else 0)
        area = DrawingArea(18 * text.scale, height, 9 * text.scale, height / 2)
        area.add_artist(mark)
        return row([area, words(label)], 3, "center")

    sections = []
    for title, unit, marks in _legend_sections(picture, text.scale):
        keys = [key(mark, label) for mark, label in marks]
        step = len(keys) if upright else _KEYS_IN_COLUMN
        columns = [column(keys[start : start + step]) for start in range(0, len(keys), step)]
        heading = [words(title, 7.5, bold=True)]
        heading += [words(unit, 6.5, colour=style.MUTED)] if unit else []
        sections.append(column([*heading, row(columns, 8, "top")]))
    return column(sections, 10) if upright else row(sections, 14, "top")


def _legend_sections(picture: Picture, scale: float) -> list[tuple[str, str, list]]:
    unit = POINTS_PER_PIXEL * scale

    def line(colour: str, width: float, dashed: bool = False) -> Line2D:
        look = {"linestyle": _DASHES} if dashed else {"solid_capstyle": "butt"}
        return Line2D([-8 * scale, 8 * scale], [0, 0], color=colour, lw=width * unit, **look)

    def circle(radius: float, colour: str) -> Line2D:
        return _marker(SYMBOLS["sorting"], radius * unit, colour)

    flow, size, colouring = picture.flow, picture.size, picture.colouring
    classes = picture.track_colouring
    flows = [(line(colour, 5), label) for label, colour in classes.keys.items() if classes.title]
    plain = "#8a949e" if classes.title else next(iter(classes.palette.values()))
    if picture.track[flow.column].any():
        flows += [(line(plain, float(picture.width(n))), rounded(n)) for n in flow.steps]
    steps = size.steps if picture.has_sizes else []
    sizes = [(circle(float(picture.radius(n)), style.WHITE), rounded(n)) for n in steps]
    colours = [(circle(5.5, colour), label) for label, colour in colouring.keys.items()]
    if size.title == colouring.title:
        sizes, colours = colours + sizes, []
    marks = [
        (_marker(symbol, min(5.5, symbol.radius) * unit, style.WHITE), symbol.label)
        for symbol in picture.symbol_keys.values()
    ]
    for overlay in picture.overlays:
        look, is_ringed = overlay.look, picture.needs_ring(overlay)
        keys = [line(look.colour, look.width, look.dashed)]
        if is_ringed.any():
            ring = _ring(4 * scale, colour=look.colour, width=1.5)
            keys = [ring] if is_ringed.all() else [*keys, ring]
        marks += zip(keys, [look.label, f"short {look.label}"], strict=False)
    marks += [(line(style.BACKDROP, 2), "other track")] if len(picture.backdrop) else []
    marks += [(_ring(4 * scale), "a rule is broken")] if picture.ringed else []
    sections = [
        (flow.title, picture.flow_unit, flows),
        (size.title, size.unit, sizes),
        (colouring.title, colouring.unit, colours),
        ("Symbols", "", marks),
    ]
    return [section for section in sections if section[2]]

"""Lay a brief out on one page: question and answer, the map, and a column of figures beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredOffsetbox, OffsetBox

from railyard_gis.maps import figure as drawn
from railyard_gis.maps import style
from railyard_gis.maps.drawing import unwrap
from railyard_gis.maps.lettering import Lettering
from railyard_gis.maps.picture import Picture
from railyard_gis.maps.style import A4, Background, Labels, check_choice

# Lengths are in points on an A4 page, and grow or shrink with the figure.
MARGIN, GUTTER, COLUMN = 28, 20, 268
LINE_SPACING = 1.3
BAR_ROW, BAR_NAME_WIDTH = 15, 112
FEWEST_BARS, MOST_BARS = 5, 14


@dataclass(frozen=True, eq=False)
class Bars:
    """A bar chart of one or two series, each a column of `values`. Its index names the rows."""

    title: str
    unit: str
    values: pd.DataFrame
    texts: pd.DataFrame
    #: For each series one colour, or one for each row.
    colours: Sequence[str | Sequence[str]]
    #: Where to draw a dotted line, such as at 100%.
    limit: float | None = None


@dataclass(frozen=True, eq=False)
class Brief:
    """The content of the page."""

    subject: str
    question: str
    answer: str
    picture: Picture
    #: Pairs of a rounded figure and what it counts.
    figures: Sequence[tuple[str, str]]
    #: Returns the chart with at most so many rows, or None if it would be empty.
    bars: Callable[[int], Bars | None]
    assumptions: Sequence[str]
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()


def render(
    brief: Brief,
    *,
    title: str | None = None,
    labels: Labels = "name",
    background: Background = "countries",
    figsize: tuple[float, float] = A4,
    ax: Axes | None = None,
) -> Figure:
    """Return the page, or with `ax` draw only the map and its legend there."""
    check_choice("labels", labels, Labels)
    check_choice("background", background, Background)
    picture = brief.picture
    scale = 1 if ax is not None else min(figsize[0] / A4[0], figsize[1] / A4[1])
    names = yard_labels(picture.yards, labels)
    texts = [title or "", brief.subject, brief.question, brief.answer, picture.credit]
    texts += [*brief.details, *brief.warnings, *brief.assumptions, *names]
    texts += list(bars.values.index) if (bars := brief.bars(MOST_BARS)) else []
    text = Lettering(texts, style.yard_names(picture.yards), scale)
    # A title of which no letter can be shown says less than the question.
    if not title or not any(map(str.isalnum, text.readable(title))):
        title = brief.question
    shown = None if labels == "none" else names

    if ax is not None:
        heading = title + (f" ({style.SYNTHETIC.lower()})" if picture.synthetic else "")
        ax.set_title(text.readable(heading), loc="left", **text.options(12))
        _anchor(ax, drawn.legend(picture, text, upright=False), "upper left", (0, -0.02))
        drawn.draw(ax, picture, shown, background, text)
        return ax.figure  # type: ignore[return-value]

    page = _Page(figsize, text)
    top = _write_heading(page, brief, title)
    left = page.width - MARGIN - COLUMN if picture.has_positions else MARGIN
    if picture.has_positions:
        drawn.draw(_map_axes(page, picture, top, left - GUTTER), picture, shown, background, text)
    _fill_column(page, brief, left, top)
    return page.figure


def yard_labels(yards: pd.DataFrame, labels: Labels) -> pd.Series:
    return yards.index.to_series() if labels == "id" else style.yard_names(yards)


class _Page:
    """A figure on which places are given in points from the top left corner."""

    def __init__(self, figsize: tuple[float, float], text: Lettering) -> None:
        self.figure = plt.figure(figsize=figsize, layout="none", facecolor=style.WHITE)
        self.text = text
        self.width, self.height = (72 * inches / text.scale for inches in figsize)

    def write(
        self, lines: Sequence[str], x: float, y: float, size: float, bold: bool = False, **look: Any
    ) -> float:
        """Write lines downwards from `y`, and return where they end."""
        for line in lines:
            options = self.text.options(size, line if bold else "", color=style.INK) | look
            self.figure.text(x / self.width, 1 - (y + size) / self.height, line, **options)
            y += size * LINE_SPACING
        return y

    def axes(self, left: float, top: float, right: float, bottom: float) -> Axes:
        box = np.array([left, self.height - bottom, right - left, bottom - top])
        return self.figure.add_axes(tuple(box / ([self.width, self.height] * 2)))


def _write_heading(page: _Page, brief: Brief, title: str) -> float:
    text, width = page.text, page.width - 2 * MARGIN
    if brief.picture.synthetic:
        badge = {"bbox": {"boxstyle": "round,pad=0.35", "fc": "#fdf0c8", "lw": 0}, "ha": "right"}
        page.write([style.SYNTHETIC], width + MARGIN - 3, 22, 8.5, True, color="#634700", **badge)
    subject = text.wrap(brief.subject, 8.5, width - 100, most=1)
    y = page.write(subject, MARGIN, 22, 8.5, color=style.MUTED) + 5
    lines = text.wrap(title, 18, width, most=2, bold=True)
    heading = "\n".join(lines)
    look = text.options(18, heading, ha="left", va="top", color=style.INK)
    page.figure.suptitle(heading, x=MARGIN / page.width, y=1 - y / page.height, **look)
    y += 22 * len(lines) + 2
    y = page.write(text.wrap(brief.answer, 11.5, width, most=4), MARGIN, y, 11.5) + 2
    for sentences, colour in ((brief.details, style.MUTED), (brief.warnings, style.ALARM)):
        lines = text.wrap(" ".join(sentences), 8.5, width, most=7)
        y = page.write(lines, MARGIN, y, 8.5, color=colour)
    return y + 9


def _map_axes(page: _Page, picture: Picture, top: float, right: float) -> Axes:
    """Add the map's axes, with the legend beside a tall country and under a wide one."""
    points, bottom = picture.yards.geometry, page.height - MARGIN
    west, south, east, north = shapely.total_bounds(unwrap(points, points))
    is_tall = north - south > 0.85 * (east - west) * np.cos(np.radians((north + south) / 2))
    legend = drawn.legend(picture, page.text, upright=is_tall)
    ax = page.axes(MARGIN, top, right, bottom)
    _anchor(ax, legend, "upper left", (0, 0))
    pixels = np.array(legend.get_window_extent().size)
    width, height = pixels * 72 / page.figure.dpi / page.text.scale
    ax.remove()
    if is_tall:
        ax = page.axes(MARGIN + width + 8, top, right, bottom)
        _anchor(ax, legend, "upper right", (-8 / (right - MARGIN - width), 1))
    else:
        ax = page.axes(MARGIN, top, right, bottom - height - 6)
        _anchor(ax, legend, "upper left", (0, -6 / (bottom - top - height)))
    return ax


def _anchor(ax: Axes, box: OffsetBox, corner: str, at: tuple[float, float]) -> None:
    place = {"bbox_to_anchor": at, "bbox_transform": ax.transAxes, "pad": 0, "borderpad": 0}
    ax.add_artist(AnchoredOffsetbox(corner, child=box, frameon=False, **place))  # type: ignore[arg-type]


def _fill_column(page: _Page, brief: Brief, left: float, y: float) -> None:
    text, right, bottom = page.text, page.width - MARGIN, page.height - MARGIN
    cell = (right - left) / 3
    for start in range(0, len(brief.figures), 3):
        ends = []
        for place, (figure, meaning) in enumerate(brief.figures[start : start + 3]):
            x, size = left + place * cell, 14 if len(figure) <= 8 else 112 / len(figure)
            page.write([figure], x, y + 14 - size, size, bold=True)
            lines = text.wrap(meaning, 7, cell - 6, most=2)
            ends.append(page.write(lines, x, y + 18, 7, color=style.MUTED))
        y = max(ends) + 6

    # The assumptions get the room that they need, and the bars what is left.
    notes = [text.wrap(note, 7.5, right - left - 8, most=5) for note in brief.assumptions]
    notes_height = 16 + sum(7.5 * LINE_SPACING * len(lines) + 1.5 for lines in notes)
    rows = np.clip((bottom - y - notes_height - 42) // BAR_ROW, FEWEST_BARS, MOST_BARS)
    if bars := brief.bars(int(rows)):
        y = _draw_bars(page, bars, left, y + 4) + 10
    y = page.write(["Assumptions"], left, y, 9, bold=True) + 2
    for number, lines in enumerate(notes):
        if y + 7.5 * LINE_SPACING * len(lines) > bottom + 6:
            rest = f"And {len(notes) - number} more: see the notes in the summary."
            page.write([rest], left, y, 7, color=style.ALARM)
            break
        page.write(["•"], left, y, 7, color=style.MUTED)
        y = page.write(lines, left + 8, y, 7.5) + 1.5


def _draw_bars(page: _Page, bars: Bars, left: float, y: float) -> float:
    text, right = page.text, page.width - MARGIN
    values, texts = bars.values, bars.texts
    y = page.write([bars.title], left, y, 9, bold=True)
    y = page.write([bars.unit], left, y, 7, color=style.MUTED) + 3
    bottom = y + BAR_ROW * len(values)
    ax = page.axes(left + BAR_NAME_WIDTH + 4, y, right, bottom)
    finite = values.where(np.isfinite(values), 0)
    low, high = min(finite.min().min(), 0), max(finite.max().max(), bars.limit or 0)
    span = high - low or 1
    size = 7 if values.shape[1] == 1 else 5.5
    # Each bar's text has to fit between its end and the margin.
    room = right - left - BAR_NAME_WIDTH - 8
    needs = texts.map(lambda words: min(text.width(words, size) / room, 0.85))
    reach = ((values.fillna(0).clip(bars.limit or 0, high or span) - low) / (1 - needs)).max().max()
    rows, thickness = np.arange(len(values)), 0.74 / values.shape[1]
    for number, (name, colours) in enumerate(zip(values, bars.colours, strict=True)):
        lengths = values[name].fillna(0).clip(low, high or span)
        middles = rows + (number + 0.5) * thickness - 0.37
        ax.barh(middles, lengths, thickness, color=colours, label=name, ec=style.INK, lw=0.2)
        for middle, length, words in zip(middles, lengths, texts[name], strict=True):
            look = text.options(size, color=style.INK)
            start = max(length, bars.limit or 0) + 0.02 * reach
            ax.text(start, middle, words, va="center_baseline", **look)
    ax.axvline(0, color=style.MUTED, linewidth=0.6)
    if bars.limit is not None:
        ax.axvline(bars.limit, color=style.MUTED, linewidth=0.6, linestyle=":", zorder=0)
    names = ["".join(text.wrap(name, 7, BAR_NAME_WIDTH, most=1)) for name in values.index]
    ax.set_yticks(rows, names, color=style.INK, **text.options(7))
    ax.set(
        xlim=(low - 0.01 * span, low + max(1.03 * reach, span)),
        ylim=(len(rows) - 0.5, -0.5),
        xticks=[],
    )
    ax.tick_params(length=0, pad=3 * text.scale)
    ax.spines[:].set_visible(False)
    if values.shape[1] == 1:
        return bottom
    font = text.options(7)["fontproperties"]
    place: dict[str, Any] = {"loc": "upper right", "bbox_to_anchor": (1, 0), "borderaxespad": 0}
    ax.legend(ncols=2, prop=font, frameon=False, handlelength=1, columnspacing=1, **place)
    return bottom + 8

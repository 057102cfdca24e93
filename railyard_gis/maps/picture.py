"""What a map shows, stated once for the interactive page, the brief and the GIS styles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from railyard_gis.errors import InputError
from railyard_gis.maps import style
from railyard_gis.maps.drawing import unwrap
from railyard_gis.maps.style import SYMBOLS, Symbol
from railyard_gis.rail import NetworkRecord
from railyard_gis.rail.geodesy import WGS84
from railyard_gis.result.track import is_straight

#: A yard's claim to a label. Minor yards get one only where few yards are in view.
MINOR, ORDINARY, NOTABLE, LARGEST, HEADLINE = range(-1, 4)
FEW_YARDS = 30
#: A line shorter than this share of the map is too short to be seen.
SHORT_LINE = 0.03
NO_CREDIT = "Track: source not credited (set credit in the rail options)"


@dataclass(frozen=True)
class Scale:
    """The column whose magnitude sizes yards or lines, and the value that gets the full size."""

    title: str
    unit: str
    column: str
    most: float

    @classmethod
    def of(cls, title: str, unit: str, values: pd.Series, at_least: float = 0) -> Self:
        largest = max([at_least, *values[np.isfinite(values)].abs()])
        return cls(title, unit, str(values.name), float(largest) or 1.0)

    def shares(self, values: ArrayLike) -> NDArray:
        """Return values as shares of the full size. One that is not finite gets all of it."""
        return np.fmin(np.abs(np.asarray(values, float)) / self.most, 1)

    @property
    def steps(self) -> list[float]:
        """Two round values for the legend."""
        return [round_down(self.most / 4), round_down(self.most)]


@dataclass(frozen=True, eq=False)
class Colouring:
    """The class of each row, blank if it has none, and the colours of the classes in order."""

    title: str
    unit: str
    classes: pd.Series
    palette: Mapping[str, str]

    @property
    def keys(self) -> dict[str, str]:
        """The colours of the classes that occur."""
        occurring = set(self.classes)
        return {label: colour for label, colour in self.palette.items() if label in occurring}

    @property
    def colours(self) -> pd.Series:
        return self.classes.map(self.palette).fillna(style.WHITE)


@dataclass(frozen=True, eq=False)
class Overlay:
    """Lines of one kind above the track. `name` is their GIS layer and key in `style.LINES`."""

    name: str
    #: The lines, and maybe a ``text`` on each.
    table: gpd.GeoDataFrame

    @property
    def look(self) -> style.Line:
        return style.LINES[self.name]

    @property
    def lines(self) -> NDArray:
        return shapely.get_parts(self.table.geometry)

    @property
    def middle(self) -> shapely.Point:
        """The middle of the longest line."""
        return max(self.lines, key=shapely.length).interpolate(0.5, normalized=True)


@dataclass(frozen=True, eq=False)
class Picture:
    """Yards and track, and how each of them is drawn."""

    #: Indexed by id, with ``name`` and the column of `size`.
    yards: gpd.GeoDataFrame
    #: Each yard's key in `style.SYMBOLS`.
    symbols: pd.Series
    size: Scale
    colouring: Colouring
    importance: pd.Series
    track: gpd.GeoDataFrame
    flow: Scale
    track_colouring: Colouring
    networks: Sequence[NetworkRecord | None]
    synthetic: bool
    overlays: Sequence[Overlay] = ()
    #: Text that follows some yards' names in their labels.
    notes: Mapping[str, str] = field(default_factory=dict)
    #: The yards at which a rule is broken.
    ringed: Sequence[str] = ()

    @property
    def has_positions(self) -> bool:
        return None not in self.networks and bool(self.yards.geometry.notna().any())

    def require_positions(self) -> None:
        if not self.has_positions:
            raise InputError(
                "the yards have no coordinates, so there is no map: add lon and lat to the "
                "case's yards"
            )

    @property
    def credit(self) -> str:
        """The credits of the track, or a prompt for one where its layer gave none."""
        networks = filter(None, self.networks)
        credits = (each.credit or (NO_CREDIT if each.report else "") for each in networks)
        return "; ".join(dict.fromkeys(filter(None, credits)))

    @property
    def flow_unit(self) -> str:
        """The unit of the lines' widths, and whether the lines only stand for routes."""
        is_schematic = any(is_straight(network) for network in filter(None, self.networks))
        return self.flow.unit + (", drawn straight" if is_schematic else "")

    @property
    def backdrop(self) -> NDArray:
        """All track or links, used or not."""
        network = self.networks[-1]
        if network is None or is_straight(network):
            return np.empty(0, object)
        return (network.backdrop if network.report else network.segments.geometry).to_numpy()

    @property
    def symbol_keys(self) -> dict[str, Symbol]:
        """The symbols that occur, unless all yards are plain sorting yards."""
        occurring = set(self.symbols)
        keys = {name: symbol for name, symbol in SYMBOLS.items() if name in occurring}
        return {} if occurring == {"sorting"} else keys

    @property
    def grows(self) -> NDArray:
        return np.array([SYMBOLS[name].grows for name in self.symbols], bool)

    @property
    def has_sizes(self) -> bool:
        """Whether any symbol is sized by its figure."""
        return bool(self.size.shares(self.yards[self.size.column])[self.grows].any())

    @property
    def largest_radius(self) -> float:
        # Where yards are many, the symbols of the largest would cover their neighbours.
        return style.LARGEST_RADIUS * (0.7 if self.grows.sum() > 100 else 1)

    @property
    def radii(self) -> NDArray:
        least = np.array([SYMBOLS[name].radius for name in self.symbols])
        by_figure = self.radius(self.yards[self.size.column])
        return np.maximum(least, np.where(self.grows, by_figure, 0))

    def needs_ring(self, overlay: Overlay) -> NDArray:
        """Mark an overlay's lines that get a ring: the short ones away from all longer ones."""
        points = unwrap(self.yards.geometry, self.yards.geometry)
        short = SHORT_LINE * np.ptp(shapely.get_coordinates(points), axis=0).max()
        lines = overlay.lines if overlay.look.ring else overlay.lines[:0]
        long = shapely.MultiLineString(list(lines[shapely.length(lines) > short]))
        return ~shapely.dwithin(lines, long, short)

    def radius(self, values: ArrayLike) -> NDArray:
        return self.largest_radius * np.sqrt(self.size.shares(values))

    def width(self, values: ArrayLike) -> NDArray:
        return np.maximum(style.WIDEST_LINE * self.flow.shares(values), style.THINNEST_LINE)


def round_down(value: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20, ... that is at most `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * max(step for step in (1, 2, 5) if step * power <= value * 1.000001))


def classes_for(symbols: pd.Series, classes: ArrayLike) -> pd.Series:
    """Return `classes` by yard, blank where the yard's symbol has a fill of its own."""
    takes_colour = [SYMBOLS[name].fill is None for name in symbols]
    return pd.Series(np.where(takes_colour, classes, ""), symbols.index, object)


def one_colour(track: pd.DataFrame, colour: str) -> Colouring:
    return Colouring("", "", pd.Series("in use", track.index, object), {"in use": colour})


def importance_of(symbols: pd.Series, sizes: pd.Series, notable: ArrayLike) -> pd.Series:
    """Rank yards for their labels: those that appear or go, the largest, then `notable` ones."""
    by_size = sizes.abs().sort_values(ascending=False, kind="stable")
    news = symbols[by_size.index].isin(["built", "demolished", "shut"])
    conditions = [
        symbols.index.isin(news.index[news][:10]),
        symbols.index.isin(by_size.index[by_size > 0][:10]),
        np.asarray(notable, bool),
        (symbols == "feeder").to_numpy(),
    ]
    levels = np.select(conditions, [HEADLINE, LARGEST, NOTABLE, MINOR], ORDINARY)
    return pd.Series(levels, symbols.index)


def straight_lines(
    table: pd.DataFrame, start: str, end: str, points: gpd.GeoSeries
) -> gpd.GeoDataFrame:
    """Join the yards in two columns by lines, leaving out rows whose yards have no position."""
    ends = [points.reindex(table[column]).to_numpy() for column in (start, end)]
    lines = shapely.shortest_line(*ends)
    return gpd.GeoDataFrame(table, geometry=lines, crs=WGS84)[shapely.length(lines) > 0]

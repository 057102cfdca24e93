"""Text on a static figure: fonts that can show it, and labels that do not collide."""

import logging
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

logger = logging.getLogger(__name__)

MOST_LABELS = 80
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))


def text_options(texts: Iterable[str]) -> tuple[dict[str, Any], set[str]]:
    """Return matplotlib options that show `texts` as typed, and the characters no font has."""
    families = list(mpl.rcParams["font.family"])
    missing = {character for text in texts for character in text if character.isprintable()}
    missing -= _covered(font_manager.findfont(font_manager.FontProperties()), missing)
    regular = [
        font
        for font in font_manager.fontManager.ttflist
        # Last Resort draws a box for every character.
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    ]
    for font in sorted(regular, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        if found := _covered(font.fname, missing):
            families.append(font.name)
            missing -= found
    if missing:
        logger.warning(
            "no installed font has %s: such yards are labelled by id. Install a font such as Noto",
            "".join(sorted(missing)[:10]),
        )
    return {"fontfamily": families, "parse_math": False, "usetex": False}, missing


def _covered(font_file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def place_labels(
    ax: Axes, names: pd.Series, xy: NDArray, radii: NDArray, text: dict[str, Any]
) -> None:
    """Label points in the order given, leaving out those with no free side. Radii are in points."""
    figure: Any = ax.figure.figure
    figure.draw_without_rendering()
    pixels = figure.dpi / 72
    centres = ax.transData.transform(xy)
    taken = [
        Bbox([centre, centre]).padded(radius * pixels)
        for centre, radius in zip(centres, radii, strict=True)
    ]
    halo = [withStroke(linewidth=2, foreground="white")]
    for name, point, centre, radius in zip(names[:MOST_LABELS], xy, centres, radii, strict=False):
        label = ax.annotate(
            name,
            point,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            **text,
        )
        label.set(path_effects=halo, in_layout=False, zorder=4)
        half = np.array(label.get_window_extent().size) / 2
        for side in _SIDES:
            offset = side * (half + (radius + 2) * pixels)
            box = Bbox([centre + offset - half, centre + offset + half])
            inside = ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
            if inside and not box.count_overlaps(taken):
                label.set_position(offset / pixels)
                taken.append(box)
                break
        else:
            label.remove()

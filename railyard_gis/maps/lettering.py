"""Text on a static figure: fonts that can show it, stand-ins where none can, and line breaks."""

import logging
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from railyard_gis.case.labels import label
from railyard_gis.io.faults import listed

logger = logging.getLogger(__name__)

ELLIPSIS = "…"
#: Text may come out this much wider at the resolution at which it is saved.
WIDENING = 1.04
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


class Lettering:
    """Shows `texts` as typed, or with stand-ins for yards. Their `names` are indexed by id.

    Sizes are in points, and are multiplied by `scale`.
    """

    def __init__(self, texts: Iterable[str], names: pd.Series, scale: float = 1) -> None:
        self.scale = scale
        characters = set(_CONTROL_CHARACTERS.sub("", "".join(texts)))
        self._not_bold = characters - _covered(_default_font("bold"), characters)
        self._families, self._missing = _fonts_for(characters)
        self._stand_ins: dict[str, str] = {}
        swapped = []
        for row, (yard, name) in enumerate(zip(names.index, names, strict=True), start=1):
            # Sentences give a yard's id and name together, and one stand-in serves for both.
            if unshown := [t for t in (name, yard, label(yard, name)) if not self.can_show(t)]:
                plain = (t for t in (yard, name) if _covered(_default_font("normal"), t) == set(t))
                stand_in = next(plain, f"Yard {row}")
                self._stand_ins |= dict.fromkeys(unshown, stand_in)
                swapped.append(f"{stand_in} for {unshown[0]}")
        if self._missing:
            swaps = listed(swapped)
            logger.warning(
                "No installed font has the characters %s, so the figure shows stand-ins%s. Install "
                "a font such as Noto Sans, then delete the list of fonts in %s.",
                "".join(sorted(self._missing)[:10]),
                f" (a yard's id, or its row in yards.csv): {swaps}" if swaps else "",
                mpl.get_cachedir(),
            )

    def can_show(self, text: str) -> bool:
        return self._missing.isdisjoint(text)

    def readable(self, text: str) -> str:
        """Return `text` on one line, with stand-ins for what no font has."""
        if not self.can_show(text):
            for name in sorted(self._stand_ins, key=len, reverse=True):
                text = text.replace(name, self._stand_ins[name])
            text = re.sub(f"[{re.escape(''.join(self._missing))}]+", f"[{ELLIPSIS}]", text)
        return _CONTROL_CHARACTERS.sub(" ", text)

    def options(self, size: float, bold_text: str = "", **look: Any) -> dict[str, Any]:
        """Return `look` with the options for literal text, bold if the font has all `bold_text`."""
        is_bold = bool(bold_text) and self._not_bold.isdisjoint(bold_text)
        font = FontProperties(
            family=self._families, weight="bold" if is_bold else "normal", size=size * self.scale
        )
        return {"fontproperties": font, "parse_math": False, "usetex": False} | look

    def width(self, line: str, size: float, *, bold: bool = False) -> float:
        """Return how many points wide a readable line is, before `scale` applies."""
        font = self.options(size, line if bold else "")["fontproperties"]
        return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] / self.scale

    def wrap(
        self, text: str, size: float, width: float, *, most: int = 99, bold: bool = False
    ) -> list[str]:
        """Break readable text into at `most` lines that are at most `width` points wide."""
        text = self.readable(text)

        def fits(line: str) -> bool:
            return WIDENING * self.width(line, size, bold=bold) <= width

        lines: list[str] = []
        while text and len(lines) < most:
            end = _longest_start(text, fits)
            if end < len(text) and len(lines) == most - 1:
                return [*lines, text[: end - 1].rstrip() + ELLIPSIS]
            if end < len(text) and " " in text[1 : end + 1]:
                end = text.rindex(" ", 1, end + 1)
            lines.append(text[:end])
            text = text[end:].lstrip()
        return lines


def _longest_start(text: str, fits: Callable[[str], bool]) -> int:
    """Return how many of the first characters fit, and at least one."""
    ends = range(1, min(len(text), 400) + 1)
    if fits(text[: ends[-1]]):
        return ends[-1]
    return max(1, bisect_left(ends, True, key=lambda end: not fits(text[:end])))


def _default_font(weight: str) -> str:
    return font_manager.findfont(FontProperties(weight=weight))


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """Return the font families to try in order, and the characters that none of them has."""
    families = list(mpl.rcParams["font.family"])
    missing = characters - _covered(_default_font("normal"), characters)
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        # Last Resort draws a box for every character.
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    }
    for name in sorted(names, key=lambda name: ("Sans" not in name, name)):
        if not missing:
            break
        if found := _covered(font_manager.findfont(FontProperties(family=[name])), missing):
            families.append(name)
            missing -= found
    return families, missing


def _covered(font_file: str, characters: Iterable[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}

"""The ways of showing themselves that the public classes share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any

from railyard_gis.maps.style import Background, Labels

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure

    from railyard_gis.maps.page import Tiles


def summary_html(summary: str) -> str:
    """Return a text summary as HTML: its first line as a heading, and all text escaped."""
    heading, _, body = escape(summary).partition("\n")
    # The classes stop MathJax from reading text between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{heading}</strong>'
        f'<pre style="white-space: pre-wrap">{body}</pre></div>'
    )


class Summarized(ABC):
    """Shows its summary in Jupyter."""

    @abstractmethod
    def summary(self) -> str: ...

    def _repr_html_(self) -> str:
        return summary_html(self.summary())


class Mapped(Summarized):
    """A study that has an interactive map."""

    @abstractmethod
    def _map(self, **options: Any) -> folium.Map: ...

    def explore(
        self,
        *,
        m: folium.Map | None = None,
        tiles: Tiles = None,
        title: str | None = None,
        labels: Labels = "name",
        background: Background = "countries",
    ) -> folium.Map:
        """Return an interactive map of the findings. The options are those of `Result.explore`."""
        return self._map(m=m, tiles=tiles, title=title, labels=labels, background=background)


class Briefed(Mapped):
    """A study that also has a one-page brief."""

    @abstractmethod
    def _brief(self, **options: Any) -> Figure: ...

    def plot(
        self,
        *,
        title: str | None = None,
        labels: Labels = "name",
        background: Background = "countries",
    ) -> Figure:
        """Draw a one-page brief of the findings. The options are those of `explore`."""
        return self._brief(title=title, labels=labels, background=background)

"""The interactive map of the sites that are proposed for a new yard."""

from typing import Any

import folium

from railyard_gis.maps.drawing import columns
from railyard_gis.maps.findings import SitesFindings
from railyard_gis.maps.picture_page import show
from railyard_gis.maps.study_pictures import sites_picture

_COLUMNS = ["yard", "rank", "saving", "score", "kind", "nearest_yard", "nearest_km"]
_COLUMNS += ["passing_cars", "dividing_cars", "local_cars"]


def explore(findings: SitesFindings, *, title: str | None = None, **options: Any) -> folium.Map:
    """Make the map that `Sites.explore` describes."""
    picture, sites = sites_picture(findings), findings.sites.rename_axis("yard").reset_index()
    table = columns(sites.filter(_COLUMNS), picture.yards.index)
    data = {"remarks": list(findings.remarks), "sites": table}
    title = title or "Where might a new yard pay?"
    return show(picture, "showSites", data, ["sites.js"], title=title, **options)

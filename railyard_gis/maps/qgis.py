"""A picture's symbols as QGIS styles, in the QML format. No user's text goes into them."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from railyard_gis.io.wording import rounded
from railyard_gis.maps import style
from railyard_gis.maps.picture import FEW_YARDS, MINOR, NOTABLE, Picture, Scale
from railyard_gis.maps.style import SYMBOLS

#: The fields that the styles read, beside the figures themselves.
CLASS, PRIORITY, NOTE = "map_class", "label_priority", "label_note"
MM_PER_PIXEL = 0.25
#: Minor yards are labelled at scales larger than one to this.
MINOR_LABEL_SCALE = 1_000_000
#: QGIS's marker for each shape, its turn in degrees, and its size against a circle.
_MARKERS = {
    "circle": ("circle", 0, 1.0),
    "diamond": ("diamond", 0, 1.3),
    "star": ("star", 0, 1.45),
    "up": ("equilateral_triangle", 0, 1.4),
    "down": ("equilateral_triangle", 180, 1.4),
    "square": ("square", 0, 0.9),
    "cross": ("cross_fill", 45, 1.25),
}


def yard_classes(picture: Picture) -> pd.Series:
    """Return each yard's entry in the legend, such as "extended, 75–90%"."""
    kinds, classes = (
        picture.symbols.map(lambda name: SYMBOLS[name].label),
        picture.colouring.classes,
    )
    return kinds.where(classes == "", kinds + ", " + classes)


def yards_style(picture: Picture) -> str:
    """Return the style of the yards: shape and colour by class, size by figure, and labels."""
    colouring = picture.colouring
    kinds = pd.DataFrame(
        {
            "value": yard_classes(picture),
            "symbol": pd.Categorical(picture.symbols, list(SYMBOLS)),
            "class": pd.Categorical(colouring.classes, ["", *colouring.palette]),
            "colour": colouring.colours,
        }
    )
    categories = []
    for kind in kinds.drop_duplicates("value").sort_values(["symbol", "class"]).to_dict("records"):
        symbol = SYMBOLS[kind["symbol"]]
        shape, angle, factor = _MARKERS[symbol.shape]
        diameter = 2 * factor * MM_PER_PIXEL
        radius = f"max({symbol.radius}, {picture.largest_radius} * sqrt({_share(picture.size)}))"
        marker = _symbol(
            "marker",
            {"size": f"{diameter:.4g} * {radius}"} if symbol.grows else {},
            name=shape,
            angle=angle,
            size=diameter * symbol.radius,
            color=_colour(symbol.fill or kind["colour"]),
            outline_color=_colour(symbol.stroke),
            outline_style="dot" if symbol.dashed else "solid",
            outline_width=0.25,
        )
        label = f"{kind['value']} ({colouring.title.lower()})" if kind["class"] else kind["value"]
        categories.append((kind["value"], label, marker))
    renderer = _categorized(CLASS, categories)
    is_feeder = f"\"{CLASS}\" = '{SYMBOLS['feeder'].label}'"
    _order_by(renderer, f"if({is_feeder}, -2, -{_share(picture.size)})")
    return _document(renderer, _labeling(all_named=len(picture.yards) <= FEW_YARDS))


def track_style(picture: Picture) -> str:
    """Return the style of the track: width by flow, and colour by class."""
    thinnest, widest = style.THINNEST_LINE, style.WIDEST_LINE
    width = f"{MM_PER_PIXEL} * max({thinnest}, {widest} * {_share(picture.flow)})"
    colouring, flow = picture.track_colouring, picture.flow
    key = f"{widest * MM_PER_PIXEL:g} mm is {rounded(flow.most)} {flow.unit}"
    categories = [
        (name, f"{name} ({key})", _line(colour, 4, expression=width))
        for name, colour in colouring.keys.items()
    ]
    # Without classes of its own, every line has the one class of its colouring.
    attribute = CLASS if colouring.title else f"'{next(iter(colouring.palette))}'"
    renderer = _categorized(attribute, categories)
    _order_by(renderer, _share(flow))
    return _document(renderer)


def overlay_style(overlay: style.Line) -> str:
    opacity = style.FAINT_OPACITY if overlay.faint else 1
    line = _line(overlay.colour, overlay.width, dashed=overlay.dashed, opacity=opacity)
    if overlay.dashed:
        line.insert(0, _line(style.WHITE, overlay.width + 3)[0])
    return _document(_categorized("'all'", [("all", overlay.label, line)]))


def unticked_style(label: str, kind: str) -> str:
    """Return a style that draws nothing until its entry is ticked, for a layer of details."""
    mark = _line(style.FEWER, 1.5) if kind == "line" else _symbol("marker", {}, size=2)
    return _document(_categorized("'all'", [("all", f"{label} (tick to show)", mark)], shown=False))


def _share(scale: Scale) -> str:
    return f'min(1, abs(coalesce("{scale.column}", {scale.most!r})) / {scale.most!r})'


def _colour(colour: str) -> str:
    return ",".join(map(str, bytes.fromhex(f"{colour[1:]}ff")))


def _line(
    colour: str, width: float, *, expression: str = "", dashed: bool = False, opacity: float = 1
) -> Element:
    line = _symbol(
        "line",
        {"outlineWidth": expression} if expression else {},
        line_color=_colour(colour),
        line_width=width * MM_PER_PIXEL,
        use_custom_dash=int(dashed),
        customdash="1.3;0.8",
        capstyle="flat" if dashed else "round",
        joinstyle="round",
    )
    line.set("alpha", str(opacity))
    return line


def _symbol(kind: str, expressions: dict[str, str], **properties: object) -> Element:
    symbol = Element("symbol", type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    _options(layer, {name: str(value) for name, value in properties.items()})
    _expressions(SubElement(layer, "data_defined_properties"), expressions)
    return symbol


def _options(parent: Element, values: dict, name: str | None = None) -> None:
    """Write nested settings the way QGIS does."""
    options = SubElement(parent, "Option", {"type": "Map"} | ({"name": name} if name else {}))
    for key, value in values.items():
        if isinstance(value, dict):
            _options(options, value, key)
        else:
            kind = {bool: "bool", int: "int"}.get(type(value), "QString")
            text = str(value).lower() if kind == "bool" else str(value)
            SubElement(options, "Option", name=key, type=kind, value=text)


def _expressions(parent: Element, expressions: dict[str, str]) -> None:
    by_expression = 3
    properties = {
        name: {"active": True, "type": by_expression, "expression": expression}
        for name, expression in expressions.items()
    }
    _options(parent, {"name": "", "type": "collection", "properties": properties})


def _categorized(
    attribute: str, categories: Iterable[tuple[str, str, Element]], *, shown: bool = True
) -> Element:
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=attribute)
    entries, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, (value, label, symbol) in enumerate(categories):
        entry = {"value": value, "label": label, "symbol": str(number)}
        SubElement(entries, "category", entry, render=str(shown).lower())
        symbol.set("name", str(number))
        symbols.append(symbol)
    return renderer


def _order_by(renderer: Element, expression: str) -> None:
    renderer.set("enableorderby", "1")
    clause = SubElement(SubElement(renderer, "orderby"), "orderByClause", asc="1", nullsFirst="0")
    clause.text = expression


def _labeling(*, all_named: bool) -> Element:
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    words = f'trim(concat(coalesce(nullif("name", \'\'), "yard"), \' \', "{NOTE}"))'
    font = {"fontSize": "8.5", "fontSizeUnit": "Point", "textColor": _colour(style.INK)}
    font |= {"fontFamily": "Arial", "fontWeight": "50", "namedStyle": "Regular"}
    text = SubElement(settings, "text-style", font, fieldName=words, isExpression="1")
    halo = {"bufferSize": "0.6", "bufferSizeUnits": "MM", "bufferColor": _colour(style.WHITE)}
    SubElement(text, "text-buffer", halo, bufferDraw="1")
    # Placement 6 is "cartographic", and offset type 1 measures from the symbol's edge.
    SubElement(settings, "placement", placement="6", offsetType="1", dist="0.4", distUnits="MM")
    SubElement(settings, "rendering", drawLabels="1", obstacle="1")
    expressions = {"Priority": f'4 + 2 * "{PRIORITY}"', "Bold": f'"{PRIORITY}" > {NOTABLE}'}
    if not all_named:
        is_close = f"coalesce(@map_scale < {MINOR_LABEL_SCALE}, false)"
        expressions["Show"] = f'"{PRIORITY}" > {MINOR} or {is_close}'
    _expressions(SubElement(settings, "dd_properties"), expressions)
    return labeling


def _document(renderer: Element, labeling: Element | None = None) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")
    root.set("labelsEnabled", str(int(labeling is not None)))
    root.extend(part for part in (renderer, labeling) if part is not None)
    return tostring(root, encoding="unicode")

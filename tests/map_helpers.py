"""A small case for the map tests, and the ways to read and use a page."""

import pandas as pd

from railyard_gis import Case
from railyard_gis.maps.findings import RankingFindings

AWKWARD_NAMES = [
    "</script><!--<script>",
    "<img src=x onerror=alert(1)>",
    "{{7*7}} {% raw %} {{",
    "${x} `b` \\n $a^$",
    "=1+1 \"Q\" 'q' &amp;",
    "郑州北",
]


def line_case(ids="ABCD", *, yards=None, cars=None, **options):
    """Yards 100 km apart on one line, with 10 cars a day from each to each one further east."""
    ids = list(ids)
    table = {
        "yard": ids,
        "lon": [10.0 + n for n in range(len(ids))],
        "lat": [50.0 + 0.4 * (n % 2) for n in range(len(ids))],
        "accumulation_hours": 10,
        "reclass_hours": 4,
    }
    cars = cars or {(a, b): 10 for n, a in enumerate(ids) for b in ids[n + 1 :]}
    demand = pd.DataFrame([(*pair, n) for pair, n in cars.items()])
    return Case(
        pd.DataFrame(table | (yards or {})),
        demand.set_axis(["origin", "destination", "cars"], axis=1),
        links=pd.DataFrame({"from": ids[:-1], "to": ids[1:], "km": 100}),
        **options,
    )


def price(case, *, direct=False, **options):
    """Evaluate the solution in which eastbound cars stop at every yard, or at none."""
    ids = list(case.yards.index)
    rows = [(a, b, b if direct else ids[n + 1]) for n, a in enumerate(ids) for b in ids[n + 1 :]]
    return case.evaluate(pd.DataFrame(rows, columns=["yard", "destination", "next"]), **options)


def hub_result(**options):
    """A is a feeder of B, B and C sort 20 cars a day each, and D only receives cars."""
    return price(line_case(yards={"capacity": [0, 25, 50, 99]}, min_trains=1, **options))


def ranking_findings(names="ABCD"):
    """A ranking in which some of the cars that C sorts would go to B."""
    base = price(line_case(yards={"capacity": [0, 25, 50, 99], "name": list(names)}))._record
    rows = pd.DataFrame(
        [
            ("B", "no_reclassification", "indispensable", None, "No solution without it."),
            ("C", "no_reclassification", "critical", 412.3, "It costs about 410."),
            ("C", "hump", "does_not_pay", 55.0, "The hump does not pay."),
            ("D", "no_reclassification", "dispensable", 0.0, "It costs nothing."),
        ],
        columns=["yard", "action", "verdict", "change", "finding"],
    )
    figures = ["spread", "change_low", "change_high", "car_km_change", "train_km_change"]
    rows = rows.assign(reclassified_before=20.0, **dict.fromkeys(figures, 0.0))
    decision = {"yard": "C", "action": "no_reclassification"}
    shifts = pd.DataFrame(decision | {"other": ["C", "B"], "reclassified_change": [-20.0, 5.0]})
    service = {"origin": ["B"], "destination": "D", "cars_before": 0.0, "cars_after": 20.0}
    return RankingFindings(base, rows, shifts, pd.DataFrame(decision | service), "The answer.", [])


class MapPage:
    """A saved map in a browser. Its methods work on Playwright's pages and on a `Firefox`."""

    def __init__(self, page, name):
        self.page, self.name = page, name

    def each(self, selector, function):
        script = f"selector => [...document.querySelectorAll(selector)].map({function})"
        return self.page.evaluate(script, selector)

    def on_map(self, expression, value=None):
        """Evaluate an expression in which `map` is Leaflet's."""
        script = f"value => {{ const map = window.{self.name}; return {expression}; }}"
        return self.page.evaluate(script, value)

    def click(self, selector, text=""):
        """Click with the mouse on the first element that holds `text`."""
        script = """([selector, text]) => {
            const all = [...document.querySelectorAll(selector)];
            const node = all.find((node) => node.textContent.includes(text));
            const panel = node.closest(".ry-scroll");
            const top = (element) => element.getBoundingClientRect().top;
            panel?.scrollBy(0, top(node) - top(panel) - panel.clientHeight / 2);
            const { x, y, width, height } = node.getBoundingClientRect();
            return [x + width / 2, y + height / 2];
        }"""
        self.page.mouse.click(*self.page.evaluate(script, [selector, text]))

    def tab(self, title):
        self.click("[role=tab]", title)

    def find(self, text):
        self.click("[type=search]")
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def texts(self, selector):
        return self.each(selector, "node => node.textContent")

    def text(self, selector=".ry-view"):
        return self.texts(selector)[0]

    def fact(self, label):
        return self.text(f'[data-fact="{label}"]')

    def figure(self, label):
        return number(self.fact(label))

    def rows(self, table):
        """Return the cells of a table's rows, without their small print."""
        cells = "row => [...row.cells].map(cell => cell.textContent)"
        return self.each(f"[data-table={table}] tbody tr:first-child", cells)

    def legend(self):
        return set(self.texts(".ry-legend .ry-key"))

    def count(self, selector):
        return len(self.texts(selector))

    def boxes(self, selector):
        return self.each(selector, "node => node.getBoundingClientRect().toJSON()")

    def centre(self, yard):
        box = self.boxes(f'[data-yard="{yard}"]')[0]
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def click_between(self, one, other):
        (x1, y1), (x2, y2) = self.centre(one), self.centre(other)
        self.page.mouse.click((x1 + x2) / 2, (y1 + y2) / 2)

    def click_on_line(self, line):
        """Zoom in on the middle of a line, and click it."""
        middle = line.interpolate(0.5, normalized=True)
        view = "map.setView(value, 15, { animate: false }).latLngToContainerPoint(value)"
        pixel = self.on_map(f"({{ ...{view} }})", [middle.y, middle.x])
        self.page.mouse.click(pixel["x"], pixel["y"])


def overlap(a, b):
    return (
        a["left"] < b["right"] - 1
        and b["left"] < a["right"] - 1
        and a["top"] < b["bottom"] - 1
        and b["top"] < a["bottom"] - 1
    )


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-").rstrip("%"))

"""A small case for the map tests, and a page that records what it should not do."""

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
    """A saved map in a browser that has no network."""

    def __init__(self, page, path):
        self.page, self.faults = page, []
        address = path.as_uri()

        def guard(route):
            if route.request.url == address:
                route.continue_()
            else:
                self.faults.append(f"request to {route.request.url}")
                route.abort()

        page.set_default_timeout(20_000)
        page.route("**/*", guard)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append("dialog"), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.goto(address)

    def tab(self, title):
        self.page.get_by_role("tab", name=title).click()

    def find(self, text):
        self.page.get_by_label("Find a yard").fill(text)
        self.page.keyboard.press("Enter")

    def text(self, selector=".ry-view"):
        return self.page.locator(selector).first.text_content()

    def fact(self, label):
        return self.text(f'[data-fact="{label}"]')

    def figure(self, label):
        return number(self.fact(label))

    def rows(self, table):
        """Return the cells of a table's rows, without their small print."""
        return self.page.locator(f"[data-table={table}] tbody tr:first-child").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        )

    def count(self, selector):
        return self.page.locator(selector).count()

    def boxes(self, selector):
        return self.page.locator(selector).evaluate_all(
            "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
        )

    def centre(self, yard):
        box = self.boxes(f'[data-yard="{yard}"]')[0]
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def click_between(self, one, other):
        (x1, y1), (x2, y2) = self.centre(one), self.centre(other)
        self.page.mouse.click((x1 + x2) / 2, (y1 + y2) / 2)


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-").rstrip("%"))

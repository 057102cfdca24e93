"""Each interaction of the saved maps, checked against the result's numbers."""

from itertools import combinations

import folium
import pandas as pd
import pytest
from map_helpers import (
    AWKWARD_NAMES,
    hub_result,
    line_case,
    number,
    overlap,
    price,
    ranking_findings,
)
from rail_helpers import layer, points

from railyard_gis import compare, route_yards
from railyard_gis.maps import ranking_map
from railyard_gis.maps.page import _Verbatim
from railyard_gis.maps.result_picture import UTILIZATION_CLASSES


def shown(value):
    return pytest.approx(value, abs=0.051)


def test_summary_and_yard_table(show, paper):
    view = show(paper.explore(labels="id"))
    assert view.figure("Cost") == round(paper.cost)
    assert view.figure("Accumulation") == round(paper.costs["accumulation"])
    assert view.figure("Services") == len(paper.services)
    assert "Proven optimal" in view.text()
    assert "OpenStreetMap" in view.text(".leaflet-control-attribution")
    assert "cars a day" in view.text(".ry-legend")
    decided = paper.yards.query("decision != 'unchanged'")
    assert {row[0]: row[1] for row in view.rows("investments")} == decided["decision"].to_dict()

    view.tab("Yards")
    workloads = [number(row[1]) for row in view.rows("yards")]
    assert workloads == pytest.approx(sorted(paper.yards["workload"], reverse=True), abs=0.51)
    view.page.get_by_role("button", name="Yard", exact=True).click()
    assert [row[0] for row in view.rows("yards")] == sorted(paper.yards.index)
    view.page.locator("[data-table=yards] tbody tr").nth(1).click()
    assert view.page.locator(".ry-chosen").get_attribute("data-yard") == "Y2"


def test_yard_and_service(show, paper):
    view = show(paper.explore(labels="id"))
    yard = paper.yards["workload"].idxmax()
    view.page.locator(f"[data-yard={yard}]").click()
    services = paper.services[paper.services["origin"] == yard].set_index("destination")
    assert view.figure("Workload") == shown(paper.yards.loc[yard, "workload"])
    assert view.figure("Sorting tracks") == paper.yards.loc[yard, "tracks_used"]
    assert view.count(".ry-route") == len(services)
    rows = view.rows("formation")
    assert {row[0]: number(row[1]) for row in rows} == shown(services["cars"].to_dict())

    to = rows[0][0]
    view.page.locator("[data-table=formation] tbody tr").first.click()
    for label, column in [
        ("Cars a day", "cars"),
        ("Trains a day", "trains"),
        ("Sorting tracks", "tracks"),
        ("Distance", "km"),
    ]:
        assert view.figure(label) == shown(services.loc[to, column])
    blocks = paper.routing.query("yard == @yard and next == @to and cars > 0")
    expected = blocks.set_index("destination")["cars"].to_dict()
    assert {row[0]: number(row[2]) for row in view.rows("blocks")} == shown(expected)
    riders = sum(number(row[1]) for row in view.rows("riders"))
    assert riders == pytest.approx(services.loc[to, "cars"], abs=0.5)

    view.page.get_by_role("button", name="Back").click()
    view.page.get_by_label("Services", exact=True).select_option("in")
    assert view.count(".ry-route") == (paper.services["destination"] == yard).sum()


def test_every_journey(show, paper):
    view = show(paper.explore(labels="id"))
    view.tab("Journey")
    for shipment in paper.shipments.query("origin in ['Y1', 'Y6']").itertuples():
        view.page.get_by_label("Origin").select_option(label=shipment.origin)
        view.page.get_by_label("Destination").select_option(label=shipment.destination)
        assert view.figure("Cars a day") == shown(shipment.cars)
        assert view.figure("Distance") == shown(shipment.km)
        assert view.text(".ry-steps").count("reclassified") == shipment.reclassifications
        assert view.count(".ry-route") == shipment.reclassifications + 1


def test_filter_and_clicks_on_lines(show):
    view = show(price(line_case()).explore())
    view.click_between("B", "C")
    assert view.figure("Cars a day, both ways") == 40
    view.find("b")
    view.click_between("B", "C")
    assert view.text("h2") == "B → C"
    view.tab("Services")
    view.page.get_by_label("Least cars a day").fill("35")
    assert [row[:2] for row in view.rows("services")] == [["B → C", "40"]]
    view.click_between("A", "B")
    assert "1 of 3 services" in view.text()  # that corridor is no longer drawn


def test_arrows_point_the_way_of_travel(show):
    view = show(line_case("AB", cars={("A", "B"): 9, ("B", "A"): 7}).solve().explore())
    for yard, eastward in [("A", True), ("B", False)]:
        view.find(yard)
        tip, back = view.page.locator(".ry-route-arrow").first.evaluate(
            "arrow => [0, arrow.getTotalLength() / 2].map(d => arrow.getPointAtLength(d).x)"
        )
        assert (tip > back) == eastward


def test_names_show_as_typed(show):
    names = AWKWARD_NAMES
    result = price(line_case(names, name=names[0], description=names[1], synthetic=True))
    view = show(result.explore())
    assert view.text("h1") == view.page.title() == names[0]
    assert view.text(".ry-badge") == "Synthetic data"
    assert set(view.page.locator(".ry-label").all_text_contents()) == set(names)
    view.tab("Yards")
    assert {row[0] for row in view.rows("yards")} == set(names)
    for n, name in enumerate(names):
        view.find(name)
        assert view.text("h2") == name
        view.page.locator(".ry-yard").nth(n).dispatch_event("mouseover")
        assert name in view.page.locator(".leaflet-tooltip b").all_text_contents()
    assert view.count("img") == 0

    view = show(compare(result, result).explore())
    view.tab("Yards")
    assert {row[0] for row in view.rows("yards")} == set(names)


def test_ids_stand_in_for_names_that_no_font_has(show):
    for letter, labels in (("\u0379", "ABCD"), ("Ж", ["ЖA", "ЖB", "ЖC", "ЖD"])):
        view = show(price(line_case(yards={"name": [letter + n for n in "ABCD"]})).explore())
        assert set(view.page.locator(".ry-label").all_text_contents()) == set(labels)


def test_network_page_keeps_text_inert(show):
    text = " ".join(AWKWARD_NAMES)
    lines = layer([(0, 0), (0, 20), (9, 20), (9, 0)])
    view = show(route_yards(lines, points(**{text: (0, 0), "B": (9, 0)}), credit=text).explore())
    assert f"{text} to B: 49 km" in view.text() or f"B to {text}: 49 km" in view.text()
    assert text in view.text(".leaflet-control-attribution")
    assert "roundabout route" in view.text(".ry-legend") and "gap" not in view.text(".ry-legend")


def test_broken_rules(show):
    result = price(line_case(yards={"capacity": [99, 5, 99, 99]}))
    view = show(result.explore(remarks=["Today's routing."]))
    assert view.text().startswith("Today's routing.")
    assert [row[0] for row in view.rows("violations")] == result.violations["message"].tolist()
    assert "Not workable" in view.text()
    assert view.page.locator(".ry-yard.ry-broken").get_attribute("data-yard") == "B"
    view.find("B")
    assert view.fact("Workload") == "20 of 5 (400%)"


def test_cars_that_never_arrive(show):
    rows = [("A", "D", "B"), ("B", "D", "A")]
    routing = pd.DataFrame(rows, columns=["yard", "destination", "next"])
    view = show(line_case(cars={("A", "D"): 10}).evaluate(routing).explore())
    view.tab("Journey")
    view.page.locator("[data-yard=A]").click()
    view.page.locator("[data-yard=D]").click()
    assert "never arrive" in view.text()


def test_shut_yard_sends_its_cars_to_the_fallback(show):
    yards = {"status": ["new", "stay", "stay", "stay"], "fallback": ["B", "", "", ""]}
    plans = pd.DataFrame({"yard": ["A"], "plan": ["1"], "cost": [1e6], "reclass_hours": [3]})
    view = show(line_case(yards=yards, plans=plans).solve().explore())
    view.find("A")
    assert (view.fact("Decision"), view.fact("Its cars use")) == ("unbuilt", "B")
    view.tab("Journey")
    view.page.get_by_label("Origin").select_option(label="A")
    view.page.get_by_label("Destination").select_option(label="C")
    assert view.page.locator(".ry-stop button").all_text_contents() == ["A", "B", "C"]


def test_users_own_layers_work_offline(show):
    m = price(line_case()).explore()
    folium.Marker((50.2, 11), popup="Depot").add_to(m)
    folium.LayerControl().add_to(m)
    view = show(m)
    view.page.locator("img.leaflet-marker-icon").click()
    assert view.text(".leaflet-popup-content").strip() == "Depot"


@pytest.mark.parametrize("size", [(1300, 800), (390, 800)])
def test_yards_and_labels_stay_clear(show, size):
    ids = [f"Marshalling yard {n}" for n in range(25)]
    view = show(price(line_case(ids)).explore(), *size)
    labels, panel = view.boxes(".ry-label"), view.boxes(".ry-sidebar")[0]
    assert len(labels) >= 3
    assert not any(overlap(a, b) for a, b in combinations(labels, 2))
    covers = [panel, *view.boxes(".ry-legend")]
    assert not any(overlap(a, b) for a in labels + view.boxes(".ry-yard") for b in covers)
    assert view.page.evaluate("document.documentElement.scrollWidth") <= size[0]


def test_colour_follows_the_chosen_utilization(show):
    view = show(price(line_case(yards={"capacity": 100, "tracks": 1})).explore())
    view.click("summary", "Display")
    fills = {}
    for measure in ("capacity", "tracks", "highest"):
        view.page.get_by_label("Colour yards by").select_option(measure)
        fills[measure] = view.page.locator("[data-yard=B] circle").get_attribute("fill")
    low, full = UTILIZATION_CLASSES["under 50%"], UTILIZATION_CLASSES["90–100%"]
    assert fills == {"capacity": low, "tracks": full, "highest": full}


def test_yards_in_one_place_or_in_none(show):
    yards = {"lon": [10, 10, None, 13], "lat": [50, 50, None, 50]}
    view = show(price(line_case(yards=yards)).explore())
    assert "lack of coordinates: C" in view.text()
    for yard in "AB":
        view.page.mouse.click(*view.centre(yard))
        assert view.text("h2") == yard
    view.find("C")
    assert view.figure("Workload") == 20


def test_notebook_output_that_starts_hidden(show):
    notebook = folium.Figure()
    output = price(line_case()).explore()._repr_html_()
    notebook.html.add_child(_Verbatim(f"<main hidden>{output}</main>"))
    page = show(notebook).page
    page.evaluate("document.querySelector('main').hidden = false")
    frame = page.frame_locator("iframe")
    frame.locator("[data-yard=D]").click()
    first, last = (frame.locator(f"[data-yard={yard}]").bounding_box() for yard in "AD")
    assert frame.locator("h2").text_content() == "D"
    assert last["x"] - first["x"] > 400


def test_hubs_feeders_and_terms(show):
    view = show(hub_result().explore(), 390, 800)
    assert (view.figure("Train-km a day"), view.figure("Train fill")) == (300, 67)
    assert view.rows("hubs") == [["B", "1", "20", "1"]]
    assert view.count(".ry-catchments") == 1
    view.page.get_by_text("Accumulation").click()
    assert "wait in a yard" in view.text(".ry-meaning")
    (tip,) = view.boxes(".ry-meaning")
    assert 0 <= tip["left"] < tip["right"] <= 390
    view.click("summary", "Display")
    view.page.get_by_label("Borders").uncheck()
    assert view.page.locator(".leaflet-ry-borders-pane").get_attribute("hidden") == ""
    view.find("A")
    assert view.fact("Hub") == "B"
    view.find("B")
    view.page.locator("[data-fact=Feeders] button").click()
    assert view.rows("feeders") == [["A", "30", "0"]]


def test_ranking_shows_where_a_yards_cars_would_go(show):
    names = AWKWARD_NAMES[:4]
    view = show(ranking_map.explore(ranking_findings(names)))
    verdicts = [["indispensable", "–"], ["critical", "+410"], ["dispensable", "0"]]
    assert view.rows("ranking") == [[n, *row] for n, row in zip(names[1:], verdicts, strict=True)]
    view.page.locator("[data-yard=C]").click()
    assert view.text(".ry-answer") == "It costs about 410."
    assert view.rows("shifts") == [[names[2], "−20"], [names[1], "+5"]]
    assert view.count(".ry-route") == 1
    assert view.rows("others") == [[f"{names[2]}: hump", "does not pay", "+55"]]


def test_differences(show):
    case = line_case()
    before, after = price(case), price(case, direct=True)
    view = show(compare(before, after).explore())
    assert view.figure("Change") == shown(after.cost - before.cost)
    assert view.count(".ry-warning") == 0
    view.tab("Services")
    assert {row[0] for row in view.rows("added")} == {"A → C", "A → D", "B → D"}
    view.find("B")
    assert view.fact("Workload, cars a day") == "20 → 0"


def test_differences_between_unlike_cases(show):
    view = show(compare(price(line_case("ABC")), price(line_case("ABCD"))).explore())
    assert "do not carry the same cars" in view.text()
    assert view.count("[data-fact=Change]") == 0
    view.click_between("B", "C")
    assert view.figure("Change in cars a day, both ways") == 20


def test_money_and_the_worst_journeys(show):
    case = line_case(money_per_car_hour=4, currency="<b>€")
    before, after = price(case), price(case, direct=True)
    view = show(before.explore())
    assert view.text(".ry-total") == "2.42 million <b>€ a year1,660 car-hours a day"
    view.tab("Journey")
    assert view.rows("journeys")[0] == ["A → D", "10", "60", "1.00"]
    view.click("[data-table=journeys] tbody")
    assert view.figure("Journey time") == shown(before.shipments["transit_hours"].max())
    assert show(compare(before, after).explore()).fact("Money") == "+1.96"

"""The pages of studies and networks: their tables are true, and their answer is in view."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from map_helpers import line_case, number, price, ranking_findings
from rail_helpers import PLANE, layer, lon_lat, points

from railyard_gis import Case, compare, load_example, route_yards
from railyard_gis.maps import ranking_map, sites_map, style
from railyard_gis.maps.study_pictures import VERDICTS
from railyard_gis.result.track import track_changes
from railyard_gis.study.sites import views

NAMES = ["Aue", "Bonn", "Celle", "Dorf"]
CLOSED = shapely.box(49_800, -1000, 50_200, 1000)
WHAT_IFS = {
    "closure": {"close_track": gpd.GeoSeries([CLOSED], crs=PLANE)},
    "added line": {"add_track": layer([(110, 0), (190, 0)])},
    "bottleneck": {"max_trains": {"Bridge": 0.5}},
    "shut yard": {"shut": {"B": ("C", 2)}},
}


@pytest.fixture(scope="module")
def case():
    """Four yards in a row. A loop passes km 50, and the line from B to C makes a bend."""
    main = [(0, 0), (20, 0), (80, 0), (100, 0), (110, 0), (150, 30), (190, 0), (200, 0), (300, 0)]
    rail = layer(main, [(20, 0), (20, 40), (80, 40), (80, 0)])
    yards = points(A=(0, 0), B=(100, 0), C=(200, 0), D=(300, 0))
    yards = yards.assign(name=NAMES, accumulation_hours=10, reclass_hours=4)
    cars = [("A", "B", 30), ("B", "A", 20), ("A", "C", 10), ("C", "B", 7), ("C", "D", 5000)]
    demand = pd.DataFrame(cars, columns=["origin", "destination", "cars"])
    return Case(yards, demand, rail=rail, car_km_hours=0.02)


@pytest.fixture(scope="module")
def comparisons(case):
    base = case.solve(method="exact")
    bridge = layer([(50, -1), (50, 1)], name=["Bridge"], max_trains=[9])
    cases = dict.fromkeys(WHAT_IFS, case) | {"bottleneck": case.replace(bottlenecks=bridge)}
    return {
        name: (base, cases[name].what_if(**change).solve(method="exact"))
        for name, change in WHAT_IFS.items()
    }


@pytest.mark.parametrize("name", WHAT_IFS)
def test_the_rows_of_every_stretch_add_up_to_its_change(show_in_both, comparisons, name):
    before, after = comparisons[name]
    view = show_in_both(compare(before, after).explore())
    track = track_changes(before._record, after._record).table.query("cars_change != 0")
    assert len(track)
    for stretch in track.itertuples():
        view.click_on_line(stretch.geometry)
        rows = [[number(cell) for cell in row[1:]] for row in view.rows("stretch")]
        assert view.figure("Change in cars a day, both ways") == stretch.cars_change
        assert sum(change for *_, change in rows) == stretch.cars_change
        assert all(new - old == change for old, new, change in rows)


def test_a_closed_stretch_has_no_cars_after_and_its_services_are_rerouted(
    show_in_both, comparisons
):
    before, after = comparisons["closure"]
    view = show_in_both(compare(before, after).explore())
    track = track_changes(before._record, after._record).table
    view.click_on_line(track.geometry[track["cars_change"].idxmin()])
    cars = {"Aue → Bonn": 30, "Bonn → Aue": 20, "Aue → Celle": 10}
    assert view.rows("stretch") == [[name, f"{n}", "0", f"−{n}"] for name, n in cars.items()]
    view.tab("Services")
    assert [row[0] for row in view.rows("rerouted")] == list(cars)
    assert view.text().count("100 → 180 km") == 2 and "None" not in view.text()


def test_a_short_closure_is_marked_and_named_and_its_diversion_is_shown(show, comparisons):
    comparison = compare(*comparisons["closure"])
    view = show(comparison.explore())
    assert view.text("h1").startswith("What if 0.4 km of track are closed, 50 km ")
    assert view.text("h1").endswith(("east of Aue?", "west of Bonn?"))
    assert view.boxes(".ry-closed_track-ring")[0]["width"] > 15
    assert "closed track" in view.texts(".ry-label")
    view.click(".ry-link", "3 services with 60 cars a day")
    assert view.count(".ry-route") == 6 and "former route" in view.legend()


@pytest.mark.parametrize("name", ["closure", "bottleneck"])
def test_a_diversion_is_coloured_though_other_lines_carry_far_more(show, comparisons, name):
    view = show(compare(*comparisons[name]).explore())
    lines = "Object.values(map._layers).filter((line) => 'stretch' in line.options)"
    colours = view.on_map(f"{lines}.map((line) => line.options.color)")
    assert set(colours) == {style.MORE, style.FEWER}


def test_a_shut_yard_lists_the_services_into_it(show, comparisons):
    view = show(compare(*comparisons["shut yard"]).explore())
    view.find("Bonn")
    dropped = {row[0] for row in view.rows("dropped")}
    assert dropped == {"Aue → Bonn", "Celle → Bonn", "Bonn → Aue"}


def test_a_selected_route_has_the_legends_scale(show_in_both):
    case = line_case(cars={("A", "B"): 250, ("C", "D"): 1000})
    view = show_in_both(price(case).explore())
    view.find("A")
    key = "key => [key.textContent, parseFloat(key.querySelector('i')?.style.borderTopWidth) || 0]"
    widths = dict(view.each(".ry-legend .ry-key:has(i)", key))
    (route,) = view.each(".ry-route", "line => Number(line.getAttribute('stroke-width'))")
    assert route == pytest.approx(widths["1,000"] / 4)


@pytest.mark.parametrize(
    ("capacity", "text"), [(20, "100%"), (20 / 1.004, "100.4%"), (20 / 1.0001, ">100%")]
)
def test_only_a_yard_within_its_limit_reads_100_percent(show, capacity, text):
    result = price(line_case(yards={"capacity": [99, capacity, 99, 99]}))
    view = show(result.explore())
    view.find("B")
    assert view.fact("Workload").endswith(f"({text})")
    figure = result.plot()
    assert text in [words.get_text() for ax in figure.axes for words in ax.texts]


def test_the_network_page_tells_of_joined_and_kept_gaps_by_the_yards_names(show):
    rail = layer([(0, 0), (20, 0)], [(20.14, 0), (40, 0)], [(0, 0), (0, 9), (40, 9), (40, 0)])
    yards = points(A=(0, 0), B=(40, 0)).assign(name=["Aue", "Bonn"])
    view = show(route_yards(rail, yards).explore())
    assert "saves 18.0 km between Aue and Bonn" in view.text()
    assert set(view.texts(".ry-label")) == {"Aue", "Bonn"}

    view = show(route_yards(rail, yards, keep_gaps=[lon_lat(20.07, 0)]).explore())
    assert "Gaps kept open" in view.text() and "save 18.0 km between Aue and Bonn" in view.text()
    assert "no known gap" not in view.text() and "gap kept open" in view.legend()


def test_a_table_of_km_is_not_drawn_as_a_network(show):
    case = line_case()
    network = Case(case.yards, case.demand, distances=case.data["km"]).network
    view = show(network.explore())
    assert (view.count(".ry-yard"), view.count(".ry-routes")) == (4, 0)
    assert show(case.network.explore()).count(".ry-routes") == 3


def test_scaled_demand_is_not_told_to_give_fallbacks(show):
    case = load_example("paper")
    sides = (each.solve(model="m3") for each in (case, case.what_if(scale_demand=0.9)))
    text = show(compare(*sides).explore()).text()
    assert "Compare the same demand." in text and "a fallback and" not in text


def test_a_ranking_of_sites_opens_on_its_rows_and_warns_of_placeholders(show, case):
    ranking = case.propose_sites(2, cost=5).case.rank(only="sites", workers=1)
    view = show(ranking.explore(), 1300, 700)
    assert "placeholders" in view.text(".ry-warning")
    rows = view.boxes("[data-table=plans] tbody")
    assert len(rows) == 2 and rows[-1]["bottom"] < 700
    view.click("[data-table=plans] tbody")
    assert "in units that each count as 1 car-hour a day" in view.text(".ry-answer")


def test_sites_show_the_figures_that_decide_their_order(show, case):
    findings = views.findings(case.propose_sites(2)._record)
    sites = findings.sites.assign(saving=[1234.0, 56.0])
    view = show(sites_map.explore(replace(findings, sites=sites)))
    assert [row[1] for row in view.rows("sites")] == ["1,200", "56"]
    assert [number(row[2]) for row in view.rows("sites")] == sites["score"].round().tolist()
    assert f"{sites['passing_cars'].iloc[0]:,.0f} pass" in view.text()


def test_the_yard_that_matters_most_is_named_in_a_crowd(show):
    ids = [f"Marshalling yard {n}" for n in range(64)]
    grid = {
        "lon": [10 + n % 8 / 10 for n in range(64)],
        "lat": [50 + n // 8 / 15 for n in range(64)],
    }
    grid["lon"][0] = 6  # A far yard squeezes the others together.
    cars = {(ids[26], ids[28]): 10}
    routing = [(ids[26], ids[28], ids[27]), (ids[27], ids[28], ids[28])]
    routing = pd.DataFrame(routing, columns=["yard", "destination", "next"])
    view = show(line_case(ids, yards=grid, cars=cars).evaluate(routing).explore())
    assert view.texts(".ry-label.ry-strong") == [ids[27]]


def test_a_yard_without_a_verdict_is_grey(show):
    findings = ranking_findings()
    rows = findings.rows.replace({"verdict": {"critical": "close"}})
    view = show(ranking_map.explore(replace(findings, rows=rows)))
    (fill,) = view.each("[data-yard=C] circle", "symbol => symbol.getAttribute('fill')")
    channels = bytes.fromhex(fill[1:])
    assert fill == VERDICTS["close"][1] and max(channels) - min(channels) < 20


def test_the_legend_has_a_key_for_what_is_drawn_and_no_other(show_in_both, case):
    view = show_in_both(case.solve(method="exact").explore())
    selection = {"selected yard", "service formed here", "direction of the cars"}
    first = view.legend()
    assert {"unused track", "border"} <= first and not first & {*selection, "closed track"}
    view.find("Aue")
    assert view.legend() - first == {*selection, "faded: not part of it"}
    view.page.keyboard.press("Escape")
    view.click("summary", "Display")
    view.click(".ry-display label", "borders")
    assert view.legend() == first - {"border"}

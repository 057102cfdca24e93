"""The figures of Zhao and Lin (2020), and those of docs/paper.md."""

import pytest
from result_helpers import PAPER_PLANS, TABLE_4, TABLE_7, paper_routing, table_4

from railyard_gis import compare

F_OF_TABLE_4 = [
    *(79.51, 84.23, 54.72, 89.52, 186.33, 97.29, 139.57, 135.96, 18.86, 44.89),
    *(92.26, 17.28, 62.18, 118.67, 165.81, 24.94, 71.44, 68.73, 69.87, 87.29),
]
F_OF_TABLE_7 = [
    *(79.51, 84.23, 78.54, 54.72, 89.52, 111.59, 97.29, 157.09, 139.57, 46.44),
    *(18.86, 44.89, 85.45, 92.26, 17.28, 15.56, 25.43, 35.44, 28.74, 78.55),
    *(62.18, 187.40, 165.81, 123.23, 71.38, 71.44, 68.73, 69.87, 35.78, 87.29),
]


def cents(value):
    return pytest.approx(value, abs=0.00501)


def test_table_4(paper):
    result = paper.evaluate(table_4(), model="m3")
    assert result.routing["cars"].tolist() == cents(F_OF_TABLE_4)
    assert (result.cost, result.status, result.lower_bound) == (cents(9348.82), "feasible", None)


def test_the_reported_m3_cost_is_table_4_with_y6_to_y1_direct(paper):
    direct = paper_routing(TABLE_4 | {"61": 1}, "12356")
    assert paper.evaluate(direct, model="m3").cost == cents(9602.35)


def test_table_7(paper):
    result = paper.evaluate(paper_routing(TABLE_7), plans=PAPER_PLANS)
    assert result.routing["cars"].tolist() == cents(F_OF_TABLE_7)
    assert result.cost == cents(14720.24)
    y5 = result.yards.loc["Y5"]
    y5_cost = 1000 * y5["investment"] + y5["reclass_hours"] * y5["reclassified"]
    assert result.cost - y5_cost == cents(13747.37)


def test_table_8(paper):
    handled = paper.what_if(workload="handled")
    yards = handled.evaluate(paper_routing(TABLE_7), plans=PAPER_PLANS).yards
    assert yards["workload"].tolist() == cents([386.52, 551.98, 258.74, 183.72, 610.00, 333.11])
    percents = (100 * yards["capacity_utilization"]).tolist()
    assert percents == cents([85.89, 98.57, 40.43, 61.24, 95.31, 83.28])


def test_optima(paper_m3, paper_m4):
    assert (paper_m3.cost, paper_m3.status) == (cents(8330.01), "optimal")
    assert (paper_m4.cost, paper_m4.status) == (cents(12843.48), "optimal")
    assert "leaves out 549.49 cars a day" in paper_m3.summary()
    assert "Built because it has cars and no fallback: Y4" in paper_m4.summary()


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_handled_cars_give_the_papers_own_plans(paper, method):
    handled = paper.what_if(workload="handled")
    assert handled.solve(model="m3", method=method).cost == cents(8902.00)
    result = handled.solve(method=method)
    assert result.cost == cents(13535.25)
    assert result.yards.query("plan != ''")["plan"].to_dict() == PAPER_PLANS
    assert result.yards["decision"][list(PAPER_PLANS)].tolist() == ["extended", "built", "extended"]


def test_saving_over_table_4_by_term(paper, paper_m3):
    comparison = compare(paper.evaluate(table_4(), model="m3"), paper_m3)
    change = comparison.costs["change"]
    assert change["total"] == cents(-1018.81)
    assert change["accumulation"] + change["reclassification"] == cents(-1018.81)
    assert comparison.conclusive
    assert comparison.warnings == []
    assert "saves 1,018.81" in comparison.summary()

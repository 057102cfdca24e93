import ast
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from result_helpers import line_case, railyard

import railyard_gis as rg
from railyard_gis.case import arrays
from railyard_gis.case.schemas import PLANS, YARDS
from railyard_gis.io.schema import Column


def test_type_checkers_see_the_names_that_load_at_run_time():
    tree = ast.parse(Path(rg.__file__).read_text())
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    typed = {name.asname: line.module for line in block.body for name in line.names}
    assert typed == {name: f"railyard_gis.{rg._MODULE_OF[name]}" for name in rg.__all__}


def test_slow_libraries_load_only_when_needed(cases):
    script = f"""
import sys
from railyard_gis.cli import build_parser
build_parser()
assert not {{"numpy", "pandas"}} & sys.modules.keys()
import railyard_gis as rg
case = rg.Case.load({str(cases / "paper")!r})
assert "linopy" not in sys.modules
case.solve().summary()
assert not {{"folium", "matplotlib", "numba"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_notebooks_show_users_text_as_text():
    case = line_case(name="<img src=x>", description="<script>")
    result = case.solve()
    for shown in (case, result, rg.compare(result, result), case.explain()):
        html = shown._repr_html_()
        assert "&lt;img src=x&gt;" in html
        assert "<img" not in html and "<script" not in html


def test_results_and_comparisons_can_be_pickled(small):
    for original in (small, rg.compare(small, small)):
        assert pickle.loads(pickle.dumps(original)).summary() == original.summary()


def test_python_has_what_example_check_and_init_do(tmp_path, capsys):
    rg.copy_example("valley", tmp_path / "valley")
    assert railyard("check", tmp_path / "valley") == 0
    assert capsys.readouterr().out == f"{rg.Case.load(tmp_path / 'valley').summary()}\nNo faults.\n"
    yards = rg.init_case(tmp_path / "new", yards=pd.DataFrame({"yard": ["A"], "reclass_hours": 3}))
    assert yards["placeholder"].tolist() == ["accumulation_hours"]
    assert (tmp_path / "new" / "links.csv").exists()


@pytest.mark.parametrize(("schema", "name"), [(YARDS, "crew"), (PLANS, "plan_crew")])
def test_a_new_column_reaches_the_dataset(paper, monkeypatch, schema, name):
    longer = replace(schema, columns=(*schema.columns, Column("crew", "number")))
    monkeypatch.setattr(arrays, schema.name.upper(), longer)
    case = paper.replace(**{schema.name: getattr(paper, schema.name).assign(crew=7.0)})
    assert case.data[name].max() == 7

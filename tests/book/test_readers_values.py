"""The chapters' checks and sentences, at values that a reader may try."""

import re
from math import inf

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from dcc._command.notebooks import chapters, find_chapter

pytestmark = pytest.mark.slow

BARE_VERSION = "two_reservoirs", "the bare version is"


def said(chapter, words, **parameters):
    """Run a chapter up to the cell whose code holds `words`, and return that cell's prose."""
    notebook = nbformat.read(find_chapter(chapter, chapters()).path, 4)
    first, *cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    first.source += "\nfrom math import inf"
    first.source += "".join(f"\n{name} = {value}" for name, value in parameters.items())
    last = next(i for i, cell in enumerate(cells) if words in cell.source)
    notebook.cells = [first, *cells[: last + 1]]
    NotebookClient(notebook).execute()
    shown = (output.get("data", {}).get("text/markdown", "") for output in cells[last].outputs)
    return " ".join(" ".join(shown).split())


def test_a_turbine_that_both_bare_grids_round_to_the_same_limit():
    assert "rounded up" in said(*BARE_VERSION, upstream_turbine=1.1)


def test_turbines_without_a_limit():
    text = said(*BARE_VERSION, upstream_turbine=inf, downstream_turbine=inf)
    assert "is 0.2% from the library's" in text
    assert "rounded up" not in text


def test_a_correlation_of_one_is_refused_by_name():
    with pytest.raises(CellExecutionError) as error:
        said(*BARE_VERSION, cross=1)
    assert error.value.evalue == "cross must lie strictly between -1 and 1"


def test_safety_to_spare_on_a_coarse_grid():
    assert "Both checks pass" in said("finite_program", "Compare SLSQP", safety=0.5)
    assert "that it simulated" in said("two_stages", "three rows", safety=0.5, cells=10)
    spare = {"safety": 0.55, "initial": 2.24, "inflow_mean": 0.75, "upper": 4.15}
    assert "meets both constraints" in said("three_stages", "def checked_tree", **spare)


def test_a_profit_of_zero():
    assert "rows agree" in said("two_stages", "three rows", inflow_mean=0)


def test_a_month_that_cannot_be_safe_enough():
    assert "No target meets" in said("chance_constraints", "# Figure 1.1", inflow_std=0.7)


def test_an_operator_who_is_safer_on_the_record_than_under_his_fit():
    levels = {"lower": 20, "upper": 100, "initial": 60, "head_slope": 0.01}
    inflows = {"inflow_mean": 30, "inflow_std": 10, "local_mean": 5, "local_std": 2}
    turbines = {"upstream_turbine": 60, "downstream_turbine": 70}
    text = said("two_reservoirs", "and he keeps", **levels, **inflows, **turbines)
    assert float(re.search(r"and he keeps (0\.\d+)", text)[1]) == pytest.approx(0.95, abs=0.002)


def test_an_operator_is_not_flattered_by_a_fit_to_few_paths():
    text = said("two_reservoirs", "and he keeps", stages=2, cross=0, paths=1000, seed=7)
    assert re.search(r"the joint rule earns [\d.]+ more than they do", text)


def test_a_safety_out_of_reach_is_eased_by_a_share_of_the_risk():
    text = said("two_reservoirs", "joint = solved", safety=0.9999, stages=1, inflow_std=0.35)
    largest, asked = map(float, re.search(r"grid is (0\.\d+)\. We ask for (0\.\d+)", text).groups())
    assert 1 < (1 - asked) / (1 - largest) < 1.2


@pytest.mark.parametrize(
    ("chapter", "words", "values", "advice"),
    [
        ("folsom", "Perfect foresight keeps", {"safety": 0.9}, "Set safety to"),
        ("year_after_year", "one_year = ", {"firm_share": 1}, "Lower safety, firm_share or dead"),
    ],
)
def test_a_refusal_advises_the_chapters_own_parameters(chapter, words, values, advice):
    with pytest.raises(CellExecutionError) as error:
        said(chapter, words, **values)
    assert advice in error.value.evalue

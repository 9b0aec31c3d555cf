"""What every committed notebook must be, checked without running the whole of it."""

import warnings
from importlib.resources import files
from pathlib import Path

import nbformat
import numpy as np
import pytest
from scipy import stats

import dcc
from dcc._command.notebooks import chapters, find_chapter, sources
from dcc._command.parameters import for_book

each_chapter = pytest.mark.parametrize("chapter", chapters(), ids=lambda chapter: chapter.name)


@each_chapter
def test_notebook_is_small_and_in_the_book(chapter):
    assert chapter.path.stat().st_size < 500_000
    assert f"notebooks/{chapter.name}\n" in (sources() / "_toc.yml").read_text(encoding="utf-8")


@each_chapter
def test_outputs_come_from_one_clean_run_at_the_defaults(chapter):
    cells = [cell for cell in nbformat.read(chapter.path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert "injected-parameters" not in cell.metadata.get("tags", [])
        assert "papermill" not in cell.metadata
        assert not [out for out in cell.outputs if out.get("name") == "stderr" or "ename" in out]


@pytest.mark.parametrize("name", ["playground.css", "playground.js"])
def test_the_stored_sliders_have_the_present_style_and_script(name):
    # nbval skips that output, and the tests in a browser run the stored copy.
    notebook = nbformat.read(find_chapter("playground", chapters()).path, 4)
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    stored = "".join(out.data.get("text/html", "") for out in outputs)
    is_stored = (files("dcc") / "data" / name).read_text(encoding="utf-8") in stored
    assert is_stored, f"{name} has changed: run dcc refresh playground"


def test_the_other_parameters_change_every_chapter():
    runs = for_book(chapters(), Path(__file__).parents[1] / "other_parameters.yml", [])
    unchanged = [c.name for c, values in runs.items() if c.defaults | values == c.defaults]
    assert runs
    assert unchanged == []


def test_chapters_silence_the_warning_of_a_coarse_grid_and_no_other():
    """A reader's parameters or exercises can bring the others, and those must be seen."""
    full = dcc.Reservoir(0, np.inf, 30, 2, 1, capacity=30, max_release=3)
    problems = [
        dcc.Problem(dcc.Reservoir(1, 3, 1.6, 2, 1), dcc.Inflow([stats.norm(1, 0.1)] * 2)),
        dcc.Problem(full, dcc.Inflow([stats.uniform(0.5, 1)] * 3), accounting="physical"),
    ]

    def warned_after(line):
        with warnings.catch_warnings(record=True, action="always") as caught:
            exec(line)
            for problem in problems:
                dcc.solve(problem, cells=5)
        return [str(warning.message) for warning in caught]

    too_coarse, must_end_full = warned_after("pass")
    assert "too coarse" in too_coarse
    cells = [cell for chapter in chapters() for cell in nbformat.read(chapter.path, 4).cells]
    lines = {line for cell in cells for line in cell.source.splitlines()}
    filters = [line for line in lines if line.startswith("warnings.")]
    assert filters
    for line in filters:
        assert warned_after(line) == [must_end_full]

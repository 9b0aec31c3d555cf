"""Chapter 15's bare version and its checks, at values that a reader may try."""

from math import inf

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from dcc._command.notebooks import chapters, find_chapter

pytestmark = pytest.mark.slow


def said_of_the_bare_version(**parameters):
    """Run the chapter up to the sentence that compares the bare version with the library."""
    notebook = nbformat.read(find_chapter("two_reservoirs", chapters()).path, 4)
    first, *cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    first.source += "".join(f"\n{name} = float('{value}')" for name, value in parameters.items())
    last = next(i for i, cell in enumerate(cells) if "the bare version is" in cell.source)
    notebook.cells = [first, *cells[: last + 1]]
    NotebookClient(notebook).execute()
    return cells[last].outputs[0].data["text/markdown"]


def test_a_turbine_that_both_bare_grids_round_to_the_same_limit():
    assert "rounded up" in said_of_the_bare_version(upstream_turbine=1.1)


def test_turbines_without_a_limit():
    said = said_of_the_bare_version(upstream_turbine=inf, downstream_turbine=inf)
    assert "is 0.2% from the library's" in said
    assert "rounded up" not in said


def test_a_correlation_of_one_is_refused_by_name():
    with pytest.raises(CellExecutionError) as error:
        said_of_the_bare_version(cross=1)
    assert error.value.evalue == "cross must lie strictly between -1 and 1"

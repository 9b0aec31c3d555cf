"""What the user sees of a kernel that crashes, in a cell or on its way out."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from dcc._command.execute import execute
from dcc._command.notebooks import Chapter, CommandError

pytestmark = pytest.mark.slow

# As a library in C would end: its last words go past Python's own streams.
CRASH = """import atexit, os, sys
def crash():
    os.write(getattr(sys.stderr, "_original_stdstream_copy", 2), b"Assertion failed\\n")
    os._exit(1)
"""


def run(folder, code):
    path = folder / "01_first.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(code)]), path)
    ((_, text),) = execute({Chapter(path): {}})
    return nbformat.reads(text, 4).cells[0].outputs


def test_a_crash_after_the_last_cell_costs_nothing_and_is_not_shown(tmp_path, capfd):
    (output,) = run(tmp_path, f"{CRASH}atexit.register(crash)\nprint('done')")
    assert output.text == "done\n"
    assert capfd.readouterr().err == ""


def test_a_crash_in_a_cell_is_reported_with_the_kernels_last_words(tmp_path):
    with pytest.raises(CommandError, match=r"01_first.ipynb stopped: .*\nAssertion failed$"):
        run(tmp_path, f"{CRASH}crash()")


def test_a_file_that_a_cell_left_open_is_written_in_full(tmp_path):
    notes = tmp_path / "notes.txt"
    run(tmp_path, f"notes = open({str(notes)!r}, 'w')\nnotes.write('mine')")
    assert notes.read_text() == "mine"

"""The `dcc` command, end to end, on a clone that holds a book of two small chapters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import chromium, faults_of, opened
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from dcc._command import main

ROOT = Path(__file__).parents[2]
AWKWARD = """=<img src=x> $a$ \\(b\\) "); raise SystemExit # {c} -- it's é\\"""
FIRST = {
    "parameters": "initial = 1.6",
    "code": """import matplotlib.pyplot as plt
from dcc.chapter import keep, show_figure, use_style
use_style()
keep("twice", 2 * initial)
fig, ax = plt.subplots()
ax.plot([0, initial])
show_figure("line", fig)""",
    "text": """# First
$$ y = 2 l_0 $$ (eq-twice)

```{glue:figure} line
:alt: A rising line.

Twice the level is {glue:text}`twice:.2f`.
```""",
}
LAST = {
    "parameters": 'initial = 5.0\ncolumn = "flow"\noutput = ""',
    "code": """from pathlib import Path
import matplotlib.pyplot as plt
from dcc.chapter import keep, literal, say, show_figure, show_table
if output:
    print(Path(output, "rule.csv"))
    say(f"Saved in {literal(output)}.")
    with Path(output, "rule.csv").open("x", encoding="utf-8") as rule:
        rule.write(column)
if initial < 0:
    raise ValueError("initial is negative.\\nRaise it.")
keep("column", column)
show_table(["column"], [[column]])
show_figure("empty", plt.figure())""",
    "text": r"""# Last
By {eq}`eq-twice` and {cite:t}`andrieu2009`, $\boldsymbol{x} > 0$ in {glue:text}`column`.

```{glue:figure} empty
:alt: An empty figure.

Nothing.
```

```{admonition} Solution
:class: dropdown
Folded away.
```""",
}
LANDING = """# Book
Twice is {glue:text}`../notebooks/01_first.ipynb::twice:.2f`.

```{glue:any} line
:doc: ../notebooks/01_first.ipynb
```
"""
TOC = """format: jb-book
root: book/index
chapters:
- file: notebooks/01_first
- file: notebooks/13_your_reservoir
- file: book/bibliography
"""


def dcc(clone, cwd, *arguments):
    env = os.environ | {"PYTHONPATH": str(clone), "MPLBACKEND": "Agg"}
    command = [sys.executable, "-m", "dcc", *arguments]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    for name in ("dcc", "book/_static"):
        shutil.copytree(ROOT / name, clone / name)
    for name in ("_config.yml", "book/references.bib", "book/bibliography.md"):
        shutil.copyfile(ROOT / name, clone / name)
    (clone / "_toc.yml").write_text(TOC)
    (clone / "book/index.md").write_text(LANDING)
    (clone / "notebooks").mkdir()
    for name, parts in (("01_first", FIRST), ("13_your_reservoir", LAST)):
        parameters = new_code_cell(parts["parameters"], metadata={"tags": ["parameters"]})
        cells = [new_markdown_cell(parts["text"]), parameters, new_code_cell(parts["code"])]
        nbformat.write(new_notebook(cells=cells), clone / f"notebooks/{name}.ipynb")
    assert dcc(clone, clone, "refresh").stdout.count("Updated") == 2
    return clone


@pytest.fixture(scope="module")
def results(clone, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    committed = contents(clone / "notebooks")
    # This chapter writes no rule.json, so an earlier one would pass for its own.
    stale = Path("{my} results", "rule.json")
    (home / stale.parent).mkdir()
    (home / stale).write_text("old")
    options = "--out", stale.parent, "--overwrite"
    done = dcc(clone, home, "run", "your", "-p", "column", AWKWARD, *options)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"Removed {stale}," in done.stdout
    assert contents(clone / "notebooks") == committed
    return home / "{my} results"


@pytest.mark.slow
@pytest.mark.xdist_group("command")
def test_a_second_refresh_changes_nothing(clone):
    before = contents(clone / "notebooks")
    assert b"image/png" in before["01_first.ipynb"]
    assert dcc(clone, clone, "refresh").returncode == 0
    assert contents(clone / "notebooks") == before


@pytest.mark.slow
@pytest.mark.xdist_group("command")
def test_the_report_is_rendered_and_keeps_text_as_text(results):
    assert (results / "rule.csv").read_text(encoding="utf-8") == AWKWARD
    report = results / "13_your_reservoir.html"
    with chromium() as browser:
        assert faults_of(browser, report) == []
        with opened(browser, report) as (page, _):
            page.evaluate("MathJax.startup.promise")
            assert page.locator(".pasted-text").first.text_content() == AWKWARD
            assert page.locator("td").text_content() == AWKWARD
            assert page.locator("mjx-container").count() == page.locator("img").count() == 1
            assert "By (1) and Andrieu" in page.inner_text("article")
            assert "Preprint of 18 January" in page.inner_text("article")
            assert "Folded away" not in page.inner_text("article")
            page.click("details.dropdown summary")
            assert "Folded away" in page.inner_text("article")


@pytest.mark.slow
@pytest.mark.xdist_group("command")
def test_the_notebook_and_the_report_show_the_final_paths(results):
    cells = nbformat.read(results / "13_your_reservoir.ipynb", 4).cells
    assert f'output = "{results}"' in cells[2].source
    assert cells[3].outputs[0].text == f"{results / 'rule.csv'}\n"
    assert f"Saved in {results}." in parsed(results / "13_your_reservoir.html").article.text
    assert len(contents(results)) == 3


@pytest.mark.slow
@pytest.mark.xdist_group("command")
def test_earlier_results_survive_a_second_run_and_a_failed_one(clone, results):
    before = contents(results)
    refused = dcc(clone, results, "run", "13", "--out", ".")
    assert (refused.returncode, "--overwrite" in refused.stderr) == (1, True)
    failed = dcc(clone, results, "run", "13", "--out", ".", "--overwrite", "-p", "initial", "-1e0")
    assert failed.returncode == 1
    assert failed.stderr.startswith("dcc: 13_your_reservoir.ipynb failed in code cell 2:")
    assert failed.stderr.endswith("ValueError: initial is negative.\nRaise it.\n")
    assert len(failed.stderr.splitlines()) == 4
    assert contents(results) == before


@pytest.mark.slow
@pytest.mark.xdist_group("command")
def test_a_book_at_other_parameters_updates_every_page(clone, tmp_path):
    committed = contents(clone / "notebooks")
    (tmp_path / "mine.yml").write_text("initial: 18e-1\n13:\n  output: mine")
    done = dcc(clone, tmp_path, "book", "-f", "mine.yml", "--out", "mine")
    assert (done.returncode, done.stderr) == (0, "")
    for name in ("book/index", "notebooks/01_first"):
        page = tmp_path / f"mine/html/{name}.html"
        article = parsed(page).article
        assert article.find(class_="pasted-text").text == "3.60"
        (image,) = article.select("img")
        assert image["alt"] == "A rising line."
        assert (page.parent / image["src"]).is_file()
    assert contents(clone / "notebooks") == committed
    assert sorted(os.listdir(tmp_path / "mine")) == ["executed", "html", "rule.csv"]
    assert "--overwrite" in dcc(clone, tmp_path, "book", "--out", "mine").stderr


def test_the_example_is_copied_but_never_over_an_edited_one(tmp_path, capsys):
    assert main(["example", str(tmp_path)]) == 0
    (tmp_path / "reservoir.yml").write_text("mine")
    assert main(["example", str(tmp_path)]) == 1
    assert "already holds reservoir.yml" in capsys.readouterr().err
    assert (tmp_path / "reservoir.yml").read_text() == "mine"


def test_a_missing_file_of_parameters_is_named(tmp_path, capsys):
    assert main(["book", "-f", str(tmp_path / "lost.yml")]) == 1
    assert "lost.yml: No such file" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["cp1252", "cp1252:surrogateescape", "ascii"])
def test_a_name_that_the_output_cannot_encode_is_escaped(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    done = dcc(ROOT, tmp_path, "example", "Żywiec")
    assert (done.returncode, done.stderr) == (0, "")
    assert r"Wrote \u017bywiec" in done.stdout
    assert len(contents(tmp_path / "Żywiec")) == 2
    assert r"\u017bywiec already holds" in dcc(ROOT, tmp_path, "example", "Żywiec").stderr

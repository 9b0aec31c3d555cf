"""One notebook with every form, run by plain papermill, in the book, JupyterLab and nbconvert."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import LAB_FAULTS, faults_of, jupyterlab
from bs4 import BeautifulSoup
from nbconvert import HTMLExporter
from nbformat import v4
from scipy import stats

import dcc
from dcc._command.notebooks import Chapter, chapters
from dcc._command.report import report

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("three places")]

ROOT = Path(__file__).parents[2]
USERS_TEXT = (
    r"""<img src=x> $a$ \(b\) \begin{c}d\end{c} {ref}`e` *f* (1.1) "g" -- www.example.org """
    "h@example.org </bdi>"
)
ALT = 'A "rising" line, from $1 to $2.'
TEXT = r"""# First

As in [Prékopa (1995)](../book/bibliography.md#prekopa1995), about (9.99),

$$
y = 2 l_0. \tag{1.1}
$$

> **Theorem 1.1 (twice $l_0$).** By (1.1),
>
> $$ y > l_0. \tag{1.2} $$

*Proof.* It is so.

Quite so. ∎

> **Warning.** Mind.

After the warning.

> A quotation.

<details><summary>Solution</summary>

It is $y$.

</details>"""
CODE = f"""import matplotlib.pyplot as plt
from dcc.chapter import keep, literal, say, show_figure
text = literal({USERS_TEXT!r})
keep("twice", 2 * initial)
print("Printed first.")
say(f"Twice $l_0$ is {{2 * initial:.2f}}, by Theorem\\n1.1, for {{text}}.")
show_figure("line", plt.figure(), number="1.1", caption=f"By (1.2): {{text}}", alt={ALT!r})
"Shown last."
"""
LANDING = """# Book
{ref}`ch-first` has (1.2), Figure 1.1 and {glue:text}`../notebooks/01_first.ipynb::twice:.2f`.

```{glue:any} line
:doc: ../notebooks/01_first.ipynb
```
"""
TOC = """format: jb-book
root: book/index
chapters:
  - file: notebooks/01_first
  - file: book/bibliography
"""


def run(*command):
    program = Path(sys.executable).with_name(command[0])
    done = subprocess.run([program, *command[1:]], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def in_jupyterlab(browser, tmp_path_factory):
    with jupyterlab(browser, tmp_path_factory.mktemp("lab")) as show:
        yield show


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    path = tmp_path_factory.mktemp("forms") / "notebooks" / "01_first.ipynb"
    path.parent.mkdir()
    cells = [
        v4.new_markdown_cell(TEXT),
        v4.new_code_cell("initial = 1.6", metadata={"tags": ["parameters"]}),
        v4.new_code_cell(CODE, metadata={"tags": ["hide-input"]}),
    ]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    run("papermill", path, path, "-p", "initial", "1.8")
    return path


@pytest.fixture(scope="module")
def site(notebook):
    source = notebook.parents[1]
    shutil.copytree(ROOT / "book/_static", source / "book/_static")
    for name in ("_config.yml", "book/references.bib", "book/bibliography.md"):
        shutil.copyfile(ROOT / name, source / name)
    (source / "_toc.yml").write_text(TOC)
    (source / "book/index.md").write_text(LANDING)
    run("jupyter-book", "build", source, "-W", "-q")
    return source / "_build/html"


@pytest.fixture(scope="module")
def page(site):
    return parsed(site / "notebooks/01_first.html").article


def test_quotes_proofs_and_solutions_become_boxes(page):
    assert page.select_one("#theorem-1-1.result .admonition-title").text == (
        r"Theorem 1.1 (twice \(l_0\))"
    )
    assert [number.text[:5] for number in page.select(".eqno")] == ["(1.1)", "(1.2)"]
    assert [part.text for part in page.select(".proof p")] == ["Proof. It is so.", "Quite so. ∎"]
    assert page.select_one(".admonition.warning").text.split() == ["Warning", "Mind."]
    assert page.blockquote.text.strip() == "A quotation."
    assert page.select_one("details.folded:not([open]) .math")


def test_outputs_keep_their_order_and_prose_has_no_frame(page):
    outputs = page.select(".cell_output, section > p:-soup-contains(Twice), section > figure")
    starts = [output.text.split()[0] for output in outputs]
    assert starts == ["Printed", "Twice", "Figure", "'Shown"]
    assert [image["alt"] for image in page.select("img")] == [ALT]


def test_references_become_links(site, page):
    links = [(link.text, link["href"]) for link in page.select("a.reference:not(.image-reference)")]
    assert links == [
        ("Prékopa (1995)", "../book/bibliography.html#prekopa1995"),
        ("(1.1)", "#equation-1-1"),
        ("Theorem\n1.1", "#theorem-1-1"),
        ("(1.2)", "#equation-1-2"),
    ]
    assert "Stochastic" in parsed(site / "book/bibliography.html").find(id="prekopa1995").text


def test_another_page_links_to_the_notebook_and_pastes_from_it(site):
    landing = parsed(site / "book/index.html").article
    assert landing.p.text == "First has (1.2), Figure 1.1 and 3.60."
    ends = [link["href"].partition("01_first.html")[2] for link in landing.p.select("a")]
    assert ends == ["", "#equation-1-2", "#figure-1-1"]
    assert landing.img["alt"] == ALT


def test_the_book_and_the_report_keep_a_users_text(site, notebook, browser, tmp_path):
    alone = tmp_path / "report.html"
    alone.write_text(report(site, Chapter(notebook)), encoding="utf-8")
    for path in (site / "notebooks/01_first.html", alone):
        assert [text.text for text in parsed(path).select(".pasted-text")] == [USERS_TEXT] * 2
        assert faults_of(browser, path) == []
    assert "Stochastic" in parsed(alone).find(id="reference-prekopa1995").text


def test_jupyterlab_shows_every_form(notebook, in_jupyterlab):
    lab = in_jupyterlab(notebook)
    assert lab.evaluate(LAB_FAULTS) == []
    assert lab.locator("bdi").all_text_contents() == [USERS_TEXT] * 2
    assert lab.locator("bdi :not(span)").count() == 0
    assert lab.locator("blockquote mjx-container[display]").count() == 1
    assert lab.get_by_role("img", name=ALT).count() == 1


@pytest.mark.filterwarnings("ignore:Your element with mimetype")  # what `keep` hides
def test_nbconvert_shows_every_form(notebook):
    exported, _ = HTMLExporter().from_filename(str(notebook))
    page = BeautifulSoup(exported, "html.parser")
    assert [text.text for text in page.select("bdi")] == [USERS_TEXT] * 2
    assert page.select("bdi :not(span)") == []
    assert page.select_one("blockquote strong").text.startswith("Theorem 1.1")
    assert page.select_one("details p").text == "It is $y$."
    assert page.find("img", alt=ALT)


def test_the_check_of_jupyterlab_sees_raw_tex(in_jupyterlab, tmp_path):
    text = "{glue:text}`profit` here.\n\nAnd \\alpha there.\n\n$x^1^2$ and $\\nomacro$"
    nbformat.write(v4.new_notebook(cells=[v4.new_markdown_cell(text)]), tmp_path / "bad.ipynb")
    lab = in_jupyterlab(tmp_path / "bad.ipynb")
    faults = "\n".join(lab.evaluate(LAB_FAULTS))
    for expected in ["{glue:text}", r"\alpha", "Double exponent", r"TeX error: \nomacro"]:
        assert expected in faults


def test_a_chapter_run_by_papermill_says_its_new_profit_in_jupyterlab(in_jupyterlab, tmp_path):
    reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.8, head_slope=2, head_offset=1)
    problem = dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2), safety=0.9)
    profit = f"{dcc.solve(problem, cells=160).profit:.3f}"
    stored = ROOT / "notebooks/07_two_stages.ipynb"
    log = run("papermill", stored, tmp_path / "out.ipynb", "-p", "initial", "1.8")
    assert "unknown parameter" not in log
    lab = in_jupyterlab(tmp_path / "out.ipynb")
    assert lab.evaluate(LAB_FAULTS) == []
    assert lab.locator(".jp-OutputArea .jp-RenderedMarkdown p", has_text=profit).first.is_visible()


@pytest.mark.parametrize("chapter", chapters(), ids=lambda chapter: chapter.name)
def test_a_stored_chapter_has_no_raw_tex_in_jupyterlab(in_jupyterlab, chapter):
    lab = in_jupyterlab(chapter.path)
    assert lab.evaluate(LAB_FAULTS) == []
    assert lab.locator(".jp-Cell").count() == len(nbformat.read(chapter.path, 4).cells)

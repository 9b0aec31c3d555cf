"""The README's Python runs, and its numbers are those that the notebooks computed."""

import ast
import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")
HEADLINES = [
    "| profit of the best rule | 11.83 | {c10_dynamic_profit:.4f} |",
    "| profit of the best fixed schedule | 9.89 | {c10_static_profit:.4f} |",
    "| value of the dynamic solution (the difference) | 1.94 | {c10_vds:.4f} |",
    "an expected release overstates the profit as {c10_printed_profit:.3f},",
    "a rule earns {c10_greedy_profit:.2f} from",
    "a firm supply in {c14_safety:.0%} of years",
    "| our rule, in the long run | {c14_safety:.0%} | {c14_profit:.0f} |",
    "curve, in the long run | {c14_curve_safety:.0%} | about {c14_curve_profit:.0f} |",
    "on the record | {c14_replay_kept} of {c14_record_years} | {c14_replay_profit:.0f} |",
    "| the recorded operation | – | {c14_record_profit:.0f} |",
    "promises {c14_one_year_promised:.0%} too, and keeps {c14_one_year_safety:.0%} when",
]


@pytest.fixture(scope="module")
def kept():
    return {
        output.metadata.scrapbook.name: ast.literal_eval(text)
        for name in ("10_what_reproduces", "14_year_after_year")
        for cell in nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
        for output in cell.get("outputs", [])
        if (text := output.get("data", {}).get("application/papermill.record/text/plain"))
    }


def test_the_python_prints_what_its_comments_say(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(code, {})
    promised = re.findall(r"^print.*# (.*)", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


@pytest.mark.parametrize("headline", HEADLINES)
def test_headline_is_the_stored_result(headline, kept):
    assert headline.format_map(kept) in " ".join(README.split())


def test_links_lead_to_files_and_to_every_reference_page():
    links = {ROOT / link for link in re.findall(r"\]\((?!https?:)([^)#]+)", README)}
    assert [link for link in links if not link.exists()] == []
    unlisted = {page.stem for page in set(ROOT.glob("book/*.md")) - links}
    assert unlisted == {"index", "bibliography"}

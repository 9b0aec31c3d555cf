"""The book that plain `jupyter-book build` makes of the committed notebooks, in a browser."""

import copy
import functools
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from browser import PHONE, faults_of, opened
from bs4 import BeautifulSoup

import dcc
from dcc._command.notebooks import chapters, find_chapter
from dcc._command.report import report
from dcc._command.sphinx.references import references

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("book")]

ROOT = Path(__file__).parents[2]
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]


@functools.cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@functools.cache
def anchors(path):
    return {element["id"] for element in parsed(path).select("[id]")}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(book, name):
    page = book / f"{name}.html"
    broken = []
    for link in parsed(page).select("a[href]"):
        address = urlsplit(link["href"])
        target = (page.parent / unquote(address.path)).resolve() if address.path else page
        if address.scheme:
            continue
        if not target.is_file() or (address.fragment and address.fragment not in anchors(target)):
            broken.append(link["href"])
    assert broken == []


@pytest.mark.parametrize("name", PAGES)
def test_every_reference_is_a_link(book, name):
    article = copy.copy(parsed(book / f"{name}.html").article)
    not_prose = "a, code, pre, script, .math, .admonition-title, .caption-number, .dcc-table"
    for part in article.select(not_prose):
        part.string = "…"
    assert [found.target for found in references(article.text)] == []


@pytest.mark.parametrize("name", PAGES)
def test_no_sentence_has_turned_into_a_list(book, name):
    # Markdown starts a list at a wrapped line that begins with "1." or a minus sign.
    lists = parsed(book / f"{name}.html").article.select("ol.arabic, ul.simple")
    assert [each.text for each in lists if len(each.find_all("li")) == 1] == []


def test_the_reference_lists_every_public_name(book):
    assert {f"dcc.{name}" for name in dcc.__all__} <= anchors(book / "book/api.html")


def test_chapters_are_numbered_as_their_files_are(book):
    for name in (name for name in PAGES if re.match("notebooks/(?!00)", name)):
        number = parsed(book / f"{name}.html").article.h1.find(class_="section-number").text
        assert int(number.strip(". ")) == int(Path(name).name[:2])


@pytest.mark.parametrize("name", PAGES)
def test_page_reads_offline_at_desktop_and_phone_width(book, browser, name):
    assert faults_of(browser, book / f"{name}.html") == []


def test_the_report_of_the_playground_has_its_sliders(book, browser, tmp_path):
    alone = tmp_path / "report.html"
    alone.write_text(report(book, find_chapter("playground", chapters())), encoding="utf-8")
    with opened(browser, alone) as (page, faults):
        assert page.get_by_role("slider").count() == 3
        assert faults == []


def test_search_finds_a_chapter(book, browser):
    with opened(browser, book / "book/index.html") as (page, _):
        page.locator(".search-button__button:visible").click()
        page.keyboard.type("correlation\n")
        page.locator("#search-results a[href*='08_correlation']").first.click()
        page.wait_for_url("**/08_correlation_and_safety.html*")


def test_the_menu_opens_on_a_phone(book, browser):
    with opened(browser, book / "book/index.html", PHONE) as (page, _):
        page.locator(".primary-toggle:visible").click()
        page.locator(".bd-sidebar-primary a[href*='07_two_stages']").click()
        page.wait_for_url("**/07_two_stages.html")


def test_the_checks_see_each_kind_of_fault(book, browser):
    page = book / "faulty.html"
    page.write_text(
        r'<article><span class="math">\(\nomacro\)</span> <span class="math">\(x^1^2\)</span>'
        r'<span class="math">\(\eqref{a}\)</span> $y$ <img src="lost.png">'
        '<p style="width: 600px">wide</p></article>'
        '<script src="_static/mathjax/tex-chtml.js"></script>'
    )
    faults = "\n".join(faults_of(browser, page))
    for expected in [
        r"TeX error: \nomacro",
        "TeX error: Double exponent",
        "broken reference",
        "raw markup",
        "broken image",
        "missing file",
        "no alt text",
        "sideways",
    ]:
        assert expected in faults

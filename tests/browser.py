"""Open pages and notebooks in headless Chromium, and list what a reader would find wrong."""

import contextlib
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

# The headless shell comes first, since it needs a quarter less time.
NAMES = ("chromium-headless-shell", "chromium", "google-chrome", "chromium-browser")
_LESS_WORK = ["--disable-gpu", "--process-per-site"]
DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 375, "height": 700}

FAULTS = r"""async () => {
    await window.MathJax?.startup?.promise;
    const faults = [];
    const all = selector => [...document.querySelectorAll(selector)];
    for (const box of all("details")) box.open = true;
    await document.fonts.ready;

    for (const bad of all("mjx-assistive-mml :is(merror, mtext[mathcolor=red])"))
        faults.push(`TeX error: ${bad.textContent}`);
    for (const math of all("article .math"))
        if (!math.querySelector("mjx-container")) faults.push(`not typeset: ${math.textContent}`);
    for (const math of all("mjx-assistive-mml"))
        if (math.textContent.includes("???")) faults.push(`broken reference: ${math.textContent}`);
    for (const image of all("article img")) {
        if (!image.naturalWidth) faults.push(`broken image: ${image.src.slice(0, 200)}`);
        if (!image.alt.includes(" ")) faults.push(`no alt text: ${image.src.slice(-70)}`);
    }

    const prose = document.querySelector("article").cloneNode(true);
    const verbatim = "pre, code, script, mjx-container, .pasted-text, .dcc-table.mathjax_ignore";
    for (const part of prose.querySelectorAll(verbatim)) part.replaceWith("…");
    const raw = /.{0,30}(\$\S|\\[a-zA-Z(\[]|\{(glue|eq|ref|numref|cite|prf|doc)\b|```).{0,30}/g;
    for (const found of prose.textContent.match(raw) ?? []) faults.push(`raw markup: ${found}`);
    for (const lost of all("article .problematic, article .system-message"))
        faults.push(`unresolved: ${lost.textContent}`);
    return faults;
}"""
LAB_FAULTS = r"""() => {
    const faults = [];
    const notebook = document.querySelector(".jp-Notebook");
    for (const box of notebook.querySelectorAll("details")) box.open = true;
    const errors = "mjx-merror, mjx-mtext[style*=red], [data-mjx-error]";
    for (const bad of notebook.querySelectorAll(errors))
        faults.push(`TeX error: ${bad.title || bad.textContent}`);
    for (const block of notebook.querySelectorAll(".jp-RenderedHTMLCommon")) {
        const prose = block.cloneNode(true);
        const verbatim = "pre, code, mjx-container, bdi, .mathjax_ignore";
        for (const part of prose.querySelectorAll(verbatim)) part.replaceWith("…");
        const raw = /.{0,30}(\$|\\[a-zA-Z(\[]|\{[a-z:]+\}…|\*\*|\]\(|<\/?[a-z]+>).{0,30}/g;
        for (const found of prose.textContent.match(raw) ?? []) faults.push(`raw markup: ${found}`);
    }
    return faults;
}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@contextlib.contextmanager
def chromium():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no browser: install Chromium, or set CHROMIUM to its path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_LESS_WORK)
        yield browser
        browser.close()


@functools.cache
def _offline_window(browser):
    """Pages open as tabs of one window, which halves their cost. An empty tab keeps it open."""
    window = browser.new_context(offline=True)
    window.new_page()
    return window


@contextlib.contextmanager
def opened(browser, path, viewport=DESKTOP):
    """Yield the page, loaded offline, and a list that collects requests that lead nowhere."""
    page = _offline_window(browser).new_page()
    page.set_viewport_size(viewport)
    faults = []

    def note(request):
        if not request.url.startswith(("file:", "data:")):
            faults.append(f"request to another host: {request.url}")
        elif request.url.startswith("file:"):
            wanted = url2pathname(urlsplit(request.url).path)
            if not os.path.exists(wanted):
                faults.append(f"missing file: {wanted}")

    page.on("request", note)
    page.goto(path.as_uri())
    yield page, faults
    page.close()


def faults_of(browser, path):
    with opened(browser, path) as (page, faults):
        faults += page.evaluate(FAULTS)
        for viewport in (DESKTOP, PHONE):
            page.set_viewport_size(viewport)
            page.evaluate("document.getAnimations().forEach(motion => motion.finish())")
            if extra := page.evaluate(OVERFLOW):
                faults.append(f"scrolls {extra} px sideways at a width of {viewport['width']}")
        return list(faults)


@contextlib.contextmanager
def jupyterlab(browser, folder):
    """Yield a function that returns a page with one notebook in JupyterLab, all cells typeset.

    The notebooks take turns in one page, since loading JupyterLab takes longer than showing one.
    """
    with _lab_server(folder) as server:
        page = browser.new_page(viewport=DESKTOP)
        page.set_default_timeout(120_000)
        page.goto(f"{server['url']}doc?token={server['token']}")
        page.wait_for_function("window.jupyterapp?.restored.then(() => true)")

        def show(notebook):
            text = notebook.read_text(encoding="utf-8")
            assert not _TEX_DEFINITION.search(text), "a macro would reach the next notebook"
            shutil.copy(notebook, folder)
            cells = json.loads(text)["cells"]
            outputs = [output for cell in cells for output in cell.get("outputs", [])]
            texts = sum(cell["cell_type"] == "markdown" for cell in cells)
            texts += sum("text/markdown" in output.get("data", {}) for output in outputs)
            page.evaluate(_LAB_OPEN, notebook.name)
            page.wait_for_function(_LAB_HAS_TEXTS, arg=texts, polling=100)
            page.evaluate(_LAB_TYPESET)
            return page

        yield show
        page.close()


_TEX_DEFINITION = re.compile(r"\\((re)?new(command|environment)|def|let|DeclareMathOperator)\b")
_LAB_OPEN = """async path => {
    window.panel?.dispose();
    const kernelPreference = {shouldStart: false, canStart: false};
    window.panel = await jupyterapp.commands.execute("docmanager:open", {path, kernelPreference});
    await panel.revealed;
}"""
_LAB_HAS_TEXTS = """texts =>
    document.querySelectorAll(".jp-Notebook .jp-RenderedMarkdown:not(:empty)").length >= texts"""
# MathJax does its jobs in turn, so an empty one ends after all that were asked before it.
_LAB_TYPESET = "panel.content.rendermime.latexTypesetter.typeset(document.createElement('div'))"


@contextlib.contextmanager
def _lab_server(folder):
    """Yield the address and token of a server on this machine, with none of the user's settings."""
    with tempfile.TemporaryDirectory() as home:
        settings = Path(home, "lab/user-settings/@jupyterlab/notebook-extension")
        settings.mkdir(parents=True)
        # By default only the cells in view are drawn.
        (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
        places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
        options = [
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            "--port=0",
            "--expose-app-in-browser",
            "--LabApp.news_url=None",
            "--LabApp.extension_manager=readonly",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        ]
        log = Path(home, "log")
        with log.open("w") as stream:
            server = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *options],
                cwd=folder,
                env=os.environ | dict.fromkeys(places, home),
                stdout=stream,
                stderr=stream,
            )
        try:
            while "is running at" not in log.read_text():
                assert server.poll() is None, log.read_text()
                time.sleep(0.2)
            yield json.loads(next(Path(home).glob("jpserver-*.json")).read_text())
        finally:
            server.terminate()
            server.wait()

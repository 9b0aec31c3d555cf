"""What several files of tests share."""

import gc
import subprocess
import sys
from pathlib import Path

import pytest
from browser import chromium

ROOT = Path(__file__).parents[1]

# At the default, seeking garbage among thousands of collected tests slows them down.
gc.set_threshold(50_000)
pytest.register_assert_rewrite("cascades")


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    """The pages that plain `jupyter-book build` makes of the committed notebooks."""
    out = tmp_path_factory.mktemp("book")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", ROOT, "-W", "--keep-going"]
    built = subprocess.run([*command, "-q", "--path-output", out], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return out / "_build" / "html"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser

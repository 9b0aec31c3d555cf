"""Stop the command while a kernel is busy. Signals go only to processes that a test started."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from dcc._command import main
from dcc._command.signals import Stopped, stopping_cleanly

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds; only a hang comes near
BUSY = """import os, pathlib, time
pathlib.Path(os.environ["HOME"], "busy").touch()
for _ in range(60_000):
    os.makedirs(output, exist_ok=True)
    pathlib.Path(output, "rule.json").write_text("new")
    time.sleep(0.005)"""
COMMANDS = {"run": ["run", "13"], "book": ["book", "-f", "mine.yml"]}
EARLIER = ["rule.json", "13_your_reservoir.html", "html/index.html", "executed/13.ipynb"]


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "dcc", clone / "dcc")
    (clone / "notebooks").mkdir()
    parameters = new_code_cell('output = ""', metadata={"tags": ["parameters"]})
    for name, code in (("01_idle", "import time; time.sleep(300)"), ("13_your_reservoir", BUSY)):
        notebook = new_notebook(cells=[parameters, new_code_cell(code)])
        nbformat.write(notebook, clone / f"notebooks/{name}.ipynb")
    return clone


@pytest.fixture
def home(tmp_path):
    for name in EARLIER:
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_text("old")
    (tmp_path / "mine.yml").write_text("13:\n  output: out")
    (tmp_path / "tmp").mkdir()
    return tmp_path


@contextlib.contextmanager
def busy(clone, home, command):
    """Start the command, and yield it once its kernel is writing results."""
    (home / "busy").unlink(missing_ok=True)
    env = os.environ | {"PYTHONPATH": str(clone), "HOME": str(home), "TMPDIR": str(home / "tmp")}
    with subprocess.Popen(
        [sys.executable, "-m", "dcc", *COMMANDS[command], "--out", "out", "--overwrite"],
        cwd=home,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=heed_signals,
    ) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not (home / "busy").exists():
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


def heed_signals():
    """The tests may run under nohup or in the background, where these are ignored."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def errors_once_all_have_ended(process):
    # Workers and kernels inherit the pipes, which therefore close only when the last has ended.
    return process.communicate(timeout=PATIENCE)[1]


def workspaces(home):
    return {*home.glob("out/.dcc-*"), *home.glob("tmp/.dcc-*")}


def results(home):
    files = (path for path in (home / "out").rglob("*") if path.is_file())
    return {p.relative_to(home / "out").as_posix(): p.read_text() for p in files}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("name", "send"),
    # A terminal signals the whole process group.
    [("SIGTERM", "kill"), ("SIGHUP", "killpg"), ("SIGINT", "killpg")],
)
def test_a_stopped_run_leaves_the_earlier_results_and_nothing_else(
    clone, home, command, name, send
):
    with busy(clone, home, command) as process:
        getattr(os, send)(process.pid, signal.Signals[name])
        assert errors_once_all_have_ended(process) == "dcc: interrupted\n"
    assert process.returncode == 128 + signal.Signals[name]
    assert results(home) == dict.fromkeys(EARLIER, "old")
    assert not workspaces(home)


@pytest.mark.slow
def test_a_kernel_needs_no_port_however_long_the_temporary_folders_path(clone, tmp_path):
    home = tmp_path / ("long" * 30)
    (home / "tmp").mkdir(parents=True)
    with busy(clone, home, "run") as process:
        sockets = [path for path in (home / "tmp").rglob("*") if path.is_socket()]
        process.terminate()
        assert errors_once_all_have_ended(process) == "dcc: interrupted\n"
    # One for each channel of Jupyter's protocol.
    assert len(sockets) == 5


@pytest.mark.slow
@pytest.mark.parametrize(("command", "send"), [("run", "kill"), ("book", "killpg")])
def test_a_killed_run_leaves_the_earlier_results_and_the_next_clears_up(clone, home, command, send):
    with busy(clone, home, command) as process:
        getattr(os, send)(process.pid, signal.SIGKILL)
        assert errors_once_all_have_ended(process) == ""
    assert [(home / "out" / name).read_text() for name in EARLIER] == ["old"] * len(EARLIER)
    left = workspaces(home)
    assert {folder.parent.name for folder in left} == {"out", "tmp"}
    with busy(clone, home, command) as process:
        assert not left & workspaces(home)
        process.terminate()
        errors_once_all_have_ended(process)
    assert results(home) == dict.fromkeys(EARLIER, "old")


@pytest.mark.slow
def test_a_run_leaves_alone_the_work_of_one_that_is_still_going(clone, home):
    with busy(clone, home, "run"):
        working = {file for folder in workspaces(home) for file in folder.glob(".dcc-lock")}
        assert main(["example", str(home / "out")]) == main(["example", str(home / "tmp")]) == 0
        assert [file.exists() for file in working] == [True, True]


def test_a_second_signal_does_not_cut_the_cleaning_short():
    cleaned = False
    with pytest.raises(Stopped), stopping_cleanly():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            cleaned = True
    assert cleaned


def test_a_run_under_nohup_outlives_its_terminal():
    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with stopping_cleanly():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, earlier)

"""The package, installed in clean environments outside the clone. Needs the package index."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import chromium, faults_of
from bs4 import BeautifulSoup

import dcc

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("installed")]

ROOT = Path(__file__).parents[2]
UV = [sys.executable, "-m", "uv", "--quiet"]
SOLVE = """
import dcc
from scipy import stats
reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
problem = dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2), safety=0.9)
print(dcc.solve(problem, cells=160).profit)
"""


def call(*command, cwd, succeeds=True):
    # Cached bytecode halves the start of each kernel.
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "GIT_DIR", "GIT_INDEX_FILE")
    env = {name: value for name, value in os.environ.items() if name not in dropped}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout if succeeds else done.stderr


def install(requirement, folder):
    """Return the folder of commands of a new environment, at the versions that we pin."""
    pins = re.findall(r"^\S+==.+", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    (folder / "pins.txt").write_text("\n".join(pins))
    call(*UV, "venv", "--python", sys.executable, "env", cwd=folder)
    call(*UV, "pip", "install", "--python", "env", "-c", "pins.txt", requirement, cwd=folder)
    return folder / "env" / ("Scripts" if os.name == "nt" else "bin")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(*UV, "build", "--python", sys.executable, "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("bare"))


@pytest.fixture(scope="module")
def full(wheel, tmp_path_factory):
    return install(f"{wheel}[book]", tmp_path_factory.mktemp("full"))


@pytest.fixture(scope="module")
def results(full, tmp_path_factory):
    """What a planner gets from the two commands that the manual gives."""
    home = tmp_path_factory.mktemp("planner")
    call(full / "dcc", "example", "my dam", cwd=home)
    call(full / "dcc", "run", "13", "-f", "my dam/reservoir.yml", "--out", "results", cwd=home)
    return home / "results"


def test_it_solves_with_numpy_and_scipy_alone(bare, tmp_path):
    installed = call(*UV[:-1], "pip", "freeze", "--python", bare.parent, cwd=tmp_path)
    assert re.findall(r"^[\w-]+", installed, re.MULTILINE) == ["dcc-hydro", "numpy", "scipy"]
    profit = float(call(bare / "python", "-c", SOLVE, cwd=tmp_path))
    assert profit == pytest.approx(11.83321, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        (["-m", "dcc", "run", "7"], "book"),
        (["-m", "dcc", "book"], "book"),
        (["-c", "import dcc.plots"], "plots"),
        (["-c", "import dcc; dcc.read_inflows('flows.csv')"], "records"),
    ],
)
def test_a_missing_extra_names_itself(bare, tmp_path, arguments, extra):
    message = call(bare / "python", *arguments, cwd=tmp_path, succeeds=False)
    assert f"[{extra}]" in message.splitlines()[-1]


def test_a_git_address_installs_the_same_files(bare, tmp_path):
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("this is not a git clone")
    # A repository of the files as they are now, so that uncommitted work is what is tested.
    listed = call("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    clone = tmp_path / "clone"
    for name in (name for name in listed.splitlines() if (ROOT / name).is_file()):
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, clone / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        call(*git, *step, cwd=clone)
    from_git = install(f"dcc-hydro @ git+{clone.as_uri()}", tmp_path)

    def files(commands):
        package = next(commands.parent.glob("**/site-packages/dcc"))
        shipped = (path for path in package.rglob("*.*") if path.suffix != ".pyc")
        return {path.relative_to(package): path.read_bytes() for path in shipped if path.is_file()}

    assert files(from_git) == files(bare)
    assert "13_your_reservoir" in call(from_git / "dcc", "list", cwd=tmp_path)


def test_the_example_gives_a_notebook_a_report_and_a_rule(results):
    assert sorted(path.name for path in results.iterdir()) == [
        "13_your_reservoir.html",
        "13_your_reservoir.ipynb",
        "rule.csv",
        "rule.json",
    ]
    rule = dcc.load(results / "rule.json")
    assert rule.probability >= rule.problem.safety - 1e-8


def test_the_manual_looks_up_a_release_in_that_rule(results):
    page = (ROOT / "book" / "your-data.md").read_text(encoding="utf-8")
    recipe, names = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {}
    exec(recipe.replace("my-dam/results", results.as_posix()), names)
    # The example's limits of 115 and 300 m³/s, over the days of December.
    assert 115 - 1e-6 <= names["december"] / (31 * 0.0864) <= 300 + 1e-6


def test_the_report_reads_offline(results):
    with chromium() as browser:
        assert faults_of(browser, results / "13_your_reservoir.html") == []
    assert "pip install" not in (results / "13_your_reservoir.html").read_text(encoding="utf-8")


def test_every_notebook_runs_at_other_parameters_and_the_prose_follows(full, tmp_path):
    other = ROOT / "tests" / "other_parameters.yml"
    call(full / "dcc", "book", "-f", other, "--out", "mine", cwd=tmp_path)
    executed = sorted((tmp_path / "mine/executed").iterdir())
    assert [path.name for path in executed] == sorted(
        p.name for p in ROOT.glob("notebooks/*.ipynb")
    )

    def said(path):
        outputs = (out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", []))
        sentences = " ".join(out.get("data", {}).get("text/markdown", "") for out in outputs)
        return set(re.findall(r"\d+\.\d{3,}", sentences))

    name = "07_two_stages.ipynb"
    new = said(tmp_path / "mine/executed" / name) - said(ROOT / "notebooks" / name)
    page = (tmp_path / "mine/html/notebooks/07_two_stages.html").read_text(encoding="utf-8")
    prose = BeautifulSoup(page, "html.parser").article.text
    assert new
    assert [number for number in new if number not in prose] == []

"""Ruff sees all of the project's code, and nothing that a user keeps beside it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def listed(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return {(folder / line).resolve() for line in done.stdout.splitlines()}


def seen_by_ruff(folder):
    return listed(folder, sys.executable, "-m", "ruff", "check", "--show-files", ".")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_every_tracked_file_of_code_is_seen():
    tracked = listed(ROOT, "git", "ls-files", "*.py", "*.ipynb")
    assert tracked
    assert {path for path in tracked if path.exists()} <= seen_by_ruff(ROOT)


def test_a_users_results_and_scripts_are_not_seen(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name in ("dcc/ours.py", "my-dam/results/13_your_reservoir.ipynb", "try.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert {path.name for path in seen_by_ruff(tmp_path)} == {"pyproject.toml", "ours.py"}

"""The cases where users wait, each solved in a fresh process, today and at an earlier commit.

Run as a script, this solves one case with whichever dcc comes first on the path. So it uses only
what that earlier commit has.
"""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import dcc
from benchmarks.measure import resident_megabytes
from benchmarks.random_problems import random_problem

EARLIER = "bcf4dc0"
_ROOT = Path(__file__).parents[1]
_PATIENCE = 90
# The slowest problem of `python -m benchmarks.stress --only problems`, and its safety there.
_SLOWEST_SEED, _SLOWEST_SAFETY = 762, 0.508


def _weeks_at_folsom() -> dcc.Solution:
    means, deviations, links = np.loadtxt(_ROOT / "benchmarks/folsom_weeks.csv", delimiter=",").T
    laws = [stats.lognorm(s, scale=np.exp(m)) for m, s in zip(means, deviations, strict=True)]
    reservoir = dcc.Reservoir(90, 975, 500, 0.000116, 0.181, 7, 119)
    return dcc.solve(dcc.Problem(reservoir, dcc.Inflow(laws, links[1:]), 0.7, 1, "physical"))


def _near_certain_weeks() -> dcc.Solution:
    reservoir = dcc.Reservoir(0, 100, 50, 0.01, 1, max_release=10)
    inflow = dcc.Inflow([stats.norm(4, 0.01)] * 52)
    return dcc.solve(dcc.Problem(reservoir, inflow, 0, 1, "physical"))


def _toy(stages: int) -> dcc.Solution:
    reservoir = dcc.Reservoir(1, 3, 2, 2, 1, max_release=3)
    inflow = dcc.Inflow([stats.norm(1, 0.3)] * stages)
    return dcc.solve(dcc.Problem(reservoir, inflow, 0.5, 1, "physical"), cells=80)


CASES: dict[str, Callable[[], dcc.Solution]] = {
    "52 weeks at Folsom": _weeks_at_folsom,
    "26 stages, 80 cells": lambda: _toy(26),
    "260 stages, 80 cells": lambda: _toy(260),
    "52 near-certain weeks, safety 0": _near_certain_weeks,
    "the slowest random problem": lambda: dcc.solve(
        replace(random_problem(_SLOWEST_SEED), safety=_SLOWEST_SAFETY)
    ),
}


def compared() -> Iterator[tuple[str, str, str]]:
    """Each case, with what came of it today and at the earlier commit."""
    archive = subprocess.run(["git", "archive", EARLIER, "dcc"], cwd=_ROOT, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if not archive.returncode:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        for case in CASES:
            earlier = "not in this clone" if archive.returncode else _in_process(case, Path(folder))
            yield case, _in_process(case, _ROOT), earlier


def _in_process(case: str, package: Path) -> str:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package), str(_ROOT)])}
    command = [sys.executable, "-P", __file__, case]
    try:
        return subprocess.check_output(
            command, env=environment, timeout=_PATIENCE, text=True
        ).strip()
    except subprocess.TimeoutExpired:
        return f"over {_PATIENCE} s"


def _describe(case: str) -> str:
    with warnings.catch_warnings(record=True) as caught:
        started = time.perf_counter()
        solution = CASES[case]()
        seconds = time.perf_counter() - started
    return (
        f"{seconds:.3g} s, {resident_megabytes():.0f} MB, {solution.cells} by "
        f"{solution.inflow_cells} cells, profit {solution.profit:.6g}{', warned' * bool(caught)}"
    )


if __name__ == "__main__":
    print(_describe(sys.argv[1]))

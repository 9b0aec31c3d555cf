"""Solve random problems on the default grid, and check each promise by simulation.

    python -m benchmarks.stress [--only KIND ...] [--count N] [--first 0] [--workers 2]

Prints every problem that did not end plainly, then the count of each outcome. Exits with 1 if any
crashed or was wrong with no warning; the kind's generator rebuilds it from its seed.
"""

from __future__ import annotations

import argparse
import os
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

import dcc
from benchmarks.random_problems import random_plant, random_problem
from dcc import cascade

CONFIRMED, INFEASIBLE, WARNED, BROKEN, CRASHED = (
    "solved and confirmed",
    "refused as infeasible",
    "solved with a grid warning",
    "wrong with no warning",
    "crashed",
)
_MOST_BATCHES, _BLOCKS = 16, 50


class Outcome(NamedTuple):
    kind: str
    detail: str = ""
    seconds: float = 0.0


class Promise(NamedTuple):
    """What the solver in `module` promises of its default grid, and how that is put to the test.

    `paths` are simulated at a time. `chances` are those of asking for a high share of the largest
    safety, for any share, for nearly all of it, and for none.
    """

    module: str
    gap: float
    agreement: float
    paths: int
    chances: tuple[float, ...]


ONE_RESERVOIR = Promise("dcc", 0.001, 0.002, 250_000, (0.6, 0.25, 0.1, 0.05))
CASCADE = Promise("dcc.cascade", 0.002, 0.003, 100_000, (0.7, 0.2, 0.05, 0.05))


def _figures(run: dcc.Simulation | cascade.Simulation) -> tuple[np.ndarray, float]:
    """The safety and the profit of each path, and the size of the gains and losses."""
    each = [run] if isinstance(run, dcc.Simulation) else [run.upstream, run.downstream]
    safe = ~np.hstack([reservoir.breaches for reservoir in each]).any(axis=1)
    size = sum(np.abs(reservoir.profits_by_stage).sum(axis=1).mean() for reservoir in each)
    return np.array([safe, run.profits]), size or 1.0


def simulated_errors(
    promise: Promise, problem: Any, solution: Any, seed: int
) -> tuple[float, float, bool]:
    """The errors in safety and relative profit, and whether both may be within the promise.

    Paths are added until that is clear, or their limit is reached. The promise counts as broken if
    an error passes it by two standard errors.
    """
    solver, rng, runs = import_module(promise.module), np.random.default_rng([1, seed]), []
    for count in range(1, _MOST_BATCHES + 1):
        run = solver.simulate(problem, solution.policy, promise.paths, rng, carry=problem.repeat)
        figures, size = _figures(run)
        if problem.repeat:
            # Consecutive years depend on each other, so they count in blocks.
            figures = figures.reshape(2, _BLOCKS, -1).mean(axis=2)
        errors = figures.mean(axis=1) - [solution.probability, solution.profit]
        standard_errors = figures.std(axis=1, ddof=1) / np.sqrt(figures.shape[1])
        # Gains and losses may cancel, so errors are measured against their size.
        runs.append(np.array([errors, standard_errors]) / [1, size])
        mean, noise = np.mean(runs, axis=0)
        off, noise = np.abs(mean), noise / np.sqrt(count)
        if (off + noise < promise.agreement).all() or (off - 4 * noise > promise.agreement).any():
            break
    return mean[0], mean[1], bool((off - 2 * noise < promise.agreement).all())


def _floor_is_in_reach(problem: dcc.Problem | cascade.Cascade) -> bool:
    """Whether the least releases clearly keep one reservoir's floor. No policy keeps more."""
    if not isinstance(problem, dcc.Problem) or problem.accounting == "paper":
        return False
    lake = problem.reservoir
    least = dcc.Schedule(np.broadcast_to(lake.min_release, problem.stages))
    floor = lake.initial if lake.final is None else lake.final
    surplus = dcc.simulate(problem, least, ONE_RESERVOIR.paths).levels[:, -1] - floor
    if surplus.any():
        return bool(surplus.mean() > 3 * surplus.std() / np.sqrt(len(surplus)))
    # Every path ended full, but a rare one may not.
    driest = [[law.ppf(1e-15) for law in problem.inflow.laws]]
    return bool(dcc.simulate(problem, least, inflows=driest).levels[0, -1] >= floor)


def trial(promise: Promise, generator: Callable[[int], Any], seed: int) -> Outcome:
    """Solve ``generator(seed)`` at a random share of its largest safety, and check the promise."""
    solver, problem = import_module(promise.module), generator(seed)
    rng = np.random.default_rng([2, seed])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", dcc.GridWarning)
        try:
            most = solver.max_safety(problem)
        except dcc.Infeasible as error:
            return Outcome(BROKEN if _floor_is_in_reach(problem) else INFEASIBLE, str(error))
        share = rng.choice([rng.uniform(0.8, 1), rng.uniform(0, 1), 0.999, 0], p=promise.chances)
        problem = replace(problem, safety=share * most)
        caught.clear()
        started = time.process_time()
        solution = solver.solve(problem)
        seconds = time.process_time() - started
    safety, profit, agrees = simulated_errors(promise, problem, solution, seed)
    detail = (
        f"{problem.inflow}, {getattr(problem, 'accounting', 'cascade')}, p {problem.safety:.4f}, "
        f"{solution.cells} x {solution.inflow_cells} cells, gap {solution.gap:.1e}, "
        f"safety off by {safety:+.4f}, profit by {profit:+.2%}, {seconds:.1f} s"
    )
    kept = agrees and solution.probability >= problem.safety - 1e-8 and solution.gap < promise.gap
    return Outcome(WARNED if caught else CONFIRMED if kept else BROKEN, detail, seconds)


def _caught(trial: Callable[[int], Outcome], seed: int) -> Outcome:
    try:
        return trial(seed)
    except Exception:
        return Outcome(CRASHED, traceback.format_exc(limit=-3))


def _count(kind: str, trial: Callable[[int], Outcome], seeds: range, workers: int) -> int:
    """Run the trials, print what came of them, and return how many failed."""
    outcomes = []
    # A spawned worker loads NumPy anew, and so heeds the limit on threads.
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for seed, outcome in zip(seeds, pool.map(partial(_caught, trial), seeds), strict=True):
            outcomes.append(outcome)
            if outcome.kind not in (CONFIRMED, INFEASIBLE) or outcome.seconds > 20:
                print(f"{kind}, seed {seed}, {outcome.kind}: {outcome.detail}", flush=True)
    counts = Counter(outcome.kind for outcome in outcomes)
    print(f"{len(seeds)} {kind}:")
    for ending in (CONFIRMED, INFEASIBLE, WARNED, BROKEN, CRASHED):
        print(f"{counts[ending]:6}  {ending}")
    seconds = [outcome.seconds for outcome in outcomes if outcome.seconds] or [0.0]
    print(f"a solve took {np.median(seconds):.2f} s at the median and {max(seconds):.0f} s at most")
    return counts[BROKEN] + counts[CRASHED]


def main() -> int:
    # Imported late, since those modules import this one.
    from benchmarks import cascades, idle_partner, plain_cascades

    kinds: dict[str, tuple[Callable[[int], Outcome], int]] = {
        "problems": (partial(trial, ONE_RESERVOIR, random_problem), 1000),
        "plants": (partial(trial, ONE_RESERVOIR, random_plant), 120),
        "cascades": (partial(trial, CASCADE, cascades.random_cascade), 100),
        "years": (partial(trial, CASCADE, plain_cascades.seasonal_year), 50),
        "lakes": (partial(trial, CASCADE, plain_cascades.steep_lakes), 50),
        "pairs": (idle_partner.trial, 100),
    }
    parser = argparse.ArgumentParser(description="Solve random problems and check them.")
    parser.add_argument("--only", nargs="+", choices=kinds, default=list(kinds))
    parser.add_argument("--count", type=int, help="of each kind")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    # Idle threads spin, which would count as processor time and slow the other workers.
    os.environ.update(DCC_PROGRESS="0", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    failed = 0
    for kind in options.only:
        attempt, count = kinds[kind]
        seeds = range(options.first, options.first + (options.count or count))
        failed += _count(kind, attempt, seeds, options.workers)
    return int(failed > 0)


if __name__ == "__main__":
    raise SystemExit(main())

"""A cascade in which one reservoir is idle, against the solver for one reservoir.

A simulation checks a rule's figures, but not that no rule does better. This second solver does.
"""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from math import inf

import numpy as np
from scipy import stats

import dcc
from benchmarks.cascades import random_cascade
from benchmarks.stress import BROKEN, CASCADE, CONFIRMED, INFEASIBLE, WARNED, Outcome
from dcc import cascade

# Where `final` may lie, as a share of the way from the dead storage to the capacity.
_FLOORS = (0, 0.05, 0.7, 0.9, 0.97, 0.995)


def random_pair(seed: int) -> tuple[dcc.Problem, cascade.Cascade]:
    """A random plant alone, and in a cascade: upstream for an even seed, else downstream."""
    river, rng = random_cascade(seed), np.random.default_rng([4, seed])
    plant, flow = river.reservoirs[0], float(np.mean(river.inflow.means))
    if not river.repeat and rng.random() < 0.5:
        dead, capacity = (np.array(each).flat[-1] for each in (plant.dead, plant.capacity))
        plant = replace(plant, final=dead + rng.choice(_FLOORS) * (capacity - dead))
    # It has no bounds, releases nothing, and does not fill up within one horizon.
    idle = dcc.Reservoir(
        -inf, inf, 0, 0, 0, max_release=0, dead=0, capacity=(river.stages + 8) * flow
    )
    unused = (stats.gamma(8, scale=flow / 8),) * river.stages
    if seed % 2 == 0:
        inflow = river.inflow
        river = replace(river, reservoirs=(plant, idle), local=unused)
    else:
        # A local inflow has no memory. Over the years, the idle reservoir would fill and spill.
        inflow = dcc.Inflow(river.inflow.laws)
        river = replace(
            river,
            reservoirs=(idle, plant),
            inflow=dcc.Inflow(unused),
            local=inflow.laws,
            repeat=False,
        )
    alone = dcc.Problem(
        plant, inflow, 0, river.price, "physical", blocks=river.blocks, repeat=river.repeat
    )
    return alone, river


def trial(seed: int) -> Outcome:
    """Compare both solvers' largest safety, and their profits at a random share of that."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", dcc.GridWarning)
        alone, river = random_pair(seed)
        most = [_largest_safety(each) for each in (alone, river)]
        if most[0] is None or most[1] is None:
            return Outcome(INFEASIBLE if most[0] == most[1] else BROKEN, f"largest safety {most}")
        # Next to the largest safety, an error that is within the promise moves the profit by much.
        safety = np.random.default_rng([5, seed]).uniform(0.5, 0.99) * min(most[0], most[1])
        profit = dcc.solve(replace(alone, safety=safety)).profit
        started = time.process_time()
        solution = cascade.solve(replace(river, safety=safety))
        seconds = time.process_time() - started
    safer, richer = most[1] - most[0], solution.profit / profit - 1
    detail = f"largest safety off by {safer:+.4f}, profit by {richer:+.2%}, {seconds:.1f} s"
    agrees = abs(safer) < CASCADE.agreement and abs(richer) < CASCADE.agreement + CASCADE.gap
    return Outcome(WARNED if caught else CONFIRMED if agrees else BROKEN, detail, seconds)


def _largest_safety(problem: dcc.Problem | cascade.Cascade) -> float | None:
    try:
        if isinstance(problem, dcc.Problem):
            return dcc.max_safety(problem)
        return cascade.max_safety(problem)
    except dcc.Infeasible:
        return None

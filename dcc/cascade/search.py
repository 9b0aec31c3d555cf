"""The multipliers and a feasible plan on one grid, by the tools of ``dcc._solver``.

``program.py`` there defines a plan's *outcome*: the scaled objective, then each constraint's
surplus. `Cuts` are the cutting planes of Algorithm 11.4, and a `Mixture` holds the plans that they
end on. *Primal recovery* averages those plans into one, and moves that until it meets the
constraints.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.dual import Cuts
from dcc._solver.program import Program
from dcc._solver.recover import Mixture, Plan, Response, better
from dcc._solver.relax import FAR, NEAR, relax, tolerance
from dcc.cascade.grid import Grid

# The promised gap.
GAP = 0.002
# How near a search, and an estimate, come to the minimum of the dual function.
_FINE, _ROUGH = 5e-5, 5e-4
# Primal recovery aims this far inside the constraints, and stops at a feasible plan within this
# relative gap. To land on all three constraints exactly would often take dozens of passes, or fail.
_INSIDE, _GOOD_ENOUGH = 5e-5, 3e-4
# If it finds no feasible plan, the search starts again, for constraints this much tighter.
_MARGINS = (1e-4, 2e-3)
# Responses are kept for the mixture, up to about 250 MB of them.
_CACHED_STATES = 10_000_000


class _GoodEnough(Exception):
    """Primal recovery has met a feasible plan near the bound, and need not go on."""


class Found(NamedTuple):
    """A plan that meets the constraints, its totals and its scaled objective."""

    plan: Plan
    totals: Array
    objective: float


def search(grid: Grid, program: Program, start: Array | None) -> tuple[Found | None, Array]:
    """A nearly best plan that keeps the constraints, if one is found, and the multipliers.

    If the dual function shows that no plan is feasible, the multipliers are only the first guess.
    """
    cuts, mixture = _relaxed(grid, program, start)
    if mixture is None:
        return None, program.first_multipliers
    best, start = _recover(grid, program, cuts, mixture), cuts.multipliers
    for margin in _MARGINS:
        if best is None:
            tighter = _relaxed(grid, _tightened(program, margin), start)
            best = _recover(grid, program, *tighter, margin)
    if not _is_near(best, cuts, GAP):
        # Every path takes the first releases, so a mean of distant ones can be far worse than
        # either. Hold each in turn, and let the later stages meet the constraints.
        for first in grid.rival_starts(mixture.plans):
            held = _relaxed(grid, program, start, first)
            best = better(best, _recover(grid, program, *held))
    return best, cuts.multipliers


def estimate(grid: Grid, program: Program) -> Array | None:
    """Rough multipliers alone, or None if no plan looks feasible."""
    cuts, mixture = _relaxed(grid, program, None, gap=_ROUGH)
    return cuts.multipliers if mixture else None


def _relaxed(
    grid: Grid,
    program: Program,
    start: Array | None,
    first: Array | None = None,
    gap: float = _FINE,
) -> tuple[Cuts, Mixture | None]:
    """Minimise the dual function to a relative `gap`, with any `first` stage's releases held.

    There is no mixture if that shows that no plan is feasible.
    """

    def respond(weights: Array) -> Response:
        plan, _ = grid.backward(weights)
        if first is not None:
            plan = [first, *plan[1:]]
        totals, masses = grid.forward(plan, exact=False)
        # A mixture weighs each release by its mass, and a plan has two releases a state.
        for_both = [np.broadcast_to(mass, (2, *mass.shape)) for mass in masses]
        return Response(plan, for_both, program.outcome(totals))

    start, radius = (program.first_multipliers, FAR) if start is None else (start, NEAR)
    kept = _CACHED_STATES // grid.states
    return relax(respond, program, start, radius, gap=gap, cutoff=program.worst, kept=kept)


def _recover(
    grid: Grid, program: Program, cuts: Cuts, mixture: Mixture | None, margin: float = 0
) -> Found | None:
    """The best feasible plan that primal recovery meets, on its way to just over `margin` inside.

    It need not arrive there, so each plan that it tries is judged here, by the true constraints.
    """
    best = None

    def outcome(plan: Plan) -> Array:
        nonlocal best
        totals = grid.forward(plan).totals
        reached = program.outcome(totals)
        if program.met(reached):
            best = better(best, Found(plan, totals, reached[0]))
        if _is_near(best, cuts, _GOOD_ENOUGH):
            raise _GoodEnough
        return _tightened(program, margin + _INSIDE).outcome(totals)

    if mixture:
        with suppress(_GoodEnough):
            mixture.feasible_plan(grid.admit, outcome)
    return best


def _is_near(found: Found | None, cuts: Cuts, gap: float) -> bool:
    return found is not None and cuts.value - found.objective < tolerance(gap, cuts.value)


def _tightened(program: Program, margin: float) -> Program:
    return replace(program, required=program.required + margin * program.scales)

"""The multipliers and a feasible plan on one grid, by the tools of ``dcc._solver``.

``program.py`` there defines a plan's *outcome*: the scaled objective, then each constraint's
surplus. `Cuts` are the cutting planes of Algorithm 11.4, and a `Mixture` holds the plans that they
end on. *Primal recovery* averages those plans into one, and moves that until it meets the
constraints.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.dual import Cuts
from dcc._solver.program import Program
from dcc._solver.recover import Mixture, Plan, Response
from dcc._solver.relax import FAR, NEAR, relax, tolerance
from dcc.cascade.grid import Grid

# The promised gap.
GAP = 0.002
# How near the search comes to the minimum of the dual function.
_TOLERANCE = 5e-5
# Primal recovery aims this far inside the constraints, and stops at a feasible plan within this
# relative gap. To land on all three constraints exactly would often take dozens of passes, or fail.
_INSIDE, _GOOD_ENOUGH = 5e-5, 3e-4
# If it finds no feasible plan, the multipliers are sought again, for constraints this much tighter.
_MARGINS = (0.0, 1e-4, 2e-3)
# Responses are kept for the mixture, up to about 250 MB of them.
_CACHED_STATES = 10_000_000


class _GoodEnough(Exception):
    """Primal recovery has met a feasible plan near the bound, and need not go on."""


class Found(NamedTuple):
    """A plan that meets the constraints, and its totals."""

    plan: Plan
    totals: Array


def search(grid: Grid, program: Program, start: Array | None) -> tuple[Found | None, Array]:
    """A nearly best plan that keeps the constraints, if one is found, and the multipliers."""
    best, multipliers = None, program.first_multipliers
    for margin in _MARGINS:
        cuts, mixture = relaxed(grid, _tightened(program, margin), start)
        if mixture is None:
            break
        start = multipliers = cuts.multipliers
        found = _recover(grid, program, cuts, mixture, margin)
        if not margin and not (found and _is_near(found, program, cuts, GAP)):
            best = _best(program, _with_first_held(grid, program, mixture, start))
        if found:
            return _best(program, [found, best]), multipliers
    return best, multipliers


def _with_first_held(
    grid: Grid, program: Program, mixture: Mixture, start: Array
) -> Iterator[Found | None]:
    """Hold each rival first stage in turn, and let the later stages meet the constraints.

    Every path takes the first releases, so a mean of distant ones can be far worse than either.
    """
    for first in grid.rival_starts(mixture.plans):
        cuts, held = relaxed(grid, program, start, first=first)
        if held:
            yield _recover(grid, program, cuts, held, margin=0)


def relaxed(
    grid: Grid,
    program: Program,
    start: Array | None,
    *,
    roughness: float = 1,
    first: Array | None = None,
) -> tuple[Cuts, Mixture | None]:
    """Minimise the dual function, with the `first` stage's releases held if they are given.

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

    return relax(
        respond,
        program,
        program.first_multipliers if start is None else start,
        FAR if start is None else NEAR,
        gap=roughness * _TOLERANCE,
        cutoff=program.worst,
        kept=_CACHED_STATES // grid.states,
    )


def _recover(
    grid: Grid, program: Program, cuts: Cuts, mixture: Mixture, margin: float
) -> Found | None:
    """The best feasible plan that primal recovery meets, on its way to just over `margin` inside.

    It need not arrive there, so each plan that it tries is judged here, by the true constraints.
    """
    feasible: list[Found] = []

    def outcome(plan: Plan) -> Array:
        """Measure a plan that is tried, and keep it if it is feasible."""
        totals = grid.forward(plan).totals
        if program.met(program.outcome(totals)):
            feasible.append(Found(plan, totals))
            if _is_near(feasible[-1], program, cuts, _GOOD_ENOUGH):
                raise _GoodEnough
        return _tightened(program, margin + _INSIDE).outcome(totals)

    with suppress(_GoodEnough):
        mixture.feasible_plan(grid.admit, outcome)
    return _best(program, feasible)


def _best(program: Program, plans: Iterable[Found | None]) -> Found | None:
    return max(filter(None, plans), key=lambda each: program.outcome(each.totals)[0], default=None)


def _is_near(found: Found, program: Program, cuts: Cuts, gap: float) -> bool:
    return bool(cuts.value - program.outcome(found.totals)[0] < tolerance(gap, cuts.value))


def _tightened(program: Program, margin: float) -> Program:
    return replace(program, required=program.required + margin * program.scales)

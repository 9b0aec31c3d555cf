"""From a cascade to a checked rule: choose a grid, search it, and refine it if need be."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver.dual import Cuts
from dcc._solver.program import SLACK, Program
from dcc._solver.recover import Mixture, Plan, Response
from dcc._solver.relax import FAR, NEAR, relax, tolerance
from dcc._solver.verify import warn_of_coarse_grid
from dcc.cascade import verify
from dcc.cascade.grid import Grid, program_of
from dcc.cascade.resolution import coarser, to_try
from dcc.cascade.river import Cascade, River
from dcc.cascade.solution import Solution

# The promised gap, and how near the search comes to the minimum of the dual function.
_GAP, _TOLERANCE = 0.002, 5e-5
# Primal recovery aims this far inside the constraints, and stops at a feasible plan within this
# relative gap. To land on all three constraints exactly would often take dozens of passes, or fail.
_INSIDE, _GOOD_ENOUGH = 5e-5, 3e-4
# If it finds no feasible plan, the multipliers are sought again, for constraints this much tighter.
_MARGINS = (0.0, 1e-4, 2e-3)
# Responses are kept for the mixture, up to about 250 MB of them.
_CACHED_STATES = 10_000_000


def solve(river: Cascade, cells: int | None = None, *, inflow_cells: int | None = None) -> Solution:
    """Find the most profitable rule for both reservoirs, with a bound on what any rule earns.

    Parameters
    ----------
    river
        The cascade.
    cells
        Cells of each level; a reservoir that needs fewer than the other gets fewer. Time grows as
        their cube. If left out, the grid is chosen, and refined until the gap is under 0.2% and a
        simulation agrees to 0.003 in safety and 0.3% in profit.
    inflow_cells
        Classes of the last upstream inflow, if inflows are correlated.

    Raises
    ------
    dcc.Infeasible
        If no rule is found that has the safety, or the final levels.

    Warns
    -----
    dcc.GridWarning
        If a simulation does not confirm the figures, or the gap stays wide on a chosen grid.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> lake = dcc.Reservoir(1, 3, initial=2, head_slope=2, head_offset=1, max_release=3)
    >>> inflow = dcc.Inflow([stats.norm(1, 0.3)] * 2)
    >>> solution = solve(Cascade([lake, lake], inflow, local=[stats.norm(0.5, 0.2)] * 2))
    >>> round(solution.probability, 3), solution.gap < 0.002
    (0.9, True)
    """
    with Progress("solving") as progress, _checks.enough_memory("lower cells or inflow_cells"):
        return _Solver(River(river), cells, inflow_cells, progress).most_profitable()


def max_safety(
    river: Cascade, cells: int | None = None, *, inflow_cells: int | None = None
) -> float:
    """The largest safety that a rule reaches, whatever it earns. The arguments are `solve`'s.

    Raises
    ------
    dcc.Infeasible
        If a floor on the final level cannot be met at any safety.
    """
    with Progress("solving") as progress, _checks.enough_memory("lower cells or inflow_cells"):
        answer = _Solver(River(river), cells, inflow_cells, progress).safest()
    _warn(answer)
    return answer.solution.probability


class _GoodEnough(Exception):
    """Primal recovery has met a feasible plan near the bound, and need not go on."""


class _Found(NamedTuple):
    """A plan that meets the constraints, and its totals."""

    plan: Plan
    totals: Array


class _Answer(NamedTuple):
    """What a grid gave, and what is wrong with that, if anything."""

    grid: Grid
    found: _Found
    solution: Solution
    fault: str | None


class _Solver:
    def __init__(
        self, river: River, cells: int | None, inflow_cells: int | None, progress: Progress
    ) -> None:
        self._river, self._progress, self._default_grid = river, progress, cells is None
        self._resolutions = to_try(river, cells, inflow_cells)
        verify.warn_of_missing_levels(river)

    def most_profitable(self) -> Solution:
        program = program_of(self._river, safest=False)
        answer = self._refine_until_confirmed(program)
        if answer is None:
            # The verdict is that of `max_safety`, on its grid, so that the two always agree.
            safest = self.safest()
            if self._river.cascade.safety > safest.solution.probability + 4 * SLACK:
                raise verify.out_of_reach(safest.solution, safest.fault)
            found, multipliers = _search(safest.grid, program, None)
            answer = self._checked(safest.grid, program, found or safest.found, multipliers)
        _warn(answer)
        return answer.solution

    def safest(self) -> _Answer:
        answer = self._refine_until_confirmed(program_of(self._river, safest=True))
        if answer is None:
            grid = Grid(self._river, self._resolutions[0], self._progress)
            fullest = [grid.backward(weights)[0] for weights in np.eye(4)[2:]]
            levels = [grid.forward(plan).totals[2 + i] for i, plan in enumerate(fullest)]
            raise verify.too_little_water(self._river, levels)
        return answer

    def _refine_until_confirmed(self, program: Program) -> _Answer | None:
        """The answer of the first grid that keeps the promise, or of the last that has one."""
        answer, start = None, None
        if not program.safest and (coarse := coarser(self._resolutions[0])):
            cuts, _ = _relax(Grid(self._river, coarse, self._progress), program, None, roughness=10)
            start = cuts.multipliers if cuts.value >= program.worst else None
        for resolution in self._resolutions:
            grid = Grid(self._river, resolution, self._progress)
            found, start = _search(grid, program, start)
            if found is None:
                # A rule that a finer grid has lost may never have had the safety.
                return answer if program.safest else None
            answer = self._checked(grid, program, found, start)
            if not answer.fault:
                break
        return answer

    def _checked(self, grid: Grid, program: Program, found: _Found, multipliers: Array) -> _Answer:
        weights = program.weights(multipliers)
        _, ceiling = grid.backward(weights, polish=True)
        bound = program.dual_value(ceiling, multipliers) * program.unit
        profit, probability, *final_levels = found.totals.tolist()
        solution = Solution(
            river=self._river.cascade,
            policy=grid.rule(found.plan),
            profit=profit,
            probability=min(probability, 1.0),
            bound=max(bound, profit),
            safety_price=float(weights[1]),
            final_levels=tuple(final_levels) or None,
            water_prices=tuple(weights[2:].tolist()) or None,
            **grid.resolution._asdict(),
        )
        gap = min(bound, 1) - probability if program.safest else solution.gap
        solution, fault = verify.check(solution, program.safest, self._progress)
        if not fault and self._default_grid and gap > _GAP:
            fault = f"the gap to the bound is {gap:.2%}"
        return _Answer(grid, found, solution, fault)


def _warn(answer: _Answer) -> None:
    if answer.fault:
        warn_of_coarse_grid("cascade", answer.fault, answer.grid.resolution)


def _relax(
    grid: Grid, program: Program, start: Array | None, roughness: float = 1
) -> tuple[Cuts, Mixture | None]:
    """Minimise the dual function. There is no mixture if that shows that no plan is feasible."""

    def respond(weights: Array) -> Response:
        plan, _ = grid.backward(weights)
        totals, masses = grid.forward(plan, exact=False)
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


def _search(grid: Grid, program: Program, start: Array | None) -> tuple[_Found | None, Array]:
    """A nearly best plan that keeps the constraints, if one is found, and the multipliers."""
    multipliers = program.first_multipliers
    for margin in _MARGINS:
        cuts, mixture = _relax(grid, _tightened(program, margin), start)
        if mixture is None:
            break
        start = multipliers = cuts.multipliers
        if found := _recover(grid, program, cuts, mixture, margin + _INSIDE):
            return found, multipliers
    return None, multipliers


def _recover(
    grid: Grid, program: Program, cuts: Cuts, mixture: Mixture, margin: float
) -> _Found | None:
    """The best feasible plan that primal recovery meets, on its way to `margin` inside."""
    feasible: list[_Found] = []

    def outcome(plan: Plan) -> Array:
        totals = grid.forward(plan).totals
        reached = program.outcome(totals)
        if program.met(reached):
            feasible.append(_Found(plan, totals))
            if cuts.value - reached[0] < tolerance(_GOOD_ENOUGH, cuts.value):
                raise _GoodEnough
        return _tightened(program, margin).outcome(totals)

    with suppress(_GoodEnough):
        mixture.feasible_plan(grid.admit, outcome)
    return max(feasible, key=lambda found: program.outcome(found.totals)[0], default=None)


def _tightened(program: Program, margin: float) -> Program:
    return replace(program, required=program.required + margin * program.scales)

"""From a cascade to a checked rule: choose a grid, search it, and refine it if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver.full import must_end_full, warn_of_floor
from dcc._solver.program import SLACK, Program
from dcc._solver.verdict import Verdict, gap_fault, has_shrunk, more_trusted, warn_of_faults
from dcc.cascade import verify
from dcc.cascade.grid import Grid
from dcc.cascade.memory import may_fit
from dcc.cascade.resolution import MAX_CELLS, coarser, to_try
from dcc.cascade.river import NAMES, Cascade, River
from dcc.cascade.search import GAP, Found, estimate, search
from dcc.cascade.solution import Solution

_ONLY_THE_SAFEST = "no rule was found but the safest, so the prices may be far off"
# The Lagrangian's weights that care for nothing but the safety, or one of the final levels.
# The other level breaks ties, so that no water is wasted.
_SAFETY_ALONE, _LEVELS_ALONE = np.eye(4)[1], np.array([[0, 0, 1, 1e-3], [0, 0, 1e-3, 1]])
# A floor that is missed by this share of the horizon's flow is out of reach on any grid.
_FAR_SHORT = 0.01


def solve(river: Cascade, cells: int | None = None, *, inflow_cells: int | None = None) -> Solution:
    """Find the most profitable rule for both reservoirs, with a bound on what any rule earns.

    Parameters
    ----------
    river
        The cascade.
    cells
        Cells of each level. A reservoir gets fewer if it needs fewer than the other, or is small
        against the flow through it. Time grows as their cube. If left out, the grid is chosen, and
        refined until the gap is under 0.2% and a simulation agrees to 0.003 in safety and 0.3% in
        profit.
    inflow_cells
        Classes of the last upstream inflow, if inflows are correlated.

    Raises
    ------
    dcc.Infeasible
        If no rule is found that has the safety, or the final levels.
    MemoryError
        If the grid is too large for this machine.

    Warns
    -----
    dcc.GridWarning
        If a simulation does not confirm the figures, the gap stays wide on the default grid, no
        rule but the safest is found, a level can stay under the dead storage, or a `final` is at
        the capacity.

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
        solver = _Solver(River(river), cells, inflow_cells, progress)
        return solver.hand_over(solver.most_profitable())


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
        solver = _Solver(River(river), cells, inflow_cells, progress)
        return solver.hand_over(solver.safest()).probability


@dataclass(frozen=True)
class _Answer(Verdict):
    grid: Grid
    found: Found
    solution: Solution
    # The gap that the grids before the last one left, if their figures were confirmed.
    coarser_gap: float = np.inf


class _Solver:
    def __init__(
        self, river: River, cells: int | None, inflow_cells: int | None, progress: Progress
    ) -> None:
        self._river, self._progress, self._default_grid = river, progress, cells is None
        first, *finer = to_try(river, cells, inflow_cells)
        if not may_fit(river, first):
            raise MemoryError
        self._resolutions = [first] + [each for each in finer if may_fit(river, each)]
        verify.warn_of_missing_levels(river)
        for name, model in zip(NAMES, river.models, strict=True):
            if must_end_full(model):
                warn_of_floor(f"the {name} reservoir")

    def most_profitable(self) -> _Answer:
        program = self._river.program(safest=False)
        answer = self._refine_until_confirmed(program)
        if answer is None:
            # The verdict is that of `max_safety`, on its grid, so that the two agree to rounding.
            safest = self.safest()
            if self._river.cascade.safety > safest.solution.probability + 4 * SLACK:
                free = 0 if self._river.repeat else _safety_with_free_water(safest.grid)
                raise verify.out_of_reach(safest.solution, safest.faults, free)
            # The program aims a little over what is asked, and no plan may have that much.
            in_reach = safest.found.totals[1:] - SLACK * program.scales
            program = replace(program, required=np.minimum(program.required, in_reach))
            found, multipliers, bound = search(safest.grid, program, None, polish=True)
            answer = self._checked(safest.grid, program, found or safest.found, multipliers, bound)
            if found is None and answer.gap > GAP:
                answer = replace(answer, faults=(*answer.faults, _ONLY_THE_SAFEST))
        return answer

    def safest(self) -> _Answer:
        answer = self._refine_until_confirmed(self._river.program(safest=True))
        if answer is None:
            raise verify.too_little_water(self._river, self._fullest)
        return answer

    @cached_property
    def _fullest(self) -> Array:
        grid = Grid(self._river, self._resolutions[0], self._progress)
        filling = [grid.rule(grid.backward(weights)[0]) for weights in _LEVELS_ALONE]
        return verify.fullest_levels(self._river, filling)

    def _refuse_floors_far_out_of_reach(self) -> None:
        """This takes two passes, and a search that finds no plan takes dozens."""
        short = self._river.floors - self._fullest.diagonal()
        if (short > _FAR_SHORT * self._river.volumes).any():
            raise verify.too_little_water(self._river, self._fullest)

    def _refine_until_confirmed(self, program: Program) -> _Answer | None:
        """The answer of the first grid that keeps the promise, or else the best of all grids."""
        best, start = None, None
        if not program.safest and (coarse := coarser(self._resolutions[0])):
            start = estimate(Grid(self._river, coarse, self._progress), program)
            if start is None and not self._river.repeat:
                self._refuse_floors_far_out_of_reach()
        for resolution in self._resolutions:
            coarser_gap = best.gap if best and best.confirmed else np.inf
            grid = Grid(self._river, resolution, self._progress)
            if best is None or not best.confirmed:
                found, start, bound = search(grid, program, start, polish=False)
                if found is None:
                    # An unconfirmed rule that a finer grid has lost may never have had the safety.
                    return best if program.safest else None
                best = more_trusted(self._checked(grid, program, found, start, bound), best)
            # Polishing narrows a gap. But where the figures are off, it exploits the grid's error.
            if best.confirmed and best.gap > GAP:
                found, start, bound = search(grid, program, start, polish=True)
                if found:
                    best = more_trusted(self._checked(grid, program, found, start, bound), best)
            if best.confirmed and best.gap <= GAP:
                break
        return best and replace(best, coarser_gap=coarser_gap)

    def _checked(
        self, grid: Grid, program: Program, found: Found, multipliers: Array, bound: float
    ) -> _Answer:
        weights = program.weights(multipliers)
        _, ceiling = grid.ceiling(weights, found.plan)
        bound = min(bound, float(program.dual_value(ceiling, weights))) * program.unit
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
        solution, error, faults = verify.check(solution, program.safest, self._progress)
        if self._default_grid:
            faults += gap_fault(gap, GAP)
        return _Answer(grid.resolution, error, gap, faults, grid, found, solution)

    def hand_over(self, answer: _Answer) -> Solution:
        """The answer's solution, with a warning if it has faults."""
        resolution = answer.resolution
        more_may_help = (
            resolution == self._resolutions[-1]
            and resolution.cells < MAX_CELLS
            and has_shrunk(answer.gap, answer.coarser_gap)
        )
        judge_by = None if more_may_help else "cascade.simulate"
        warn_of_faults("cascade", answer.faults, resolution, judge_by)
        self._river.upstream.mark(answer.solution.policy)
        return answer.solution


def _safety_with_free_water(grid: Grid) -> float:
    plan, _ = grid.backward(_SAFETY_ALONE)
    return min(float(grid.forward(plan)[1]), 1)

"""From a problem to a checked rule: choose a grid, search it, and refine it if need be."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from dcc._progress import Progress
from dcc._result import Result
from dcc._solver import explain, full, tabulate, two_stages
from dcc._solver.grid_problem import GridProblem
from dcc._solver.layout import Layout
from dcc._solver.program import SLACK, Program
from dcc._solver.recover import Plan
from dcc._solver.repeating import passes_over
from dcc._solver.resolution import Resolution, choose, coarsen, refine, work
from dcc._solver.search import Found, Search
from dcc._solver.verify import until_true
from dcc._view import Model

# A grid with more states than this starts from the multipliers of a coarser one.
_WARM_START_STATES = 40_000
# Past this time, as `GridProblem.seconds` counts it, a solve neither branches nor refines.
_SECONDS = 20
# The search for the largest safety gets less, since a solve may have to make it too.
_SECONDS_FOR_SAFEST = 8
# A search that does not branch needs about this many passes, backward and forward together.
_USUAL_PASSES, _USUAL_PASSES_IF_REPEATING = 30, 150
# More than one stage's temporary arrays, and under the 32 MB up to which glibc adapts.
_SCRATCH_BYTES = 2**24


class _OutOfReach(Exception):
    """The search found no feasible plan on a grid."""


class Solver:
    """Solves one problem. A size that is None is chosen, and `cells` is then refined too."""

    def __init__(
        self, model: Model, cells: int | None, inflow_cells: int | None, progress: Progress
    ) -> None:
        self._model, self._progress = model, progress
        self._resolution = choose(model, cells, inflow_cells)
        self._keep_classes = inflow_cells is not None
        self._refine = self._finer if cells is None else None
        self._seconds_left: float = _SECONDS
        self._had_to_branch = False
        self._grid = lru_cache(maxsize=1)(partial(_lay_out, model))
        self._safest_plan: dict[Resolution, Plan] = {}

    def most_profitable(self) -> Result:
        attempt = cache(self._most_profitable_on)
        solve_from = partial(until_true, attempt, progress=self._progress)
        with suppress(_OutOfReach):
            return solve_from(self._resolution, self._refine).result
        # The verdict is that of `max_safety`, on its grid, so that the two always agree.
        left = self._seconds_left
        safest = self.safest()
        self._seconds_left = max(left - _SECONDS_FOR_SAFEST + self._seconds_left, _SECONDS / 8)
        if self._model.safety > safest.probability + 4 * SLACK:
            free = explain.safety_with_free_water(self._grid(self._resolution))
            raise explain.safety(self._model, safest, "a rule", free)
        with suppress(_OutOfReach):
            return solve_from(self._resolution, self._refine).result
        # A finer grid has lost the safety again. On this one we have the safest plan.
        return solve_from(self._resolution, self._refine and (lambda _: None)).result

    def safest(self) -> Result:
        self._seconds_left = _SECONDS_FOR_SAFEST
        best = until_true(
            self._safest_on, self._resolution, self._refine, self._progress, safest=True
        )
        # A solve goes on from this grid. The plan of another may be less safe than was asked.
        self._resolution = best.resolution
        self._safest_plan = {best.resolution: self._safest_plan[best.resolution]}
        return best.result

    def _most_profitable_on(self, resolution: Resolution) -> tuple[Result, float]:
        program = Program.of(self._model)
        search = self._search(resolution, program)
        if search.best is None:
            raise _OutOfReach
        _, safety_price, *water_price = program.weights(search.best.multipliers).tolist()
        result = replace(
            self._result(resolution, search.best),
            # The plan may miss a constraint by a rounding error, and pass the bound by as much.
            bound=max(search.bound * program.unit, search.best.figures.profit),
            safety_price=safety_price,
            water_price=water_price[0] if water_price else None,
        )
        return result, result.gap or 0.0

    def _safest_on(self, resolution: Resolution) -> tuple[Result, float]:
        search = self._search(resolution, Program.of(self._model, safest=True))
        if search.best is None:
            raise explain.water(self._grid(resolution))
        self._safest_plan[resolution] = search.best.plan
        gap = min(search.bound, 1) - search.best.objective
        return self._result(resolution, search.best), gap

    def _search(self, resolution: Resolution, program: Program) -> Search:
        grid, start = self._grid(resolution), None
        if grid.states > _WARM_START_STATES and grid.layout.resolution.inflow_cells > 1:
            coarse = passes_over(Layout(self._model, coarsen(resolution)))
            start = Search(coarse, program, self._progress).estimate()
            if start is None and not program.safest and not self._safest_plan:
                raise _OutOfReach
        search = Search(grid, full.allow_for_leak(program, grid), self._progress, start)
        fallback = None if program.safest else self._safest_plan.get(resolution)
        before = grid.seconds if grid.passes else 0
        search.run(fallback, self._seconds_left if self._refine else np.inf)
        self._seconds_left -= grid.seconds - before
        self._had_to_branch = search.had_to_branch
        return search

    def _finer(self, resolution: Resolution) -> Resolution | None:
        """The next finer grid, if there is time left to search it."""
        model, grid = self._model, self._grid(resolution)
        passes = _USUAL_PASSES_IF_REPEATING if model.repeat else _USUAL_PASSES
        if self._had_to_branch:
            # The next search will too, and no limit on time stops it before it has a plan.
            passes = grid.passes
        seconds_a_work = grid.seconds * min(passes / grid.passes, 1) / work(model, resolution)
        return refine(model, resolution, self._keep_classes, self._seconds_left / seconds_a_work)

    def _result(self, resolution: Resolution, found: Found) -> Result:
        layout = self._grid(resolution).layout
        return Result(
            problem=self._model.problem,
            policy=tabulate.rule(layout, found.plan),
            **layout.resolution._asdict(),
            **vars(found.figures),
        )


def _lay_out(model: Model, resolution: Resolution) -> GridProblem:
    # Allocated only to be freed: glibc then keeps up to twice this much spare memory. Otherwise it
    # returns each stage's arrays to the system, and a forward pass can take twice as long.
    np.empty(_SCRATCH_BYTES, np.uint8)
    if two_stages.applies(model, resolution.cells):
        return two_stages.TwoStageProblem(model, resolution.cells)
    return passes_over(Layout(model, resolution))

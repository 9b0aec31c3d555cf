"""The best policy with one number a stage: fixed releases, or fixed target levels.

Unlike `solve`, this is a local search from several starts, and gives no bound.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._progress import Progress
from dcc._result import Result
from dcc._solver import explain
from dcc._solver.family import Family, is_near
from dcc._solver.full import allow_for_leak
from dcc._solver.program import SLACK, Program
from dcc._solver.resolution import Resolution, choose, coarsen, refine
from dcc._solver.verify import until_true
from dcc._view import Model
from dcc.errors import GridWarning

# A loss of merit that is more than the tolerance of a search.
_CLEAR_LOSS = 0.01


def best_static(
    model: Model, cells: int | None, inflow_cells: int | None, fix: str, progress: Progress
) -> Result:
    """The best policy that fixes its ``"releases"`` or its ``"levels"``."""
    resolution = choose(model, cells, inflow_cells)
    if (
        inflow_cells is None
        and resolution.inflow_cells > 1
        and model.stages == 2
        and not model.repeat
    ):
        # Two stages are cheap, and `solve` has them without the error of inflow classes.
        resolution = resolution._replace(inflow_cells=4 * resolution.inflow_cells)
    finer = partial(refine, model, keep_classes=inflow_cells is not None)
    only_the_safest: dict[Resolution, bool] = {}

    def attempt(each: Resolution) -> tuple[Result, float]:
        safest, most_profitable = _solve_on(model, fix, progress, each)
        only_the_safest[each] = most_profitable is None
        return most_profitable or safest, 0.0

    checked = until_true(attempt, resolution, finer if cells is None else None, progress)
    if only_the_safest[checked.resolution]:
        _checks.warn(
            "the search found only the safest policy, which may earn far less than the best. "
            "Lower safety a little, or final if it is near the capacity",
            GridWarning,
        )
    return checked.result


def _solve_on(
    model: Model, fix: str, progress: Progress, resolution: Resolution
) -> tuple[Result, Result | None]:
    """The safest policy, and the most profitable one if the search for that succeeds."""
    fine = coarse = Family(model, fix, resolution, progress)
    if resolution.inflow_cells > 1:
        coarse = Family(model, fix, coarsen(resolution), progress)

    def safe_enough(numbers: Array) -> bool:
        return model.safety <= fine.result(numbers).probability + 4 * SLACK

    name = "a fixed schedule" if fix == "releases" else "fixed target levels"
    means = model.problem.inflow.means
    medians = np.array([marginal.median for marginal in model.marginals])
    # In a large reservoir the other starts have nearly every release at a limit.
    steady = [] if model.repeat else [fine.steady(means)]
    starts = [*steady, fine.holding_level(0.5, means), fine.holding_level(0.2, means)]
    if not np.allclose(means, medians, rtol=0.05, atol=0):
        # A schedule for the mean of a skewed inflow runs dry on most paths.
        starts.append(fine.holding_level(0.4, medians))
    for_safety = Program.of(model, safest=True)
    safest = _search(coarse, fine, for_safety, starts)
    if model.physical and (safest is None or not safe_enough(safest)):
        # No policy ends higher than this one, or runs short less often.
        on_grid = allow_for_leak(for_safety, fine.grid)
        safest = fine.best_of(on_grid, [safest, fine.make_feasible(on_grid, fine.least_releases)])
    if safest is None:
        asked = "final" if model.physical else "cycling"
        raise explain.infeasible(
            model,
            f"found no way for {name} to meet "
            + (
                "the floor on the final level; lower final or min_release"
                if model.physical
                else "cycling, at any safety; widen the release limits or use physical accounting"
            ),
            requirement=asked,
        )
    if not safe_enough(safest):
        raise explain.safety(model, fine.result(safest), name)
    for_profit = Program.of(model)
    starts = [safest, *steady, fine.holding_level(0.85, means), fine.holding_level(0.15, means)]
    found = _search(coarse, fine, for_profit, starts)
    if found is None:
        found = fine.climb(allow_for_leak(for_profit, fine.grid), safest)
    # A climb that fails hands back its start.
    return fine.result(safest), None if found is safest else fine.result(found)


def _search(coarse: Family, fine: Family, program: Program, starts: list[Array]) -> Array | None:
    """The best feasible numbers that the starts lead to, if any.

    Every start is followed on the coarse grid, and the most promising end is finished on the fine
    one. If it takes more than a small move to make that end feasible, the next is finished too.
    For profit, the first start must be the safest policy.
    """
    on_coarse, on_fine = (allow_for_leak(program, each.grid) for each in (coarse, fine))

    def promise(end: Array) -> float:
        # Missing the water by a little costs much merit, yet `make_feasible` can mend it.
        return coarse.merit(on_coarse, coarse.meet_water(on_coarse, end))

    ends = [coarse.local_maximum(on_coarse, start) for start in starts]
    if not program.safest and promise(ends[0]) < coarse.merit(on_coarse, starts[0]) - _CLEAR_LOSS:
        # That start was feasible, so only a step too far can have made it worse.
        ends[0] = coarse.climb(on_coarse, starts[0])
    found = []
    for coarse_end in sorted(ends, key=promise, reverse=True)[:2]:
        end = coarse_end if coarse is fine else fine.local_maximum(on_fine, coarse_end)
        feasible = fine.make_feasible(on_fine, end)
        if feasible is None:
            continue
        if is_near(feasible, end):
            found.append(feasible)
            break
        found.append(fine.climb(on_fine, feasible))
    return fine.best_of(on_fine, found)

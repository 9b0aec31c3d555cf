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

    def best(program: Program, starts: list[Array]) -> Array | None:
        rough, program = (allow_for_leak(program, each.grid) for each in (coarse, fine))
        ends = [coarse.local_maximum(rough, start) for start in starts]
        for rough_end in sorted(ends, key=partial(coarse.merit, rough), reverse=True)[:2]:
            end = rough_end if coarse is fine else fine.local_maximum(program, rough_end)
            feasible = fine.make_feasible(program, end)
            if feasible is not None:
                return feasible if is_near(feasible, end) else fine.climb(program, feasible)
        return None

    name = "a fixed schedule" if fix == "releases" else "fixed target levels"
    means = model.problem.inflow.means
    medians = np.array([marginal.median for marginal in model.marginals])
    starts = [fine.holding_level(0.5, means), fine.holding_level(0.2, means)]
    if not model.repeat:
        # In a large reservoir the other starts hold every release at a limit, with no gradient.
        starts.insert(0, fine.steady(means))
    if not np.allclose(means, medians, rtol=0.05, atol=0):
        # A schedule for the mean of a skewed inflow runs dry on most paths.
        starts.append(fine.holding_level(0.4, medians))
    for_safety = Program.of(model, safest=True)
    safest = best(for_safety, starts)
    if safest is None and model.physical:
        # If any policy keeps a floor on the final level, this one does.
        safest = fine.make_feasible(allow_for_leak(for_safety, fine.grid), fine.least_releases())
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
    most = fine.result(safest)
    if model.safety > most.probability + 4 * SLACK:
        raise explain.safety(model, most, name)
    for_profit = Program.of(model)
    starts = [safest, fine.holding_level(0.85, means), fine.holding_level(0.15, means)]
    found = best(for_profit, starts)
    if found is None:
        found = fine.climb(allow_for_leak(for_profit, fine.grid), safest)
    return most, None if found is safest else fine.result(found)

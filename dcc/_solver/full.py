"""A floor on the final level at the capacity, which is the default if a reservoir starts full.

No path can end higher, so every path must end full. That leaves no room for the grid's error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcc import _checks
from dcc._result import Result
from dcc._solver.grid_problem import GridProblem
from dcc._solver.program import SLACK, Program
from dcc._solver.verify import AGREEMENT
from dcc._view import Model
from dcc.errors import GridWarning

# A floor within this share of the storage counts as the capacity.
_NO_ROOM = 1e-6
# The promise for the water, relative to the horizon's inflow.
_WATER_ERROR = 1e-8


def must_end_full(model: Model) -> bool:
    room = model.plants[-1].capacity - model.water_target
    return bool(model.physical and not model.repeat and abs(room) < _NO_ROOM * model.spans[-1])


def warn_of_floor(reservoir: str) -> None:
    _checks.warn(
        f"{reservoir} must end full on every path, since its final (initial if left out) is its "
        "capacity. The figures then hinge on tiny errors of the grid, and may be far off. Give a "
        "final a few percent lower",
        GridWarning,
    )


def warn_if_errors_decide(model: Model, result: Result) -> None:
    """Warn if the grid misses the floor, or if rounding at the floor is worth much profit."""
    if result.final_level is None or not must_end_full(model):
        return
    missed = model.water_target - result.final_level > _WATER_ERROR * model.inflow_size
    worth = 2 * SLACK * model.inflow_size * (result.water_price or 0)
    if missed or worth > AGREEMENT * abs(result.profit):
        warn_of_floor("the reservoir")


def allow_for_leak(program: Program, grid: GridProblem) -> Program:
    """If the reservoir can end full for certain, ask no more water than the grid can keep.

    Interpolation between the targets leaks a little, even under the least releases.
    """
    if not (must_end_full(grid.model) and _can_end_full(grid.model)):
        return program
    safety, floor = program.required
    most = grid.forward(grid.extreme(water=1)).totals[2] - 2 * SLACK * program.scales[1]
    return replace(program, required=np.array([safety, min(floor, most)]))


def _can_end_full(model: Model) -> bool:
    level = np.array(model.initial)
    for plant, marginal in zip(model.plants, model.marginals, strict=True):
        level = plant.step(level, np.array(plant.min_release), marginal.support[0]).level
    return bool(level >= model.water_target)

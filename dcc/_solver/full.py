"""A floor on the final level at the capacity, which is the default if a reservoir starts full.

No path can end higher, so every path must end full. That leaves no room for the grid's error.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dcc import _checks
from dcc._solver.grid_problem import GridProblem
from dcc._solver.program import SLACK, Program
from dcc._view import Model
from dcc.errors import GridWarning


def must_end_full(model: Model) -> bool:
    has_floor = model.physical and not model.repeat
    return has_floor and math.isclose(model.water_target, model.plants[-1].capacity)


def warn_of_floor(reservoir: str) -> None:
    _checks.warn(
        f"{reservoir} must end full on every path, since its final (initial if left out) is its "
        "capacity. The grid cannot resolve that, so the figures may be far off. Give a lower final",
        GridWarning,
    )


def warn_if_rounding_decides(model: Model) -> None:
    """If the last inflow can be next to nothing, only rounding allows any release in that stage."""
    if must_end_full(model) and model.marginals[-1].law.support()[0] <= 0:
        warn_of_floor("the reservoir")


def within_reach(program: Program, grid: GridProblem) -> Program:
    """If the reservoir can end full for certain, ask no more water than the grid can keep.

    Interpolation between the targets loses a little, even under the least releases.
    """
    if not (must_end_full(grid.model) and _can_end_full(grid.model)):
        return program
    safety, floor = program.required
    most = grid.forward(grid.thriftiest()).totals[2] - 2 * SLACK * program.scales[1]
    return replace(program, required=np.array([safety, min(floor, most)]))


def _can_end_full(model: Model) -> bool:
    level = np.array(model.initial)
    for plant, marginal in zip(model.plants, model.marginals, strict=True):
        level = plant.step(level, np.array(plant.min_release), marginal.support[0]).level
    return bool(level >= model.water_target)

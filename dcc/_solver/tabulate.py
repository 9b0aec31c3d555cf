"""From the solver's states to arrays that answer at any level: the rule and the water values."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcc._checks import Array
from dcc._model.lookup import RuleStage, State, float_or_array
from dcc._result import Result
from dcc._solver.layout import Layout
from dcc._solver.recover import Plan
from dcc._solver.repeating import passes_over
from dcc._solver.resolution import Resolution, choose
from dcc._view import Model
from dcc.policy import Rule


def _cuts(layout: Layout, t: int) -> tuple[Array, Array]:
    """The cuts between the level cells, and between the inflow classes, at the start of stage t."""
    if not t and not layout.model.repeat:
        levels = layout.stages[0].levels
        return (levels[:-1] + levels[1:]) / 2, np.empty(0)
    before = layout.stages[t - 1]
    edges, deep = before.cells.edges.copy(), before.cells.deep_edges.copy()
    # A level on a bound is inside under paper accounting; under physical, it has a cell of its own.
    rounding = 1e-9 * (edges[-1] - edges[0])
    deep[-1:] -= rounding
    edges[[0, -1]] += np.array([rounding, -rounding]) * (1 if layout.model.physical else -1)
    return np.concatenate([deep, edges]), before.classes.edges[1:-1]


def rule(layout: Layout, plan: Plan) -> Rule:
    stages = []
    for t, (stage, targets) in enumerate(zip(layout.stages, plan, strict=True)):
        least, most = float(stage.plant.min_release), float(stage.plant.most_release)
        starts = np.array([block.start for block in stage.plant.blocks[1:]])
        releases = stage.delivery.at_hand - targets
        # Subtracting twice leaves releases a rounding error off their limits.
        for limit in (*starts, least, most):
            releases[np.abs(releases - limit) < 1e-13 * np.abs(stage.levels).max()] = limit
        releases = np.clip(releases, least, most)
        edges, inflow_edges = _cuts(layout, t)
        stages.append(RuleStage(edges, stage.levels, inflow_edges, releases, least, most, starts))
    return Rule(stages, stops=not layout.model.physical)


class WaterValues:
    """The slopes of the value function, from a backward pass at the solution's multipliers."""

    def __init__(self, result: Result) -> None:
        model, resolution = Model(result.problem), Resolution(result.cells, result.inflow_cells)
        if resolution.inflow_cells == 1:
            resolution = choose(model, resolution.cells, None)
        resolution = resolution._replace(cells=max(resolution.cells, 2))
        weights, start = [1.0, result.safety_price], None
        if not model.repeat:
            # The first stage gets a range of levels, so that it has a slope too.
            first, last = model.plants[0], model.plants[-1]
            ends = first.dead, first.capacity, last.dead, last.capacity, model.initial
            start = np.linspace(min(ends), max(ends), resolution.cells + 1)
            weights.append(result.water_price)
        layout = Layout(model, resolution, start=start)
        steps = passes_over(layout).backward(np.array(weights), layout.windows)
        values = [step.values for step in steps]
        self._stops, self._slopes = not model.physical, []
        for t, stage in enumerate(layout.stages):
            slopes = np.gradient(values[-1 - t], stage.levels, axis=-1)
            if t and self._stops:
                slopes[..., [0, -1]] = 0
            self._slopes.append((*_cuts(layout, t), slopes))
        model.mark(self)

    def __call__(
        self, stage: int, level: ArrayLike, last_inflow: ArrayLike | None, violated: ArrayLike
    ) -> Any:
        state = State.of(len(self._slopes), stage, level, last_inflow, violated)
        edges, inflow_edges, slopes = self._slopes[state.t]
        slope = slopes.take(state.cell(self, edges, inflow_edges, len(slopes)))
        return float_or_array(np.where(state.violated & self._stops, 0.0, slope))

"""The paper's program for two correlated stages, where the level tells the first inflow.

Given the first target, a level cell is an interval of first inflows, so no inflow classes are
needed and the probability is a sum of bivariate normal ones. The second stage's values then depend
on the first target, and are computed over the inflow at the middle of the cell.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from dcc._checks import Array
from dcc._model.marginal import FAR_SCORE, bivariate_cdf
from dcc._solver.axis import Axis
from dcc._solver.grid_problem import GridProblem, Measured, add_up
from dcc._solver.layout import Layout
from dcc._solver.maximise import Window
from dcc._solver.nodes import deviation_given_last, node_step
from dcc._solver.recover import Plan
from dcc._solver.resolution import Resolution
from dcc._solver.stage import Flow
from dcc._view import Model

# Cells times first targets; a larger program is left to the general grid with inflow classes.
_MOST_ENTRIES = 3_300_000


def applies(model: Model, cells: int) -> bool:
    if model.stages != 2 or model.physical or model.independent:
        return False
    step = node_step(model.marginals[0], 0, model.spans[0], cells, precise=True)
    return bool(cells * model.spans[0] / step <= _MOST_ENTRIES)


class TwoStageProblem(GridProblem):
    """A grid problem whose second stage is conditional on the first target."""

    def __init__(self, model: Model, cells: int) -> None:
        super().__init__(Layout(model, Resolution(cells, 1), release_bound=False))
        self.exact_differs = False
        self._first, self._second = model.marginals
        self._link = float(model.links[1])
        self._edges = self.stages[0].cells.edges
        self._middles = self.stages[1].levels[1:-1]
        self._width = self._edges[1] - self._edges[0]
        self._bounds = self.stages[1].cells.edges
        # The release bound. The second stage's depends on the first inflow: see `_deepest_after`.
        low, high = self.windows[0]
        self.windows[0] = Window(np.clip(self._edges[0] - self._first.mean, low, high), high)

        # The second stage is solved at these first inflows, and interpolated between them.
        self._inflows = self._first_inflows()
        self._safety = self._safety_after(self._inflows.nodes)
        self._deepest = self._deepest_after(self._inflows.nodes)
        # By (cell, first target): the first inflow that leads there, and the chance of that.
        targets = self.stages[0].axis.nodes
        self._leading_inflow = self._inflows.locate(self._middles[:, None] - targets)
        self._chance = np.diff(self._first.cdf(self._edges[:, None] - targets), axis=0)
        self.states = self._safety.size // 2

    def _first_inflows(self) -> Axis:
        """Ten nodes to a conditional deviation, out to where no probability is left."""
        score_step = deviation_given_last(self._link) / 10
        step = score_step * self._first.finest
        inflows = self._first.at_score(np.arange(-5.5, 5.5, score_step))
        centres = inflows[:, None] + np.array([-0.5, 0, 0.5]) * self._width
        return Axis(step * np.unique(np.rint(centres / step)), curved=self.stages[0].axis.curved)

    def _safety_after(self, centres: Array) -> Array:
        """Each second target's safety, given a first inflow in the cell around each centre."""
        root = math.sqrt(1 - self._link**2)
        count = 2 + math.ceil(min(4 * self._width / (self._first.finest * root), 30))
        points, weights = np.polynomial.legendre.leggauss(count)
        ends = self._first.score(centres + np.array([[-0.5], [0.5]]) * self._width)
        side = np.where(ends[0] > 0, -1, 1)
        low, high = ndtr(side * np.clip(ends, -FAR_SCORE, FAR_SCORE))
        limits = self._second.score(self._bounds[:, None] - self.stages[1].axis.nodes) / root
        safety = np.zeros((len(centres), limits.shape[1]))
        for point, weight in zip(points, weights, strict=True):
            mean = (self._link / root * side * ndtri(low + (high - low) * (point + 1) / 2))[:, None]
            safety += weight / 2 * (ndtr(limits[1] - mean) - ndtr(limits[0] - mean))
        return safety

    def _deepest_after(self, inflows: Array) -> Array:
        """The target that leaves the expected level on the lower bound, given the first inflow."""
        points, weights = np.polynomial.hermite_e.hermegauss(16)
        means = self._link * np.clip(self._first.score(inflows), -FAR_SCORE, FAR_SCORE)
        second = self._second.at_score(means[:, None] + math.sqrt(1 - self._link**2) * points)
        return np.asarray(self._bounds[0] - second @ weights / weights.sum())

    def _limits(self, window: Window) -> tuple[Array, Array]:
        return window.low.ravel()[1:-1], window.high.ravel()[1:-1]

    def _first_continuation(self, weights: Array, window: Window, margin: bool = False) -> Array:
        """The mean of the second stage's best value, after each first target."""
        self.passes += 2
        stage, (low, high) = self.stages[1], self._limits(window)
        continuation, gain = weights[1] * self._safety[None], self._gain(weights, 1)[1:-1]
        if margin:
            continuation += stage.axis.margin(continuation)
        window = Window(np.clip(self._deepest[None, :, None], low, high), high)
        values, _ = stage.delivery.maximiser.best(continuation, gain, window, self._tie(weights))
        values = self._leading_inflow.read((values[0] + gain * self._middles).T)
        continuation = (self._chance * values).sum(axis=0)[None, None]
        return np.asarray(
            continuation + self.stages[0].axis.margin(continuation) if margin else continuation
        )

    def _first_choice(
        self, weights: Array, continuation: Array, window: Window
    ) -> tuple[Array, Array]:
        return self.stages[0].delivery.maximiser.best(
            continuation, self._gain(weights, 0), window, self._tie(weights)
        )

    def _second_choice(
        self, weights: Array, window: Window, first: Array
    ) -> tuple[Array, Array, Array]:
        """After a first target, by cell: the objective on the nodes, its maximum and its target."""
        stage, (low, high) = self.stages[1], self._limits(window)
        inflows = self._middles - first.item()
        gain = self._gain(weights, 1)[1:-1, None]
        row, shares = self._inflows.locate(inflows)
        safety = sum(share[:, None] * self._safety[row + i] for i, share in enumerate(shares))
        objective = (weights[1] * safety - gain * stage.axis.nodes)[None]
        low = np.clip(self._deepest_after(inflows), low, high)
        window = Window(low[None, :, None], high[None, :, None])
        return objective, *stage.delivery.maximiser.best(
            objective, np.zeros(1), window, self._tie(weights)
        )

    def respond(self, weights: Array, windows: Sequence[Window]) -> Plan:
        _, first = self._first_choice(
            weights, self._first_continuation(weights, windows[1]), windows[0]
        )
        second = windows[1].high.reshape(1, 1, -1).copy()
        second[..., 1:-1] = self._second_choice(weights, windows[1], first)[2].ravel()
        return [first, second]

    def ceiling(self, weights: Array, windows: Sequence[Window]) -> float:
        continuation = self._first_continuation(weights, windows[1], margin=True)
        values, _ = self._first_choice(weights, continuation, windows[0])
        return float((values + self._gain(weights, 0) * self.stages[0].levels).item())

    def regret(self, weights: Array, windows: Sequence[Window], plan: Plan) -> list[Array]:
        continuation = self._first_continuation(weights, windows[1])
        first = self._first_choice(weights, continuation, windows[0])[0]
        first -= self.stages[0].delivery.maximiser.value(
            continuation, self._gain(weights, 0), plan[0]
        )
        objective, second, _ = self._second_choice(weights, windows[1], plan[0])
        second -= self.stages[1].axis.locate(plan[1][0, :, 1:-1, None]).read(objective)
        return [first, np.pad(second.ravel(), 1)[None, None]]

    def admit(self, plan: Plan, windows: Sequence[Window]) -> Plan:
        first, second = super().admit(plan, windows)
        deepest = self._deepest_after(self._middles - first.item())
        second[..., 1:-1] = np.clip(deepest, second[..., 1:-1], self._limits(windows[1])[1])
        return [first, second]

    def forward(self, plan: Plan, *, exact: bool = False) -> Measured:
        start, second = np.ones((1, 1, 1)), plan[1][0, 0, 1:-1]
        first = self.stages[0].through(plan[0]).advance(start, plan[0])
        scores = self._first.score(self._edges - plan[0].item())
        limits = self._second.score(self._bounds[:, None] - second)
        under_lower, under_upper = (
            bivariate_cdf(scores[1:], limits, self._link)
            - bivariate_cdf(scores[:-1], limits, self._link)
        ).sum(axis=1)
        paid = first.arrived[0, 0] * (self.stages[1].levels - plan[1][0, 0])
        last = Flow(
            arrived=np.array([[[0, under_upper - under_lower, 0]]]),
            released=paid.sum(),
            paid=paid,
            shortage_risk=under_lower,
            flood_risk=first.arrived.sum() - under_upper,
        )
        figures, totals = add_up(self.model, self._pays, [first, last], self._bounds)
        return Measured(figures, totals, [start, first.arrived])

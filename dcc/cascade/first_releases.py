r"""A bound for each pair of first releases, which tells the search which pair to try.

Every path takes the same first releases :math:`x`. But the dual function also bounds the rules that
toss a coin for :math:`x`, and those can earn far more. So let :math:`D(x, \lambda)` be the dual
function with :math:`x` held. By weak duality a rule that begins with :math:`x` earns at most that,
for any multipliers :math:`\lambda`, and no deterministic rule earns more than

.. math:: \max_x \min_\lambda D(x, \lambda).

The best plan for the later stages does not depend on :math:`x`. So one backward pass gives
:math:`D(x, \lambda)` for a whole table of :math:`x`.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter

from dcc._checks import Array
from dcc._solver.program import Program
from dcc._solver.recover import Plan
from dcc.cascade.grid import Grid
from dcc.cascade.stage import Stage

# The table spreads this many times `cells` points over each reservoir's range of releases.
_FINENESS = 5


class FirstReleases:
    """The least D so far, scaled as the objective is. It begins with a `plan` and its `weights`."""

    def __init__(self, grid: Grid, program: Program, plan: Plan, weights: Array) -> None:
        self._grid, self._program, self._first_weights = grid, program, weights
        # In this copy of the first stage, every state has the initial levels. So the two axes of
        # levels are free to be the axes of the table.
        points = _FINENESS * grid.resolution.cells
        levels = [np.full(points, level) for level in grid.river.initial]
        self._stage = stage = Stage(grid.layout, 0, grid.stages[0].classes, levels)
        least_up, least_down = (plant.min_release for plant in stage.plants)
        shares = np.linspace(0, 1, points)
        up = least_up + shares[:, None] * (stage.most(0, stage.at_hand[0]) - least_up)
        down = least_down + shares * (stage.most(1, stage.at_hand[1] + up) - least_down)
        self._releases = np.array([np.broadcast_to(x, stage.shape) for x in (up, down)])

        # The least D at the points, the same between them, and the weights that gave the latter.
        self._at_points, self.between = np.full((2, down.size), np.inf)
        self._weights = np.zeros((down.size, len(weights)))
        self.add(plan, weights)

    def _dual(self, plan: Plan, weights: Array) -> Array:
        continuation = self._grid.first_continuation(plan, weights)
        worth = self._stage.worth(self._releases, continuation, weights[0])[0, 0]
        return self._program.dual_value(worth, weights)

    def add(self, plan: Plan, weights: Array) -> None:
        """Take in D at the Lagrangian's `weights`, for which `plan` is the best."""
        dual = self._dual(plan, weights)
        self._at_points = np.minimum(self._at_points, dual.ravel())
        between = most_between_points(dual).ravel()
        lower = between < self.between
        self.between[lower], self._weights[lower] = between[lower], weights

    def pop_best(self) -> tuple[Array, float]:
        """Of the pairs not given yet, the one that may earn most, and that most."""
        pairs, best = self._releases[:, 0, 0].reshape(2, -1).T, self._at_points.argmax()
        most = float(self._at_points[best])
        self._at_points[(pairs == pairs[best]).all(axis=1)] = -np.inf
        return pairs[best], most

    def bound(self, known: Plan) -> float:
        """The bound on any rule.

        The search's passes can fall short of D, so those that decide the bound are made again by
        `Grid.ceiling`: each time, the one that did best where the bound is now highest.
        """
        bounds, weights, done = np.full(len(self.between), np.inf), self._first_weights, set()
        while tuple(weights) not in done:
            done.add(tuple(weights))
            plan, _ = self._grid.ceiling(weights, known)
            bounds = np.minimum(bounds, most_between_points(self._dual(plan, weights)).ravel())
            weights = self._weights[bounds.argmax()]
        return float(bounds.max())


def most_between_points(table: Array) -> Array:
    """How high a tabulated function may rise in the square from each point back to the one before.

    A lone kink between two points rises over the higher one by at most half their larger second
    difference, and a parabola by less. A peak narrower than the square is not seen.
    """

    def rise(rows: Array) -> Array:
        bends = np.diff(-rows, 2, axis=0).clip(0)
        # The first and the last row have no second difference, so their neighbour's counts in full.
        return np.asarray(maximum_filter(np.vstack([bends[0], bends / 2, bends[-1]]), 2))

    return np.asarray(maximum_filter(table, 2) + rise(table) + rise(table.T).T)

r"""One stage on the grid: values go backward through it, and probability goes forward.

The decision is the target :math:`y`, so that the planned level at the end is :math:`y + \xi`. The
Bellman equation is

.. math:: V(l) = \max_y \big[ g(l)\,\text{paid}(l, y) + W(y) \big] + C(l).

:math:`g` is the gain for a unit of water, and ``delivery.py`` gives the mean water paid for.
:math:`W(y)` is the continuation value, the mean of the next stage's :math:`V` after the target
:math:`y`. :math:`C` corrects for paths that end under the dead storage even with no release, since
their level does not depend on the target.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis, Stencil
from dcc._solver.cells import Cells
from dcc._solver.classes import InflowClasses
from dcc._solver.delivery import Delivery
from dcc._solver.maximise import Window
from dcc._solver.transition import Transition


class Flow(NamedTuple):
    """What a stage did to the probability that entered it.

    `arrived` is the probability of each next state. `paid` is the mean water paid for, split up by
    the level at the start.
    """

    arrived: Array
    released: float
    paid: Array
    shortage_risk: float
    flood_risk: float


class Stage:
    """The passage from `levels`, through the targets on `axis`, to `cells`.

    If `exact`, the chances come from the law itself, and not from a table of it.
    """

    def __init__(
        self,
        plant: Plant,
        levels: Array,
        axis: Axis,
        classes: InflowClasses,
        cells: Cells,
        exact: bool = False,
    ) -> None:
        self.plant, self.levels, self.axis = plant, levels, axis
        self.classes, self.cells = classes, cells
        self.delivery = Delivery(plant, levels, axis, classes)

        # The cells' edges and the bounds cut the planned level into intervals. Each leads to one
        # cell, and lies under, within or over the bounds.
        cuts = np.union1d(cells.edges, plant.thresholds)
        self.transition = Transition(classes, axis.nodes, cuts, exact)
        starts = np.append(-np.inf, cuts)
        self._cell = cells.depth + cells.edges.searchsorted(starts, "right")
        self._first_intervals = np.unique(self._cell, return_index=True)[1]
        self._under = slice(0, starts.searchsorted(plant.lower))
        self._over = slice(starts.searchsorted(plant.upper), None)

        self._sinking = None
        if cells.depth:
            self._sinking = Transition(classes, self.delivery.at_hand, cells.deep_edges, exact)
            # A path under the dead storage has broken the lower bound, unless that is lower yet.
            # Then we judge it by the least release, which keeps the target out of C.
            tops = cells.deep_edges
            widths = 2 * (tops - cells.levels[: cells.depth])
            self._safe_share = np.clip((tops - plant.min_release - plant.lower) / widths, 0, 1)

    def through(self, targets: Array) -> Stage:
        """The same stage with a node at each of `targets`, so that nothing is interpolated."""
        nodes = np.unique(targets)
        nodes = np.append(nodes, nodes[-1] + abs(nodes[-1]) + self.classes.marginal.spread)
        return Stage(self.plant, self.levels, Axis(nodes), self.classes, self.cells, exact=True)

    def bellman(self, next_values: Array, layers: int, gain: Array) -> Bellman:
        """The Bellman equation for the first `layers` layers, given the next states' values."""
        values = next_values.take(self._cell, axis=-1)
        for outside in (self._under, self._over):
            values[0, :, outside] = values[1, :, outside] if self.plant.physical else 0
        correction = np.zeros(1)
        if self._sinking:
            depth = self.cells.depth
            below = next_values[..., : depth + 1] - next_values[..., depth, None]
            safe, broken = below[..., :depth]
            below[0, :, :depth] = broken + self._safe_share * (safe - broken)
            correction = self._sinking.expect(below[:layers])
        return Bellman(self.delivery, self.transition.expect(values[:layers]), gain, correction)

    def advance(self, mass: Array, targets: Array) -> Flow:
        """Push the probability of each state through the stage, under these targets."""
        stencil = self.axis.locate(targets)
        arrived, shortage, flood = self.arrive(mass, stencil)
        delivered, paid = self.delivery.means(targets, stencil)
        released = float((mass * delivered).sum())
        return Flow(arrived, released, (mass * paid).sum(axis=(0, 1)), shortage, flood)

    def arrive(self, mass: Array, stencil: Stencil) -> tuple[Array, float, float]:
        """The probability of each next state, and the risks of a shortage and of a flood."""
        reached = self._with_both_layers(
            self.transition.push(stencil.deposit(mass, len(self.axis)))
        )
        shortage, flood = (reached[0, :, outside].sum() for outside in (self._under, self._over))
        for outside in (self._under, self._over):
            reached[1:, :, outside] += reached[0, :, outside]
            reached[0, :, outside] = 0
        depth = self.cells.depth
        arrived = np.zeros((*reached.shape[:2], len(self.cells.levels)))
        arrived[..., depth:] = np.add.reduceat(reached, self._first_intervals, axis=-1)
        if self._sinking:
            sunk = self._with_both_layers(self._sinking.push(mass))[..., :depth]
            arrived[0, :, :depth] = sunk[0] * self._safe_share
            arrived[1, :, :depth] = sunk[0] * (1 - self._safe_share) + sunk[1]
            arrived[..., depth] -= arrived[..., :depth].sum(axis=-1)
        return arrived, shortage, flood

    def _with_both_layers(self, mass: Array) -> Array:
        """Under physical accounting the first stage starts with one layer, and ends with two."""
        if self.plant.physical and len(mass) == 1:
            return np.concatenate([mass, np.zeros_like(mass)])
        return mass


class Bellman(NamedTuple):
    """The right-hand side of a stage's Bellman equation: W by node, g by level, and C by state."""

    delivery: Delivery
    continuation: Array
    gain: Array
    correction: Array

    def value(self, targets: Array) -> Array:
        """The value of each state under these targets."""
        stencil = self.delivery.maximiser.axis.locate(targets)
        _, paid = self.delivery.means(targets, stencil)
        return stencil.read(self.continuation) + self.gain * paid + self.correction

    def best(self, window: Window, tie: float) -> tuple[Array, Array]:
        """The value of each state under its best target, and that target."""
        best = None
        for part, factor, constant in self.delivery.blocks(window):
            values, targets = self.delivery.maximiser.best(
                self.continuation, factor * self.gain, part, tie
            )
            values += self.gain * constant + self.correction
            np.copyto(values, -np.inf, where=part.low > part.high)
            if best:
                better = values > best[0]
                values, targets = np.where(better, (values, targets), best)
            best = values, targets
        return values, targets

    def with_margin(self) -> Bellman:
        """The same with W raised by the estimated error of its interpolation."""
        margin = self.delivery.maximiser.axis.margin(self.continuation)
        return self._replace(continuation=self.continuation + margin)

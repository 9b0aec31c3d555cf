"""From the states to the targets: which releases are open, where they lead, and what they earn.

With :math:`a` for the water *at hand*, a level less evaporation, the targets are
:math:`y^A = a^A - x^A` and :math:`y^B = a^B + x^A - x^B`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dcc._checks import Array
from dcc._model.physics import Block, Plant
from dcc._solver.axis import Stencil
from dcc._solver.classes import InflowClasses
from dcc.cascade.inflows import Inflows
from dcc.cascade.layout import Layout
from dcc.cascade.river import Cascade
from dcc.cascade.transition import Transition

# Water missing under the dead storage is charged at no more than this many times the usual price.
_MOST_CHARGE = 2


class Stage:
    """The states of one stage. `releases` are by (reservoir, *state), and `i` is a reservoir.

    Block `k` of reservoir `i` is open to the releases from ``corners[i][k]`` to the next corner.
    The states have the layout's levels, unless other `levels` are given.
    """

    def __init__(
        self, layout: Layout, t: int, classes: InflowClasses, levels: list[Array] | None = None
    ) -> None:
        self.plants = [_limit_charge(each, layout.river.cascade) for each in layout.river.plants[t]]
        self.classes = classes
        self.levels, self.lattices = levels or layout.levels[t], layout.lattices[t]
        inflows = Inflows(layout, t, classes)
        self.transition = Transition(self.lattices, inflows, layout.levels[t + 1])
        self.shape = (2, len(classes.mixing), len(self.levels[0]), len(self.levels[1]))
        self._spline_shape = (*self.shape[:2], self.lattices[0].size, self.lattices[1].size)

        (up, down), level_up, level_down = self.plants, self.levels[0][:, None], self.levels[1]
        self.at_hand = up.after_evaporation(level_up), down.after_evaporation(level_down)
        self.unit_pay = up.unit_pay(level_up), down.unit_pay(level_down)
        # Downstream, the lowest target is rounded down to a node.
        self._lowest = layout.target_ranges[t][0, 0], self.lattices[1].nodes[1]
        self.corners = [
            np.clip([*(block.start for block in p.blocks), np.inf], p.min_release, p.most_release)
            for p in self.plants
        ]

    def most(self, i: int, water: Array) -> Array:
        """The largest release that is worth planning, with this much water at hand."""
        plant = self.plants[i]
        return np.clip(water - self._lowest[i], plant.min_release, plant.most_release)

    def admit(self, releases: Array) -> Array:
        """The nearest releases within their limits."""
        up = releases[0].clip(self.plants[0].min_release, self.most(0, self.at_hand[0]))
        down = releases[1].clip(self.plants[1].min_release, self.most(1, self.at_hand[1] + up))
        return np.array([up, down])

    def _around_targets(self, up: Array, down: Array) -> Iterator[tuple[Array, Stencil]]:
        """Each state reads three rows of a flattened spline. Give their weights and stencils."""
        layers, classes, _, width = self._spline_shape
        layer_and_class = np.arange(layers * classes).reshape(layers, classes, 1, 1)
        rows = self.lattices[0].stencil(self.at_hand[0] - up, layer_and_class)
        targets = (self.at_hand[1] + up - down).ravel()
        columns = self.lattices[1].stencil(targets, rows.first.ravel())
        for k, weight in enumerate(rows.weights):
            yield weight.ravel(), Stencil(columns.first + k * width, columns.weights)

    def read(self, spline: Array, up: Array, down: Array) -> Array:
        """The value of a spline at each state's targets, for these releases."""
        flat = np.broadcast_to(spline, self._spline_shape).ravel()
        parts = [weight * row.read(flat) for weight, row in self._around_targets(up, down)]
        return np.reshape(sum(parts), self.shape)

    def advance(self, mass: Array, releases: Array) -> Array:
        """The probability of each next state, from that of each state."""
        rows, nodes = self._around_targets(*releases), math.prod(self._spline_shape)
        at_targets = sum(row.deposit(weight * mass.ravel(), nodes) for weight, row in rows)
        return self.transition.advance(np.reshape(at_targets, self._spline_shape))

    def worth(self, releases: Array, continuation: Array, weight: float) -> Array:
        """In each state, `weight` times the pay of `releases`, plus their continuation value."""
        later = self.read(continuation, *releases)
        return later + weight * self.pay(releases) if weight else later

    def pay(self, releases: Array) -> Array:
        """The mean pay of both reservoirs in each state."""
        (up, down), cuts = releases, self.transition.mean_cuts[1]
        return self.upstream_pay(up) + self._pay(1, down, lambda x: x - self.read(cuts, up, x))

    def upstream_pay(self, up: Array) -> Array:
        """The mean pay upstream, in an array that ends with (class, upstream level, any)."""
        # Upstream, the cut does not depend on the downstream target.
        cuts = self.transition.mean_cuts[0, :, :, 0]
        classes = np.arange(self.shape[1])[:, None, None]
        lattice, water = self.lattices[0], self.at_hand[0]
        return self._pay(0, up, lambda x: x - lattice.read(cuts, classes, water - x))

    def _pay(self, i: int, release: Array, delivered: Callable[[Array], Array]) -> Array:
        """`Plant.pay` for means, where `delivered` takes a release x to x - S."""
        whole = delivered(release)

        def beyond(start: float) -> Array:
            return whole - delivered(np.minimum(release, start))

        return self.unit_pay[i] * self.plants[i].paid_for(whole, beyond)


def _limit_charge(plant: Plant, cascade: Cascade) -> Plant:
    """The plant, with a cheaper block of no width before its first, if that one is dear.

    The cut S can exceed the release, and the negative delivery is then charged as the first block.
    With no charge a rule would draw on water that is not there. With a high one it would hoard.
    """
    mean_factor = sum(share * factor for share, factor in cascade.blocks or [(1, 1)])
    usual_price = mean_factor * float(np.quantile(cascade.price, 0.5, method="lower"))
    most = _MOST_CHARGE * max(usual_price, 0)
    if plant.price * plant.blocks[0].factor <= most:
        return plant
    return replace(plant, blocks=(Block(0, most / plant.price), *plant.blocks))

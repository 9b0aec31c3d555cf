"""From the states to the targets: which releases are open, where they lead, and what they earn.

With :math:`a` for the water *at hand*, a level less evaporation, the targets are
:math:`y^A = a^A - x^A` and :math:`y^B = a^B + x^A - x^B`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from dcc._checks import Array
from dcc._solver.classes import InflowClasses
from dcc.cascade.inflows import Inflows
from dcc.cascade.lattice import plane_matrix
from dcc.cascade.layout import Layout
from dcc.cascade.transition import Transition


class Stage:
    """The states of one stage. `releases` are by (reservoir, *state), and `i` is a reservoir.

    Attributes
    ----------
    corners
        For each reservoir, the releases at which its pay bends or ends: its limits, and the starts
        of its blocks.
    """

    def __init__(self, layout: Layout, t: int, classes: InflowClasses) -> None:
        self.plants, self.classes = layout.river.plants[t], classes
        self.levels, self.lattices = layout.levels[t], layout.lattices[t]
        inflows = Inflows(layout, t, classes)
        self.transition = Transition(self.lattices, inflows, layout.levels[t + 1])
        self.shape = (2, len(classes.mixing), len(self.levels[0]), len(self.levels[1]))
        self._spline_shape = (*self.shape[:2], self.lattices[0].size, self.lattices[1].size)

        (up, down), level_up, level_down = self.plants, self.levels[0][:, None], self.levels[1]
        self.at_hand = up.after_evaporation(level_up), down.after_evaporation(level_down)
        self.unit_pay = up.unit_pay(level_up), down.unit_pay(level_down)
        # Downstream, the lowest target is rounded down to a node.
        self._lowest = layout.target_ranges[t][0, 0], self.lattices[1].nodes[1]
        upstream = self._corners(0, self.at_hand[0].max())
        self.corners = upstream, self._corners(1, self.at_hand[1].max() + upstream[-1])

    def _corners(self, i: int, water: Array) -> list[float]:
        corners = [*(block.start for block in self.plants[i].blocks), np.inf]
        return np.unique(np.clip(corners, self.plants[i].min_release, self.most(i, water))).tolist()

    def most(self, i: int, water: Array) -> Array:
        """The largest release that is worth planning, with this much water at hand."""
        plant = self.plants[i]
        return np.clip(water - self._lowest[i], plant.min_release, plant.most_release)

    def admit(self, releases: Array) -> Array:
        """The nearest releases within their limits."""
        up = releases[0].clip(self.plants[0].min_release, self.most(0, self.at_hand[0]))
        down = releases[1].clip(self.plants[1].min_release, self.most(1, self.at_hand[1] + up))
        return np.array([up, down])

    def to_targets(self, up: Array, down: Array | float) -> csr_array:
        """The matrix of the weights that each state puts on the nodes around its targets."""
        layers, classes, height, width = self._spline_shape
        layer_and_class = np.arange(layers * classes).reshape(layers, classes, 1, 1)
        rows = self.lattices[0].stencil(self.at_hand[0] - up, layer_and_class)
        columns = self.lattices[1].stencil(self.at_hand[1] + up - down)
        return plane_matrix(rows, columns, layers * classes * height, width)

    def read(self, spline: Array, to_targets: csr_array) -> Array:
        """The value of a spline at each state's targets."""
        in_both_layers = np.broadcast_to(spline, self._spline_shape)
        return (to_targets @ in_both_layers.ravel()).reshape(self.shape)

    def advance(self, mass: Array, to_targets: csr_array) -> Array:
        """The probability of each next state, from that of each state."""
        return self.transition.advance((to_targets.T @ mass.ravel()).reshape(self._spline_shape))

    def pay(self, releases: Array, to_targets: csr_array) -> Array:
        """The mean pay of both reservoirs in each state, for `releases` and their matrix."""
        up, down = releases

        def effective(release: Array | float) -> Array:
            matrix = to_targets if release is down else self.to_targets(up, release)
            return self.read(self.transition.effective[1], matrix)

        paid = self.paid_for(1, self.at_hand[1] + up, down, effective)
        return self.upstream_pay(up) + self.unit_pay[1] * paid

    def upstream_pay(self, up: Array) -> Array:
        """The mean pay upstream, in an array that ends with (class, upstream level, any)."""
        # Upstream, the cut does not depend on the downstream target.
        splines = self.transition.effective[0, :, :, 0].ravel()
        classes = np.arange(self.shape[1])[:, None, None]

        def effective(release: Array | float) -> Array:
            return self.lattices[0].stencil(self.at_hand[0] - release, classes).read(splines)

        return self.unit_pay[0] * self.paid_for(0, self.at_hand[0], up, effective)

    def paid_for(
        self, i: int, water: Array, release: Array | float, effective: Callable[[Any], Array]
    ) -> Array:
        """The mean of `Plant.paid_for`, where `effective` takes a release to its y + S.

        The mean delivery is the water at hand less y + S. So what a release delivers beyond the
        start of a block is the y + S of that start less its own.
        """
        at_release = effective(release)

        def beyond(start: float) -> Array:
            return (release > start) * (effective(start) - at_release)

        return self.plants[i].paid_for(water - at_release, beyond)

r"""One stage on the grid: the mean of a value over the inflows, and where they take the levels.

With :math:`a` for the water *at hand*, a level less evaporation, the targets are
:math:`y^A = a^A - x^A` and :math:`y^B = a^B + x^A - x^B`. The end of the stage depends only on the
*sums* :math:`y^A + \xi` and :math:`y^B + \eta`.

Values go backward over three grids. They are held at the next states' levels, and joined by lines
to give values at the sums. The convolution takes these to the nodes of the targets, where a
spline is read at the targets of each state. Probability goes forward over the same three.

The means serve as the spline's coefficients, with no fit. A spline smooths, so the weights of the
inflows are *sharpened* to make up for that; ``inflows.py`` says how.

The grid has no level under the dead storage. Water that is missing there, after evaporation say,
counts as a negative delivery; ``verify.py`` warns where that matters.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis, Index
from dcc._solver.classes import InflowClasses
from dcc.cascade.convolution import Convolution
from dcc.cascade.inflows import Inflows
from dcc.cascade.lattice import Lattice, on_plane
from dcc.cascade.layout import Layout


class Stage:
    """From the states at `levels` to those at `ends`. Releases are by (reservoir, *state).

    Attributes
    ----------
    effective
        The spline of the effective targets, by (reservoir, class, *target): each target plus the
        mean cut in the release. The mean delivery is the water at hand less this.
    """

    def __init__(self, layout: Layout, t: int, classes: InflowClasses) -> None:
        self.plants, self.classes = layout.river.plants[t], classes
        self.levels, self.ends = layout.levels(t), layout.levels(t + 1)
        self.lattices = layout.lattices(t)
        self.shape = (2, len(classes.mixing), len(self.levels[0]), len(self.levels[1]))
        self._targets_shape = (*self.shape[:2], *(lattice.size for lattice in self.lattices))
        (up, down), level_up, level_down = self.plants, self.levels[0][:, None], self.levels[1]
        self.at_hand = up.after_evaporation(level_up), down.after_evaporation(level_down)
        self.unit_pay = up.unit_pay(level_up), down.unit_pay(level_down)
        # Downstream, the lowest target is rounded down to a node.
        self._lowest = layout.target_ranges(t, self.levels)[0, 0], self.lattices[1].nodes[1]
        inflows = Inflows(layout.river, t, classes, layout.steps.tolist(), layout.cells)
        self._convolution = Convolution(self.lattices, inflows, classes.mixing)

        # Equation (15.7), at each sum of a target and an inflow.
        left_up = self._convolution.sums[0][:, None]
        end_up, cut_up, spill = _settle(up, left_up)
        left_down = self._convolution.sums[1] + spill - cut_up
        end_down, cut_down, _ = _settle(down, left_down)
        # The indicator of all bounds, sharpened too, so that near one it can leave [0, 1].
        self._safe = inflows.safe_share(0, left_up) * inflows.safe_share(1, left_down)

        # This matrix reads a function of the next levels at the end that each sum leads to.
        rows, columns = map(Axis, self.ends)
        entries = on_plane(rows.locate(end_up), columns.locate(end_down), len(columns))
        self._landing = _matrix(entries, len(rows) * len(columns))

        cuts = np.array(np.broadcast_arrays(cut_up, cut_down))[:, None]
        targets = np.meshgrid(*(lattice.nodes for lattice in self.lattices), indexing="ij")
        self.effective = np.array(targets)[:, None] + self._convolution.mean(cuts)

    def continuation(self, values: Array) -> Array:
        """The spline of W by (layer, class, *target), from the next states' values."""
        flat = values.reshape(-1, self._landing.shape[1])
        at_sums = np.array([self._landing @ each for each in flat])
        at_sums = at_sums.reshape(2, -1, *self._convolution.shape)
        # Layer 0 passes to layer 1 where a bound is broken.
        at_sums[0] = at_sums[1] + self._safe * (at_sums[0] - at_sums[1])
        return self._convolution.mean(at_sums)

    def advance(self, mass: Array, reading: csr_array) -> Array:
        """The probability of each next state, from that of each state and a plan's `reading`."""
        at_targets = (reading.T @ mass.ravel()).reshape(self._targets_shape)
        at_sums = self._convolution.spread(at_targets)
        at_sums[1] += (1 - self._safe) * at_sums[0]
        at_sums[0] *= self._safe
        back = self._landing.T
        arrived = np.array([back @ each for each in at_sums.reshape(-1, self._safe.size)])
        return arrived.reshape(2, -1, len(self.ends[0]), len(self.ends[1]))

    def reading(self, up: Array | float, down: Array | float) -> csr_array:
        """The matrix that reads a function of (layer, class, *target) at each state's targets."""
        targets = self.at_hand[0] - up, self.at_hand[1] + up - down
        rows, columns = map(Lattice.stencil, self.lattices, targets)
        layers, classes, height, width = self._targets_shape
        layer_and_class = np.arange(layers * classes).reshape(layers, classes, 1, 1)
        rows = rows._replace(first=layer_and_class * height + rows.first)
        return _matrix(on_plane(rows, columns, width), layers * classes * height * width)

    def pay(self, releases: Array, reading: csr_array) -> Array:
        """The mean pay of both reservoirs in each state, for `releases` and their `reading`."""
        return self._pay_of(0, releases, reading) + self._pay_of(1, releases, reading)

    def _pay_of(self, i: int, releases: Array, reading: csr_array) -> Array:
        """With one block, this is the unit pay times the water less the effective target."""
        up, down = releases
        water = self.at_hand[1] + up if i else self.at_hand[0]
        in_both_layers = np.tile(self.effective[i].ravel(), 2)
        effective = (reading @ in_both_layers).reshape(self.shape)

        def beyond(start: float) -> Array:
            """The mean delivery less that of a release of `start`, where more is planned."""
            to_start = self.reading(up, start) if i else self.reading(start, down)
            at_start = (to_start @ in_both_layers).reshape(self.shape)
            return (releases[i] > start) * (at_start - effective)

        return self.unit_pay[i] * self.plants[i].paid_for(water - effective, beyond)

    def most(self, i: int, water: Array) -> Array:
        """The largest release of reservoir `i` that is worth planning, with this much at hand."""
        plant = self.plants[i]
        return np.clip(water - self._lowest[i], plant.min_release, plant.most_release)

    def admit(self, releases: Array) -> Array:
        """The nearest releases within their limits."""
        up = releases[0].clip(self.plants[0].min_release, self.most(0, self.at_hand[0]))
        down = releases[1].clip(self.plants[1].min_release, self.most(1, self.at_hand[1] + up))
        return np.array([up, down])


def _settle(plant: Plant, left: Array) -> tuple[Array, Array, Array]:
    """The level, the cut in the release and the spill, if the plan would leave `left`.

    The level is `left`, held between the dead storage and the capacity. The cut is what `left`
    lacks of the one, and the spill is what it has over the other.
    """
    # `Plant.step` wants a release. Any will do that is large enough to bear the whole cut.
    planned = np.array(max(plant.dead - left.min(), 0))
    end = replace(plant, area=None).step(left + planned, planned, np.zeros(1))
    return end.level, planned - end.delivered, end.spill


def _matrix(entries: list[tuple[Index, Array]], width: int) -> csr_array:
    """A sparse matrix in which each of `entries` gives every row a column and a weight."""
    columns = np.stack([column for column, _ in entries], axis=-1)
    weights = np.empty(columns.shape)
    for k, (_, weight) in enumerate(entries):
        weights[..., k] = weight
    starts = np.arange(0, columns.size + 1, len(entries))
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(starts) - 1, width))

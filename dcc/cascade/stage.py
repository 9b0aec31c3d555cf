r"""One stage on the grid: the mean of a value over the inflows, and where they take the levels.

Let :math:`a_i` be a level less evaporation. The targets are :math:`y_1 = a_1 - x_1` and
:math:`y_2 = a_2 + x_1 - x_2`. With the upstream inflow :math:`\xi` and the local one :math:`\eta`,
the end of the stage depends only on :math:`y_1 + \xi` and :math:`y_2 + \eta`. So a mean over the
inflows is a convolution, which the fast Fourier transform takes for all targets at once.

Values go backward over three grids. They are held at the next states' levels, and joined by lines
to give values at those *sums*. The convolution takes these to the nodes of the targets, where a
spline is read at the targets of each state. Probability goes forward over the same three.

The grid has no level under the dead storage. Water that is missing there, after evaporation say,
counts as a negative delivery; ``verify.py`` warns where that matters.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.sparse import csr_array
from scipy.special import ndtri

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis, Index
from dcc._solver.classes import InflowClasses
from dcc.cascade.lattice import Lattice, on_plane, share_over, shared_out, sharpness
from dcc.cascade.river import River

# The quadrature of an inflow ends at this normal score, and at this many steps a cell of the grid.
_LAST_SCORE, _LONGEST_TAIL = 5.0, 8
# No target lies so low that only an inflow beyond this normal score could deliver it.
_WET_SCORE = np.array(3.0)


def target_ranges(river: River, t: int, levels: Sequence[Array]) -> Array:
    """The lowest and the highest target of each reservoir, for a stage that starts at `levels`.

    The release limits bound them. Nor need a target lie so far under the dead storage that even a
    wet inflow, with its spill from upstream, could not deliver the release.
    """
    up, down = river.plants[t]
    hand_up, hand_down = up.after_evaporation(levels[0]), down.after_evaporation(levels[1])
    wet_up, wet_local = (x[t].at_score(_WET_SCORE) for x in (river.upstream.marginals, river.local))
    spill = max(hand_up.max() - up.min_release + wet_up - up.capacity, 0)

    def lowest(plant: Plant, least_water: float, refill: Array) -> Array:
        limits = least_water - plant.most_release, least_water - plant.min_release
        return np.clip(plant.dead - refill, *limits)

    lowest_up = lowest(up, hand_up.min(), wet_up)
    lowest_down = lowest(down, hand_down.min() + up.min_release, wet_local + spill)
    highest_down = hand_down.max() + min(up.most_release, hand_up.max() - lowest_up)
    return np.array([[lowest_up, hand_up.max()], [lowest_down, highest_down]])


def _settle(plant: Plant, left: Array) -> tuple[Array, Array, Array]:
    """The level, the cut in the release and the spill, if the plan would leave `left`."""
    # All plans that leave this much end alike, if they are large enough to bear the whole cut.
    planned = np.array(max(plant.dead - left.min(), 0))
    end = replace(plant, area=None).step(left + planned, planned, np.zeros(1))
    return end.level, planned - end.delivered, end.spill


class Stage:
    """From the states at `levels` to those at `ends`. Releases are by (reservoir, *state).

    Attributes
    ----------
    effective
        The effective targets, by (reservoir, class, *target): each target plus the mean cut in the
        release. The mean delivery is the water at hand less this.
    """

    def __init__(
        self,
        river: River,
        t: int,
        levels: Sequence[Array],
        ends: Sequence[Array],
        lattices: Sequence[Lattice],
        classes: InflowClasses,
        cells: int,
    ) -> None:
        self.plants, self.levels, self.lattices = river.plants[t], levels, lattices
        self.ends, self.classes = ends, classes
        self.shape = (2, len(classes.mixing), len(levels[0]), len(levels[1]))
        columns = levels[0][:, None], levels[1]
        self.at_hand = [p.after_evaporation(x) for p, x in zip(self.plants, columns, strict=True)]
        self.unit_pay = [p.unit_pay(x) for p, x in zip(self.plants, columns, strict=True)]
        # Downstream, the lowest target is rounded down to a node.
        self._lowest = target_ranges(river, t, levels)[0, 0], lattices[1].nodes[1]
        link, cross = river.upstream.links[t], river.cross[t]
        self._sharp = [
            sharpness(classes.marginal.finest * np.sqrt(1 - link**2), lattices[0].step),
            sharpness(river.local[t].finest * np.sqrt(1 - (cross * link) ** 2), lattices[1].step),
        ]
        inflows, weights = self._inflow_weights(river, t, cells)
        # The sums of a target and an inflow, padded to a length that the transform is quick at.
        sums = [
            lattice.start
            + nodes[0]
            + lattice.step * np.arange(fft.next_fast_len(lattice.size + len(nodes), real=True))
            for lattice, nodes in zip(lattices, inflows, strict=True)
        ]
        self._sums_shape = len(sums[0]), len(sums[1])
        self._spectra = fft.rfft2(weights, self._sums_shape)
        self._land(sums[0][:, None], sums[1])

    def _inflow_weights(self, river: River, t: int, cells: int) -> tuple[list[Array], Array]:
        """The nodes of both inflows, and their joint weights by (class, upstream, local)."""

        def quadrature(edges: Array, points: int) -> tuple[Array, Array]:
            """Normal scores and their chances, a row for each interval between `edges`."""
            edges = edges.clip(-_LAST_SCORE, _LAST_SCORE)
            scores = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(points) + 0.5) / points)
            density = np.exp(-(scores**2) / 2)
            return scores, density / density.sum(axis=1, keepdims=True)

        def on_nodes(i: int, inflows: Array, chances: Array) -> tuple[Array, Array]:
            step, middle = self.lattices[i].step, np.median(inflows)
            tail = _LONGEST_TAIL * max(cells, 24) * step
            inflows = inflows.clip(middle - tail, middle + tail)
            return shared_out(inflows, chances, step, self._sharp[i])

        # Several points to a step, or the maximum would find the gaps between them.
        count, points = self.classes.count, max(cells, 24)
        scores, chances = quadrature(ndtri(self.classes.cumulative), max(64, 12 * points // count))
        noise, noise_chances = quadrature(np.array([-np.inf, np.inf]), 6 * points)
        upstream = self.classes.marginal.at_score(scores.reshape(-1, 1))
        nodes_up, weights_up = on_nodes(0, upstream, chances.reshape(-1, 1))
        # Two far scores add up to a farther one, whose tail would only lengthen the transform.
        ends = river.local[t].at_score(np.array([-_LAST_SCORE, _LAST_SCORE]))
        joining = river.local_inflow(t, upstream, noise).clip(*ends)
        nodes_local, weights_local = on_nodes(1, joining, noise_chances)
        # Given the upstream inflow the two are independent. The product sums over a class's points.
        weights_up, weights_local = (
            each.reshape(*scores.shape, -1) for each in (weights_up, weights_local)
        )
        return [nodes_up, nodes_local], weights_up.swapaxes(1, 2) @ weights_local

    def _land(self, left_up: Array, before_spill: Array) -> None:
        """Find the next state, the safety and the cuts, at each sum of targets and inflows."""
        level_up, cut_up, spill = _settle(self.plants[0], left_up)
        left_down = before_spill + spill - cut_up
        level_down, cut_down, _ = _settle(self.plants[1], left_down)

        self._safe = np.ones(self._sums_shape)
        for i, left in enumerate((left_up, left_down)):
            plant, step = self.plants[i], self.lattices[i].step
            over_lower = share_over((left - plant.lower) / step, self._sharp[i])
            self._safe *= over_lower - share_over((left - plant.upper) / step, self._sharp[i])

        ends_up, ends_down = map(Axis, self.ends)
        entries = on_plane(ends_up.locate(level_up), ends_down.locate(level_down), len(ends_down))
        self._landing = _matrix(entries, len(ends_up) * len(ends_down))

        cuts = np.array(np.broadcast_arrays(cut_up, cut_down))[:, None]
        targets = np.meshgrid(*(lattice.nodes for lattice in self.lattices), indexing="ij")
        self.effective = np.array(targets)[:, None] + self._mean(cuts)

    def _mean(self, at_sums: Array) -> Array:
        """From values by (any, class, *sum) to their means by (any, class before, *target)."""
        means = fft.irfft2(fft.rfft2(at_sums) * self._spectra.conj(), self._sums_shape)
        means = means[..., : self.lattices[0].size, : self.lattices[1].size]
        return _mixed(self.classes.mixing, means)

    def continuation(self, values: Array) -> Array:
        """The continuation value W by (layer, class, *target), from the next states' values."""
        flat = values.reshape(-1, self._landing.shape[1])
        at_sums = np.array([self._landing @ each for each in flat])
        at_sums = at_sums.reshape(2, -1, *self._sums_shape)
        at_sums[0] = at_sums[1] + self._safe * (at_sums[0] - at_sums[1])
        return self._mean(at_sums)

    def advance(self, mass: Array, reading: csr_array) -> Array:
        """The probability of each next state, from that of each state and a plan's `reading`."""
        at_targets = (reading.T @ mass.ravel()).reshape(self.effective.shape)
        spectra = fft.rfft2(_mixed(self.classes.mixing.T, at_targets), self._sums_shape)
        at_sums = fft.irfft2(spectra * self._spectra, self._sums_shape)
        at_sums[1] += (1 - self._safe) * at_sums[0]
        at_sums[0] *= self._safe
        back = self._landing.T
        arrived = np.array([back @ each for each in at_sums.reshape(-1, self._safe.size)])
        return arrived.reshape(2, -1, len(self.ends[0]), len(self.ends[1]))

    def reading(self, up: Array | float, down: Array | float) -> csr_array:
        """The matrix that reads a function of (layer, class, *target) at each state's targets."""
        targets = self.at_hand[0] - up, self.at_hand[1] + up - down
        rows, columns = map(Lattice.stencil, self.lattices, targets)
        height, width = (lattice.size for lattice in self.lattices)
        layer_and_class = np.arange(2 * self.shape[1]).reshape(2, -1, 1, 1)
        rows = rows._replace(first=layer_and_class * height + rows.first)
        return _matrix(on_plane(rows, columns, width), self.effective.size)

    def pay(self, releases: Array, reading: csr_array) -> Array:
        """The mean pay of both reservoirs in each state, for `releases` and their `reading`."""
        up, down = releases

        def effective(i: int, reading: csr_array) -> Array:
            return (reading @ np.tile(self.effective[i].ravel(), 2)).reshape(self.shape)

        def pay_of(i: int, water: Array) -> Array:
            at_plan = effective(i, reading)

            def beyond(start: float) -> Array:
                to_start = self.reading(up, start) if i else self.reading(start, down)
                return (releases[i] > start) * (effective(i, to_start) - at_plan)

            return self.unit_pay[i] * self.plants[i].paid_for(water - at_plan, beyond)

        return pay_of(0, self.at_hand[0]) + pay_of(1, self.at_hand[1] + up)

    def most(self, i: int, water: Array) -> Array:
        """The largest release of reservoir `i` that is worth planning, with this much at hand."""
        plant = self.plants[i]
        return np.clip(water - self._lowest[i], plant.min_release, plant.most_release)

    def admit(self, releases: Array) -> Array:
        """The nearest releases within their limits."""
        up = releases[0].clip(self.plants[0].min_release, self.most(0, self.at_hand[0]))
        down = releases[1].clip(self.plants[1].min_release, self.most(1, self.at_hand[1] + up))
        return np.array([up, down])


def _mixed(mixing: Array, values: Array) -> Array:
    """Apply a matrix of chances to the second axis, that of the classes."""
    mixed = mixing @ values.reshape(*values.shape[:2], -1)
    return mixed.reshape(len(values), -1, *values.shape[2:])


def _matrix(entries: list[tuple[Index, Array]], width: int) -> csr_array:
    """A sparse matrix in which each of `entries` gives every row a column and a weight."""
    columns = np.stack([column for column, _ in entries], axis=-1)
    weights = np.empty(columns.shape)
    for k, (_, weight) in enumerate(entries):
        weights[..., k] = weight
    starts = np.arange(0, columns.size + 1, len(entries))
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(starts) - 1, width))

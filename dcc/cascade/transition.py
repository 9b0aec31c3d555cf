r"""From the targets to the next states: the mean over both inflows, in the first line of (15.8).

The end of a stage depends only on the *sums* :math:`y^A + \xi` and :math:`y^B + \eta`. Targets and
inflows lie on nodes with the same steps, so the sums do too, and the mean is a convolution:

    values at the next states -> values at the sums -> means at the targets

Probability takes the same way in the other direction. The means serve as a spline's coefficients,
with no fit. That smooths them, and ``inflows.py`` makes up for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve
from scipy.sparse import sparray

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis
from dcc.cascade.inflows import Inflows
from dcc.cascade.lattice import Lattice, plane_matrix


class Transition:
    """From the targets on `lattices` to the states at the levels `ends`.

    `mean_cuts` is the spline of S, the mean cut in the release, by (reservoir, class, *target).
    """

    def __init__(
        self, lattices: Sequence[Lattice], inflows: Inflows, ends: Sequence[Array]
    ) -> None:
        self._inflows, self._ends_shape = inflows, (len(ends[0]), len(ends[1]))
        sums = [
            np.append(lattice.nodes + nodes[0], lattice.nodes[-1] + nodes[1:])
            for lattice, nodes in zip(lattices, inflows.nodes, strict=True)
        ]
        # Equation (15.7), at each pair of sums.
        left_up = sums[0][:, None]
        end_up, cut_up, spill = _settle(inflows.plants[0], left_up)
        left_down = sums[1] + spill - cut_up
        end_down, cut_down, _ = _settle(inflows.plants[1], left_down)
        self._safe = inflows.safe_share(0, left_up) * inflows.safe_share(1, left_down)

        # This matrix joins values at the next levels by lines, and reads them where each sum ends.
        rows, columns = Axis(ends[0]).locate(end_up), Axis(ends[1]).locate(end_down)
        self._landing = plane_matrix(rows, columns, *self._ends_shape)
        self.mean_cuts = self._mean(np.array(np.broadcast_arrays(cut_up, cut_down))[:, None])

    def continuation(self, values: Array) -> Array:
        """The spline of W by (layer, class, *target), from the next states' values."""
        at_sums = _for_each_table(self._landing, values, self._safe.shape)
        # Layer 0 passes to layer 1 where a bound is broken.
        at_sums[0] = at_sums[1] + self._safe * (at_sums[0] - at_sums[1])
        return self._mean(at_sums)

    def _mean(self, at_sums: Array) -> Array:
        # Reversed weights give the mean at target plus inflow, and not at target less inflow.
        reversed_weights = self._inflows.weights[None, :, ::-1, ::-1]
        by_next_class = fftconvolve(at_sums, reversed_weights, mode="valid", axes=(2, 3))
        return np.einsum("ij,ljab->liab", self._inflows.mixing, by_next_class, optimize=True)

    def advance(self, at_targets: Array) -> Array:
        """The probability of each next state, from that of each (layer, class, *target)."""
        by_next_class = np.einsum("ij,liab->ljab", self._inflows.mixing, at_targets, optimize=True)
        at_sums = fftconvolve(by_next_class, self._inflows.weights[None], axes=(2, 3))
        at_sums[1] += (1 - self._safe) * at_sums[0]
        at_sums[0] *= self._safe
        return _for_each_table(self._landing.T, at_sums, self._ends_shape)


def _settle(plant: Plant, left: Array) -> tuple[Array, Array, Array]:
    """The level, the cut in the release and the spill, if the plan would leave `left`.

    The grid has no level under the dead storage, so all that `left` lacks of it counts as cut, even
    if that is more than was planned. ``verify.py`` warns where this matters.
    """
    # `Plant.step` wants a release. Any will do that is large enough to bear the whole cut.
    planned = np.array(max(plant.dead - left.min(), 0))
    end = replace(plant, area=None).step(left + planned, planned, np.zeros(1))
    return end.level, planned - end.delivered, end.spill


def _for_each_table(matrix: sparray, tables: Array, shape: tuple[int, ...]) -> Array:
    """Apply `matrix` to the table of each layer and class, which gives tables of `shape`."""
    return np.array([[(matrix @ each.ravel()).reshape(shape) for each in x] for x in tables])

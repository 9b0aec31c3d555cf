r"""From the targets to the next states: the mean over both inflows, in the first line of (15.8).

The end of a stage depends only on the *sums* :math:`y^A + \xi` and :math:`y^B + \eta`. Targets and
inflows lie on nodes with the same steps, so the sums do too, and the mean is a convolution:

    values at the next states -> values at the sums -> means at the targets

Probability takes the same way in the other direction. The means serve as a spline's coefficients,
with no fit. That smooths them, and ``inflows.py`` makes up for it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis
from dcc.cascade.inflows import Inflows, limiter
from dcc.cascade.lattice import Lattice


class Transition:
    """From the targets on `lattices` to the states at the levels `ends`.

    `mean_cuts` is the spline of S, the mean cut in the release, by (reservoir, class, *target).
    """

    def __init__(
        self, lattices: Sequence[Lattice], inflows: Inflows, ends: Sequence[Array]
    ) -> None:
        self._inflows, self._shape = inflows, [lattice.size for lattice in lattices]
        sums = [
            np.append(lattice.nodes + nodes[0], lattice.nodes[-1] + nodes[1:])
            for lattice, nodes in zip(lattices, inflows.nodes, strict=True)
        ]
        # Equation (15.7), at each pair of sums.
        left_up = sums[0][:, None]
        end_up, cut_up, spill = _settle(inflows.plants[0], left_up)
        left_down = sums[1] + spill - cut_up
        end_down, cut_down, _ = _settle(inflows.plants[1], left_down)
        shares = inflows.safe_share(0, left_up), inflows.safe_share(1, left_down)
        self._safe = shares[0] * shares[1]

        # Values at the next levels are joined by lines, and read where each sum ends: first
        # upstream, which gives a row for each upstream sum, and then along that row.
        self._to_rows = Axis(ends[0]).locate(end_up[:, 0]).read(np.eye(len(ends[0]))).T
        self._along_rows, self._row_length = Axis(ends[1]).locate(end_down), len(ends[1])

        # Convolution is a product of Fourier transforms. At these lengths no sum wraps around.
        self._lengths = [fft.next_fast_len(len(each), real=True) for each in sums]
        self.mean_cuts = self._mean_of_pair(cut_up, cut_down)
        # At each target, a factor on the probability that stays in layer 0. It is 1 or next to it.
        chance_up, chance_down = self._mean_of_pair(*shares)
        self._staying = limiter(chance_up, axis=-2) * limiter(chance_down, axis=-1)

    def continuation(self, values: Array) -> Array:
        """The spline of W by (layer, class, *target), from the next states' values."""
        means = self._mean(map(self._at_sums, values.swapaxes(0, 1)))
        means[0] = means[1] + self._staying * (means[0] - means[1])
        return means

    def _at_sums(self, values: Array) -> Array:
        at_sums = self._along_rows.read(self._to_rows @ values)
        # Layer 0 passes to layer 1 where a bound is broken.
        at_sums[0] = at_sums[1] + self._safe * (at_sums[0] - at_sums[1])
        return at_sums

    def _mean_of_pair(self, up: Array, down: Array) -> Array:
        """The means of two tables over the sums that do not depend on the next class."""
        return self._mean([np.array(np.broadcast_arrays(up, down))] * len(self._inflows.weights))

    def _mean(self, at_sums: Iterable[Array]) -> Array:
        """The sums far outnumber the states, so we take one next class at a time."""
        means = np.empty((2, len(self._inflows.weights), *self._shape))
        for j, table in enumerate(at_sums):
            # The conjugate gives the mean at target plus inflow, and not at target less inflow.
            means[:, j] = self._convolve(table, self._spectrum(j).conj(), self._shape)
        # In any other order of memory, each reading of the spline would first copy it.
        return np.einsum("ij,ljab->liab", self._inflows.mixing, means, optimize=True, order="C")

    def advance(self, at_targets: Array) -> Array:
        """The probability of each next state, from that of each (layer, class, *target)."""
        staying = self._staying * at_targets[0]
        at_targets = np.array([staying, at_targets.sum(axis=0) - staying])
        by_next_class = np.einsum("ij,liab->jlab", self._inflows.mixing, at_targets, optimize=True)
        arrived = []
        for j, mass in enumerate(by_next_class):
            at_sums = self._convolve(mass, self._spectrum(j), self._safe.shape)
            at_sums[1] += (1 - self._safe) * at_sums[0]
            at_sums[0] *= self._safe
            arrived.append(self._to_rows.T @ self._along_rows.deposit(at_sums, self._row_length))
        return np.stack(arrived, axis=1)

    def _spectrum(self, j: int) -> Array:
        # Not kept: it can be several times as large as all else that a stage holds.
        return np.asarray(fft.rfft2(self._inflows.weights[j], self._lengths))

    def _convolve(self, tables: Array, spectrum: Array, shape: Sequence[int]) -> Array:
        whole = fft.irfft2(fft.rfft2(tables, self._lengths) * spectrum, self._lengths)
        return whole[..., : shape[0], : shape[1]]


def _settle(plant: Plant, left: Array) -> tuple[Array, Array, Array]:
    """The level, the cut in the release and the spill, if the plan would leave `left`.

    The grid has no level under the dead storage, so all that `left` lacks of it counts as cut, even
    if that is more than was planned. ``verify.py`` warns where this matters.
    """
    # `Plant.step` wants a release. Any will do that is large enough to bear the whole cut.
    planned = np.array(max(plant.dead - left.min(), 0))
    end = replace(plant, area=None).step(left + planned, planned, np.zeros(1))
    return end.level, planned - end.delivered, end.spill

r"""Evenly spaced nodes, on which the mean over the inflows is a convolution.

Sharing an inflow between two nodes adds to its variance, and so does reading a spline between
nodes. Left alone, that would overstate the risk. So the inflow's weights are *sharpened*: filtered
to take out as much as the two put in.

The rest can be skipped at first reading. A *box* is the mean over one step, which adds a twelfth of
a squared step to a variance. Sharing smooths as two boxes do, and a quadratic spline as three. With
:math:`F` for the filter (-1, 2, -1), the logarithm of a box's inverse has the series :math:`F/24 +
11 F^2/2880 + \dots`, and sharpening is the exponential of five times that, up to :math:`F^2`.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from dcc._checks import Array
from dcc._solver.axis import Index, Stencil


class Lattice(NamedTuple):
    """`size` nodes, `step` apart. A function on them is a quadratic B-spline, by its coefficients.

    The first and the last node only complete the spline, which is read between the others.
    """

    start: float
    step: float
    size: int

    @classmethod
    def over(cls, low: float, high: float, origin: float, step: float) -> Lattice:
        """The nodes, at whole steps from `origin`, that cover `low` to `high`."""
        first = math.floor((low - origin) / step + 1e-9) - 1
        last = math.ceil((high - origin) / step - 1e-9) + 1
        return cls(origin + first * step, step, last - first + 1)

    @property
    def nodes(self) -> Array:
        return self.start + self.step * np.arange(self.size)

    def position(self, points: Array) -> Array:
        """Where `points` lie, in steps from the first node."""
        return (points - self.start) / self.step

    def stencil(self, points: Array) -> Stencil:
        """The three nodes that the spline reads at each point."""
        position = self.position(points).clip(1, self.size - 2)
        nearest = np.rint(position)
        offset = position - nearest
        weights = (0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2
        return Stencil(nearest.astype(np.intp) - 1, weights)

    def reader(self, points: Array) -> Array:
        """The matrix that takes a spline's coefficients to its values at `points`."""
        return self.stencil(points).read(np.eye(self.size)).T


def on_plane(rows: Stencil, columns: Stencil, width: int) -> list[tuple[Index, Array]]:
    """The flat indices that points read in a table of this `width`, each with its weights."""
    first = rows.first * width + columns.first
    pairs = product(enumerate(rows.weights), enumerate(columns.weights))
    return [(first + (i * width + j), v * w) for (i, v), (j, w) in pairs]


def sharpness(width: float, step: float) -> float:
    """How far to sharpen, from 0 to 1. An inflow far narrower than a step would only ring."""
    return min(1.5 * width / step, 1.0) ** 2


def shared_out(inflows: Array, chances: Array, step: float, sharp: float) -> tuple[Array, Array]:
    """Nodes at whole steps, and the weights that each row of `inflows` puts on them."""
    position = inflows / step
    under = np.floor(position)
    first = under.min() - 3
    size = int(under.max() - first) + 5
    index = (under - first).astype(np.intp) + size * np.arange(len(inflows))[:, None]
    over = chances * (position - under)
    weights = np.bincount(index.ravel(), (chances - over).ravel(), size * len(inflows))
    weights = weights + np.bincount(index.ravel() + 1, over.ravel(), size * len(inflows))
    of_filter = 5 * sharp / 24
    of_square = 11 * of_filter / 120 + of_filter**2 / 2
    inverse = np.array([0, 0, 1, 0, 0]) + of_filter * np.array([0, -1, 2, -1, 0])
    inverse = inverse + of_square * np.array([1, -4, 6, -4, 1])
    sharpened = convolve1d(weights.reshape(-1, size), inverse, mode="constant")
    return step * (first + np.arange(size)), sharpened


def share_over(distance: Array, sharp: float) -> Array:
    """How much of a node counts as over a bound, if it lies this many steps over it.

    The jump at the bound is smoothed by two boxes, and then sharpened by as much.
    """

    def share(distance: Array) -> Array:
        near = distance.clip(-1, 1)
        return 0.5 + near - near * np.abs(near) / 2

    bend = share(distance - 1) - 2 * share(distance) + share(distance + 1)
    return share(distance) - sharp * bend / 12

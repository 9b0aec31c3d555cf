"""Evenly spaced nodes for the targets, and the spline that is read between them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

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
        """Where `points` lie, in steps from the first node, if held to where a spline is read."""
        return ((points - self.start) / self.step).clip(1, self.size - 2)

    def stencil(self, points: Array, rows: Index | int = 0) -> Stencil:
        """The three nodes that a spline reads at each point.

        Where several splines lie end to end in one array, `rows` tells which each point reads.
        """
        position = self.position(points)
        nearest = np.rint(position)
        offset = position - nearest
        weights = (0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2
        return Stencil(rows * self.size + nearest.astype(np.intp) - 1, weights)

    def read(self, splines: Array, rows: Index, points: Array) -> Array:
        """The values at `points` of `splines` by (..., row, node). Each point has its own row."""
        first, weights = self.stencil(*np.broadcast_arrays(points, rows))
        flat = Stencil(first.ravel(), tuple(each.ravel().astype(splines.dtype) for each in weights))
        leading = splines.shape[:-2]
        return flat.read(splines.reshape(*leading, -1)).reshape(*leading, *first.shape)

    def matrix(self, points: Array) -> Array:
        """The matrix that takes a spline's coefficients to its values at `points`."""
        return self.stencil(points).read(np.eye(self.size)).T

"""Evenly spaced nodes for the targets, and the spline that is read between them."""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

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

    def stencil(self, points: Array, rows: Index | int = 0) -> Stencil:
        """The three nodes that a spline reads at each point.

        Where several splines lie end to end in one array, `rows` tells which each point reads.
        """
        position = self.position(points).clip(1, self.size - 2)
        nearest = np.rint(position)
        offset = position - nearest
        weights = (0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2
        return Stencil(rows * self.size + nearest.astype(np.intp) - 1, weights)

    def matrix(self, points: Array) -> Array:
        """The matrix that takes a spline's coefficients to its values at `points`."""
        return self.stencil(points).read(np.eye(self.size)).T


def on_plane(rows: Stencil, columns: Stencil, width: int) -> list[tuple[Index, Array]]:
    """The flat indices that points read in a table of this `width`, each with its weights."""
    first = rows.first * width + columns.first
    pairs = product(enumerate(rows.weights), enumerate(columns.weights))
    return [(first + (i * width + j), v * w) for (i, v), (j, w) in pairs]


def plane_matrix(rows: Stencil, columns: Stencil, height: int, width: int) -> csr_array:
    """`on_plane` as a matrix, which takes the flattened table to its values at the points."""
    entries = on_plane(rows, columns, width)
    indices = np.stack([index for index, _ in entries], axis=-1)
    weights = np.stack([np.broadcast_to(each, index.shape) for index, each in entries], axis=-1)
    starts = np.arange(0, indices.size + 1, len(entries))
    return csr_array((weights.ravel(), indices.ravel(), starts), (len(starts) - 1, height * width))

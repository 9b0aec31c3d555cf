"""Functions given on nodes: reading them between the nodes, and the adjoint of that."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcc._checks import Array

Index = NDArray[np.intp]


def ranges(starts: Index, counts: Index) -> Index:
    """The ranges of `counts` whole numbers from each of `starts`, end to end."""
    ends = counts.cumsum()
    return (starts - ends + counts).repeat(counts) + np.arange(ends[-1] if len(ends) else 0)


class Stencil(NamedTuple):
    """Points between nodes: the first node that each reads, and a weight for each node from there.

    Flat points serve every row of an array; others have a row of their own.
    """

    first: Index
    weights: tuple[Array, ...]

    def read(self, values: Array) -> Array:
        """Interpolate along the last axis."""
        first = self.first
        if first.ndim > 1:
            first, values = self._flat(values.shape), values.ravel()
        total = values.take(first, axis=-1) * self.weights[0]
        for shift, weight in enumerate(self.weights[1:], 1):
            total += values.take(first + shift, axis=-1) * weight
        return total

    def deposit(self, mass: Array, nodes: int) -> Array:
        """Share out the mass of each point over the nodes that it reads."""
        total = np.zeros((*mass.shape[:-1], nodes))
        first = self._flat(total.shape).ravel()
        for shift, weight in enumerate(self.weights):
            np.add.at(total.ravel()[shift:], first, (mass * weight).ravel())
        return total

    def _flat(self, shape: tuple[int, ...]) -> Index:
        return self.first + np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)


class Axis:
    """Sorted nodes, joined by straight lines or, if `curved`, by the nearest node's parabola."""

    def __init__(self, nodes: Array, curved: bool = False) -> None:
        self.nodes, self.curved = nodes, curved
        self.steps = np.diff(nodes)
        self.middles = nodes[:-1] + self.steps / 2

    def __len__(self) -> int:
        return len(self.nodes)

    def locate(self, points: Array) -> Stencil:
        """The stencil of `points`; beyond the nodes a function keeps its last value."""
        position = np.interp(points, self.nodes, np.arange(len(self)))
        if not self.curved:
            first = np.minimum(position.astype(np.intp), len(self) - 2)
            share = position - first
            return Stencil(first, (1 - share, share))
        middle = np.rint(position).astype(np.intp).clip(1, len(self) - 2)
        offset = points.clip(self.nodes[0], self.nodes[-1]) - self.nodes.take(middle)
        left, right = self.steps.take(middle - 1), self.steps.take(middle)
        share = offset / (left + right)
        before, after = share * (offset - right) / left, share * (offset + left) / right
        return Stencil(middle - 1, (before, 1 - before - after, after))

    def margin(self, values: Array) -> Array:
        """By how much the function may exceed its interpolant near each node.

        Estimated from divided differences: twice the error of a parabola, or enough for a corner
        hidden between the ends of a straight line.
        """
        bend = np.diff(np.diff(values) / self.steps) / (self.steps[:-1] + self.steps[1:])
        if self.curved:
            excess = np.abs(np.diff(bend)) / 4
        else:
            # Where the lines through the two neighbouring intervals meet.
            left, right = (np.maximum(-each, 1e-300) for each in (bend[..., :-1], bend[..., 1:]))
            excess = 2 / (1 / left + 1 / right)
        excess = excess * self.steps[1:-1] ** 2
        ends = excess[..., :1], excess[..., -1:]
        padded = np.concatenate([ends[0], ends[0], excess, ends[1], ends[1]], axis=-1)
        return np.asarray(np.maximum(padded[..., :-1], padded[..., 1:]))

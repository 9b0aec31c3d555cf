r"""The best downstream release for each upstream one, in N³ log N steps for N cells a side.

Fix the upstream release. The downstream targets :math:`y` between two corners form a *window*, in
which each further unit delivered gains the same :math:`g`: the weight of the profit, times the unit
pay and the block's factor. With :math:`y_c` for the target at the corner that releases less, the
best of the window is worth

.. math:: \text{pay at that corner} + g\,(y_c + S(y_c)) + \max_y [W(y) - g\,(y + S(y))].

The upstream level only shifts the window, so one sliding maximum serves all upstream levels.
Here y + S is counted in steps of the lattice, and :math:`g` is the gain of a step.
"""

from __future__ import annotations

import math
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Index, Stencil
from dcc.cascade.stage import Stage

# A node that lies this share of a step outside a window counts as in it.
_ROUNDING = 1e-7


class _Window(NamedTuple):
    """The gain at each downstream level, and the first and last node for each upstream candidate.

    A window has from `run` to twice as many nodes, unless the lattice ends first. One that is
    narrower than a step may have none.
    """

    gains: Array
    first: Index
    last: Index
    run: int


class _Option(NamedTuple):
    """By (layer, *level): the best value at one corner or in one window, and both its releases."""

    value: Array
    up: Array
    down: Array


class Downstream:
    """The downstream choice. Arrays are by (upstream level, downstream level, upstream candidate).

    A *table* is a spline along the downstream targets, by (row of the upstream target, node).
    """

    def __init__(self, stage: Stage, releases_up: Array, rows: Index, weight: float) -> None:
        self._plant, self._lattice = stage.plants[1], stage.lattices[1]
        self._releases_up, self._rows = releases_up, rows
        self._water = stage.at_hand[1][:, None] + releases_up
        self._water_in_steps = self._lattice.position(self._water).astype(np.float32)
        self._pay_a_step = (weight * stage.unit_pay[1] * self._lattice.step).astype(np.float32)
        self._to_nodes = self._lattice.reader(self._lattice.nodes[1:-1]).T.astype(np.float32)
        # With less water, a target falls under the lattice, and `Stage.admit` lowers the release.
        least, most = self._plant.min_release, stage.most(1, self._water.max())
        starts = [block.start for block in self._plant.blocks[1:] if block.start < most]
        self._corners = np.unique(np.clip([least, most, *starts], least, most)).tolist()
        self._stencils = {x: self._stencil(self._water - x) for x in {*self._corners, *starts}}
        self._windows = [self._window(*ends) for ends in pairwise(self._corners)]

    def _window(self, least: float, most: float) -> _Window:
        # The larger release has the lower target. Nodes count within `nodes[1:-1]`, hence the 1.
        low, high = (self._lattice.position(self._water - x) - 1 for x in (most, least))
        width = (most - least) / self._lattice.step + 2 * _ROUNDING
        factor = [block.factor for block in self._plant.blocks if block.start <= least][-1]
        return _Window(
            gains=float(factor) * self._pay_a_step,
            first=np.ceil(low - _ROUNDING).astype(np.intp),
            last=np.floor(high + _ROUNDING).astype(np.intp).clip(0),
            run=2 ** int(math.log2(max(width, 1))),
        )

    def best(self, values: np.ndarray, effective: np.ndarray, pay_up: Array) -> Array:
        """Both releases by (layer, *level), from one class's tables of W and of y + S."""
        effective_at = {x: self._read(effective, x) for x in self._stencils}
        on_nodes = values @ self._to_nodes, effective @ self._to_nodes
        options = []
        # Corners rise. Each but the last begins a window, which reuses its pay.
        for corner, window in zip_longest(self._corners, self._windows):
            pay = pay_up + self._pay_a_step[:, None] * self._paid_for(corner, effective_at)
            value, candidate = _best_of(pay + self._read(values, corner))
            options.append(
                _Option(value, _at(self._releases_up, candidate), np.full(value.shape, corner))
            )
            if window:
                options.append(self._in_window(window, pay, effective_at[corner], *on_nodes))
        offered, up, down = zip(*options, strict=True)
        best = np.argmax(offered, axis=0)
        return np.take_along_axis(np.array([up, down]), best[None, None], 1)[:, 0]

    def _paid_for(self, corner: float, effective_at: dict[float, Array]) -> Array:
        """What is paid for at a corner, in steps, as in `Stage.pay`."""

        def beyond(start: float) -> Array | float:
            return effective_at[start] - effective_at[corner] if corner > start else 0.0

        return self._plant.paid_for(self._water_in_steps - effective_at[corner], beyond)

    def _in_window(
        self, window: _Window, pay: Array, at_corner: Array, values: Array, effective: Array
    ) -> _Option:
        """The formula above, from the pay and y + S at the corner, and W and y + S on the nodes."""
        gains, first, last, _ = window
        maxima = _window_maxima(window, values, effective, self._rows)
        constant = np.where(first > last, -np.inf, pay + gains[:, None] * at_corner)
        value, candidate = _best_of(constant + maxima)

        # Only now, with one upstream candidate a state, is the best node itself looked for.
        row, first, last = (_at(each, candidate) for each in (self._rows, first, last))
        objective = values[np.arange(2)[:, None, None], row] - gains[:, None] * effective[row]
        node = np.arange(objective.shape[-1])
        objective[(node < first[..., None]) | (node > last[..., None])] = -np.inf
        target = self._lattice.nodes[1 + objective.argmax(axis=-1)]
        return _Option(
            value, _at(self._releases_up, candidate), _at(self._water, candidate) - target
        )

    def _stencil(self, targets: Array) -> Stencil:
        """Where each candidate reads a flattened table, for these downstream targets."""
        first, weights = self._lattice.stencil(targets)
        first += self._rows * self._lattice.size
        return Stencil(first.ravel(), tuple(each.ravel().astype(np.float32) for each in weights))

    def _read(self, tables: Array, release: float) -> Array:
        layers = tables.shape[:-2]
        values = self._stencils[release].read(tables.reshape(*layers, -1))
        return values.reshape(*layers, *self._water.shape)


def _best_of(values: Array) -> tuple[Array, Index]:
    """The maximum over the upstream candidates, and the candidate that has it."""
    choice = values.argmax(axis=-1)
    return np.take_along_axis(values, choice[..., None], -1)[..., 0], choice


def _at(by_candidate: np.ndarray, choice: Index) -> np.ndarray:
    """The entries of the chosen upstream candidates, by (layer, *level)."""
    return np.take_along_axis(by_candidate[None], choice[..., None], -1)[..., 0]


def _window_maxima(window: _Window, values: Array, effective: np.ndarray, rows: Index) -> Array:
    """The most of W - g (y + S) in the window, by layer and then as `rows` and the levels."""
    gains, gain_of_level = np.unique(window.gains, return_inverse=True)
    # Node 0 is repeated in front, so that a whole run ends at every node.
    nodes = np.arange(1 - window.run, effective.shape[-1]).clip(0)
    # By (layer, node, gain, row), so that a shift along the nodes moves whole blocks of memory.
    maxima = values.swapaxes(1, 2)[:, nodes, None] - gains[:, None] * effective.T[nodes, None]
    # Doubling gives the maximum of the run of 2 nodes that ends at each node, then of 4, and so on.
    for shift in 2 ** np.arange(window.run.bit_length() - 1):
        maxima = np.maximum(maxima[:, shift:], maxima[:, :-shift])

    def of_run_up_to(node: Index) -> Array:
        flat = np.ravel_multi_index((node, gain_of_level[:, None], rows), maxima.shape[1:])
        return maxima.reshape(2, -1).take(flat, axis=1)

    # One run from the window's first node and one up to its last cover it.
    end_of_first_run = np.clip(window.first + window.run - 1, 0, window.last)
    return np.maximum(of_run_up_to(end_of_first_run), of_run_up_to(window.last))

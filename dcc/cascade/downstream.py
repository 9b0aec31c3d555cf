r"""The inner maximum: over the downstream release, for each candidate upstream.

Fix the upstream release. The downstream targets :math:`y` between two corners form a *window*, in
which each further unit delivered has the same *gain* :math:`G`: the weight of the profit, times the
unit pay and the block's factor. With :math:`y_c` for the target at the corner that releases less,
the best of the window is worth

.. math:: \text{pay at that corner} + G\,(y_c + S(y_c)) + \max_y [W(y) - G\,(y + S(y))].

The upstream level only shifts the window, so one sliding maximum serves all upstream levels. N
cells a side then cost N³ log N steps, and not N⁴.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Index, Stencil
from dcc.cascade.stage import Stage

# A node that lies this share of a step outside a window counts as in it.
_ROUNDING = 1e-7


class _Window(NamedTuple):
    """Its smaller release, its gain by downstream level, and its first and last node.

    It has from `run` to twice as many nodes, unless the lattice ends first. One that is narrower
    than a step may have none.
    """

    least: float
    gain: Array
    first: Index
    last: Index
    run: int


class Downstream:
    """Arrays are by (upstream level, downstream level, candidate), and values by layer first.

    Candidates of different levels share most of their upstream targets, and each distinct one is a
    *row*. A *table* holds a function of both targets, by (layer, row, downstream node).
    """

    def __init__(self, stage: Stage, candidates: Array, weight: float) -> None:
        self._stage, self._lattice = stage, stage.lattices[1]
        self._unit_pay = (weight * stage.unit_pay[1]).astype(np.float32)
        self._water = stage.at_hand[1][:, None] + candidates[:, None]
        targets = stage.at_hand[0] - candidates
        positions = stage.lattices[0].position(targets).round(7)
        _, distinct, rows = np.unique(positions, return_index=True, return_inverse=True)
        self._rows = rows.reshape(len(candidates), 1, -1)
        self._to_rows = stage.lattices[0].matrix(targets.flat[distinct])
        self._to_nodes = self._lattice.matrix(self._lattice.nodes).T.astype(np.float32)
        # The pay at a corner needs the start of each block, even one under the least release.
        starts = [block.start for block in stage.plants[1].blocks[1:]]
        self._stencils = {x: self._stencil(x) for x in {*stage.corners[1], *starts}}
        self._windows = [self._window(*ends) for ends in pairwise(stage.corners[1])]

    def _stencil(self, release: float) -> Stencil:
        """Where each candidate reads a table, for this downstream release."""
        first, weights = self._lattice.stencil(self._water - release, self._rows)
        return Stencil(first.ravel(), tuple(each.ravel().astype(np.float32) for each in weights))

    def _window(self, least: float, most: float) -> _Window:
        blocks = self._stage.plants[1].blocks
        factor = [block.factor for block in blocks if block.start <= least][-1]
        # The larger release has the lower target.
        low, high = (self._lattice.position(self._water - x) for x in (most, least))
        width = (most - least) / self._lattice.step + 2 * _ROUNDING
        return _Window(
            least,
            gain=float(factor) * self._unit_pay,
            first=np.ceil(low - _ROUNDING).astype(np.intp),
            last=np.floor(high + _ROUNDING).astype(np.intp).clip(0),
            run=2 ** int(math.log2(max(width, 1))),
        )

    def best(self, continuation: Array, effective: Array, pay_up: Array) -> tuple[Index, Array]:
        """The best candidate and its downstream release, from one class's W and y + S."""
        splines = self._table(continuation), self._table(effective[None])
        on_nodes = [spline @ self._to_nodes for spline in splines]
        # `values` and `releases` have an entry for each corner, and then one for each window.
        values = self._values(splines, on_nodes)
        choice = (pay_up[:, None] + reduce(np.maximum, values)).argmax(axis=-1)
        # Only now, with one candidate a state, is the best node of each window looked for.
        releases = [np.full(choice.shape, corner) for corner in self._stage.corners[1]]
        releases += [self._best_release(window, choice, *on_nodes) for window in self._windows]
        best = np.argmax([_chosen(each, choice) for each in values], axis=0)
        return choice, np.take_along_axis(np.array(releases), best[None], axis=0)[0]

    def _table(self, spline: Array) -> Array:
        """Single precision halves the time. A constant would cost digits, and moves no maximum."""
        centred = spline - spline.mean(axis=(1, 2), keepdims=True)
        return (self._to_rows @ centred).astype(np.float32)

    def _values(self, splines: Sequence[Array], on_nodes: Sequence[Array]) -> list[Array]:
        """The downstream pay plus W: at each corner, and then the most in each window."""

        def read(table: Array, release: float) -> Array:
            flat = self._stencils[release].read(table.reshape(len(table), -1))
            return flat.reshape(-1, *self._water.shape)

        stage, effective_at = self._stage, cache(partial(read, splines[1]))
        # Less a constant, for the reason in `_table`.
        water = (self._water - self._water.mean()).astype(np.float32)
        pay = {
            corner: self._unit_pay[:, None] * stage.paid_for(1, water, corner, effective_at)
            for corner in stage.corners[1]
        }
        values = [pay[corner] + read(splines[0], corner) for corner in pay]
        for window in self._windows:
            constant = pay[window.least] + window.gain[:, None] * effective_at(window.least)
            values.append(constant + self._sliding_maximum(window, *on_nodes))
        return values

    def _sliding_maximum(self, window: _Window, continuation: Array, effective: Array) -> Array:
        """The most of W - G (y + S) over the nodes of the window."""
        _, gain, first, last, run = window
        gains, of_level = np.unique(gain, return_inverse=True)
        # By (layer, node, gain, row), so that a shift along the nodes moves whole blocks of memory.
        later, kept = (table.swapaxes(1, 2)[:, :, None] for table in (continuation, effective))
        # Node 0 is repeated in front, so that a whole run ends at every node.
        nodes = np.arange(1 - run, self._lattice.size).clip(0)
        maxima = _maxima_of_runs(later[:, nodes] - gains[:, None] * kept[:, nodes], run)

        def of_run_up_to(node: Index) -> Array:
            flat = np.ravel_multi_index((node, of_level[:, None], self._rows), maxima.shape[1:])
            return maxima.reshape(2, -1).take(flat, axis=1)

        # One run from the window's first node and one up to its last cover it.
        most = np.maximum(of_run_up_to(np.clip(first + run - 1, 0, last)), of_run_up_to(last))
        return np.where(first <= last, most, -np.inf)

    def _best_release(
        self, window: _Window, choice: Index, continuation: Array, effective: Array
    ) -> Array:
        """The release that has that most, for the chosen candidates."""
        rows, first, last = (_chosen(x, choice) for x in (self._rows, window.first, window.last))
        layers, nodes = np.arange(2)[:, None, None], np.arange(self._lattice.size)
        objective = continuation[layers, rows] - window.gain[:, None] * effective[0, rows]
        objective[(nodes < first[..., None]) | (nodes > last[..., None])] = -np.inf
        return _chosen(self._water, choice) - self._lattice.nodes[objective.argmax(axis=-1)]


def _maxima_of_runs(values: Array, run: int) -> Array:
    """The maximum of each `run` neighbours on the second axis, where `run` is a power of 2.

    On a large table, doubling is faster than SciPy's `maximum_filter1d`.

    >>> _maxima_of_runs(np.array([[3, 1, 4, 1, 0, 2, 1]]), 4)
    array([[4, 4, 4, 2]])
    """
    for shift in 2 ** np.arange(run.bit_length() - 1):
        values = np.maximum(values[:, shift:], values[:, :-shift])
    return values


def _chosen(by_candidate: np.ndarray, choice: Index) -> np.ndarray:
    """The entries of the chosen candidates, by (layer, *level)."""
    by_layer = np.broadcast_to(by_candidate, (*choice.shape, by_candidate.shape[-1]))
    return np.take_along_axis(by_layer, choice[..., None], axis=-1)[..., 0]

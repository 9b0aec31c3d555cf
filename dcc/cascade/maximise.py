r"""The best pair of releases in every state, in about N³ steps for N cells a side.

A candidate puts each target on a node, or its release at a *corner*: a limit, or the start of a
block. The maximum over the candidates is exact, and is taken one reservoir at a time.

Fix the upstream release. The downstream targets :math:`y` between two corners form a *window*, in
which each further unit delivered gains the same :math:`g`. Let :math:`e` be the effective target,
and :math:`y_c` the target at the corner that releases less. The best of the window is worth

.. math:: \text{pay at that corner} + g\,e(y_c) + \max_y [W(y) - g\,e(y)].

The upstream level only shifts the window, so one running maximum serves all upstream levels. What
is left is a maximum over the upstream candidates. Single precision halves the time of all this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Index, Stencil
from dcc.cascade.stage import Stage

# Polishing moves the releases by these shares of a step.
_POLISH = (1 / 3, 1 / 9)
# A node that lies this share of a step outside a window counts as in it.
_ROUNDING = 1e-7


class _Option(NamedTuple):
    """By (layer, *level): a value, and the upstream candidate and downstream release behind it."""

    value: Array
    candidate: Index
    release: Array


class Maximiser:
    """For one stage. It holds the upstream candidates, by (upstream level, candidate)."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        plant, lattice, at_hand = stage.plants[0], stage.lattices[0], stage.at_hand[0]
        low, high = at_hand - stage.most(0, at_hand), at_hand - plant.min_release
        steps = np.arange(math.ceil((high - low).max() / lattice.step) + 2)
        nodes = lattice.start + lattice.step * (np.floor(lattice.position(low)) + steps)
        starts = at_hand - [block.start for block in plant.blocks[1:]]
        targets = np.hstack([nodes, starts]).clip(low, high)
        self._releases = at_hand - targets
        # Candidates of different levels share most of their targets. Each distinct one is a row.
        _, distinct, rows = np.unique(
            lattice.position(targets).round(7), return_index=True, return_inverse=True
        )
        self._rows = rows.reshape(targets.shape)
        self._to_rows = lattice.reader(targets.ravel()[distinct]).astype(np.float32)

        def effective(targets: Array) -> Array:
            # Upstream, the cut does not depend on the downstream target.
            values = lattice.stencil(targets.ravel()).read(stage.effective[0, ..., 0])
            return values.reshape(-1, *targets.shape)

        def beyond(start: float) -> Array:
            return (self._releases > start) * (effective(at_hand - start) - effective(targets))

        self._pay = stage.unit_pay[0] * plant.paid_for(at_hand - effective(targets), beyond)

    def best(self, continuation: Array, weight: float) -> Array:
        """The releases that maximise `weight` times the pay, plus the continuation value."""
        stage = self._stage
        downstream = _Downstream(stage, self._releases[:, None], self._rows[:, None], weight)
        releases = np.empty((2, *stage.shape))
        for k in range(stage.shape[1]):
            # Less their mean, and in steps from the first node, lest digits be lost.
            values = continuation[:, k] - continuation[:, k].mean(axis=(1, 2), keepdims=True)
            effective = stage.lattices[1].position(stage.effective[1, k])
            options = downstream.options(
                self._to_rows @ values.astype(np.float32),
                self._to_rows @ effective.astype(np.float32),
                (weight * self._pay[k, :, None]).astype(np.float32),
            )
            value, candidate, release = map(np.array, zip(*options, strict=True))
            best = value.argmax(axis=0)[None]
            releases[0, :, k] = _at(
                self._releases[:, None], np.take_along_axis(candidate, best, 0)[0]
            )
            releases[1, :, k] = np.take_along_axis(release, best, 0)[0]
        return stage.admit(releases)


class _Downstream:
    """The downstream choice. Arrays are by (upstream level, downstream level, upstream candidate).

    A *table* is a spline along the downstream targets, by (row of the upstream target, node).
    """

    def __init__(self, stage: Stage, releases_up: Array, rows: Index, weight: float) -> None:
        self._plant, self._lattice, self._rows = stage.plants[1], stage.lattices[1], rows
        self._water = stage.at_hand[1][:, None] + releases_up
        self._water_in_steps = self._lattice.position(self._water).astype(np.float32)
        self._pay_a_step = (weight * stage.unit_pay[1] * self._lattice.step).astype(np.float32)
        self._to_nodes = self._lattice.reader(self._lattice.nodes[1:-1]).T.astype(np.float32)
        least, most = self._plant.min_release, stage.most(1, self._water.max())
        starts = [block.start for block in self._plant.blocks[1:] if block.start < most]
        self._corners = np.unique(np.clip([least, most, *starts], least, most)).tolist()
        self._stencils = {x: self._stencil(self._water - x) for x in {*self._corners, *starts}}
        # The first and the last of the inner nodes in each window.
        positions = [self._lattice.position(self._water - x) - 1 for x in self._corners]
        firsts = [np.ceil(low - _ROUNDING).astype(np.intp) for low in positions[1:]]
        lasts = [np.floor(high + _ROUNDING).astype(np.intp).clip(0) for high in positions[:-1]]
        self._windows = list(zip(firsts, lasts, strict=True))

    def options(self, values: np.ndarray, effective: np.ndarray, pay_up: Array) -> list[_Option]:
        """The best at each corner and in each window, given tables of W and e for one class."""
        effective_at = {x: self._read(effective, x) for x in self._stencils}
        on_nodes = values @ self._to_nodes, effective @ self._to_nodes
        options = []
        for i, corner in enumerate(self._corners):
            pay = pay_up + self._pay_a_step[:, None] * self._paid_for(corner, effective_at)
            value, candidate = _best_of(pay + self._read(values, corner))
            options.append(_Option(value, candidate, np.full(value.shape, corner)))
            if i < len(self._windows):
                options.append(self._in_window(i, pay, effective_at[corner], *on_nodes))
        return options

    def _paid_for(self, corner: float, effective_at: dict[float, Array]) -> Array:
        def beyond(start: float) -> Array | float:
            return effective_at[start] - effective_at[corner] if corner > start else 0.0

        return self._plant.paid_for(self._water_in_steps - effective_at[corner], beyond)

    def _in_window(
        self, i: int, pay: Array, effective_at_corner: Array, values: Array, effective: Array
    ) -> _Option:
        """The formula above for window `i`, given W and e on the inner nodes."""
        (least, most), (first, last) = self._corners[i : i + 2], self._windows[i]
        factor = [block.factor for block in self._plant.blocks if block.start <= least][-1]
        gains = float(factor) * self._pay_a_step
        width = (most - least) / self._lattice.step + 2 * _ROUNDING
        length = 2 ** int(math.log2(max(width, 1)))
        maxima = _window_maxima(values, effective, gains, self._rows, first, last, length)
        # A window that is narrower than a step may hold no node.
        constant = np.where(first > last, -np.inf, pay + gains[:, None] * effective_at_corner)
        value, candidate = _best_of(constant + maxima)

        # Only now, with one upstream candidate a state, is the best node itself looked for.
        row, first, last = (_at(each, candidate) for each in (self._rows, first, last))
        objective = values[np.arange(2)[:, None, None], row] - gains[:, None] * effective[row]
        node = np.arange(objective.shape[-1])
        objective[(node < first[..., None]) | (node > last[..., None])] = -np.inf
        target = self._lattice.nodes[1 + objective.argmax(axis=-1)]
        return _Option(value, candidate, _at(self._water, candidate) - target)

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


def _window_maxima(
    values: Array,
    effective: np.ndarray,
    gains: Array,
    rows: Index,
    first: Index,
    last: Index,
    length: int,
) -> Array:
    """The most of value less gain times effective target in each window.

    A window holds from `length` to twice as many nodes, unless the lattice ends first. So two runs
    of `length` nodes cover it, and the maxima of all such runs are found by doubling.
    """
    distinct, which = np.unique(gains, return_inverse=True)
    padded = np.arange(1 - length, effective.shape[-1]).clip(0)
    # By (layer, node, gain, row), so that a shift along the nodes moves whole blocks of memory.
    runs = values.swapaxes(1, 2)[:, padded, None] - distinct[:, None] * effective.T[padded, None]
    for shift in 2 ** np.arange(length.bit_length() - 1):
        runs = np.maximum(runs[:, shift:], runs[:, :-shift])
    # Now entry j along the nodes is the maximum of the run that ends at node j.
    flat, offset = runs.reshape(2, -1), which[:, None] * len(effective) + rows
    end_of_first_run = np.minimum(np.maximum(first + (length - 1), 0), last)
    both = (flat.take(end * runs[0, 0].size + offset, 1) for end in (end_of_first_run, last))
    return np.maximum(*both)


def worth(stage: Stage, releases: Array, continuation: Array, weight: float) -> Array:
    """In each state, `weight` times the pay of `releases`, plus their continuation value."""
    reading = stage.reading(*releases)
    later = (reading @ continuation.ravel()).reshape(stage.shape)
    return later + weight * stage.pay(releases, reading) if weight else later


def polished(stage: Stage, releases: Array, continuation: Array, weight: float) -> Array:
    """Better releases between the nodes: each target is moved alone, then the upstream release."""
    up, down = (lattice.step for lattice in stage.lattices)
    moves = np.array([[up, up], [0, down], [min(up, down), 0]]).reshape(3, 2, 1, 1, 1, 1)
    best = worth(stage, releases, continuation, weight)
    for move in (sign * share * move for share in _POLISH for move in moves for sign in (1, -1)):
        tried = stage.admit(releases + move)
        values = worth(stage, tried, continuation, weight)
        releases, best = np.where(values > best, tried, releases), np.maximum(values, best)
    return releases

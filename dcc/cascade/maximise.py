"""The best pair of releases in every state.

A candidate puts each target on a node, or its release at a *corner*: a limit, or the start of a
block. The maximum over the candidates is exact, and is taken one reservoir at a time: this file
lists the upstream candidates, and ``downstream.py`` weighs each with its best downstream release.
Single precision halves the time of this.
"""

from __future__ import annotations

import math

import numpy as np

from dcc._checks import Array
from dcc.cascade.downstream import Downstream
from dcc.cascade.stage import Stage

# Polishing moves the releases by these shares of a step.
_POLISH = (1 / 3, 1 / 9)


class Maximiser:
    """For one stage. It holds the upstream candidates, by (upstream level, candidate)."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        plant, lattice, at_hand = stage.plants[0], stage.lattices[0], stage.at_hand[0]
        low, high = at_hand - stage.most(0, at_hand), at_hand - plant.min_release
        # For each level: the nodes that span its targets, and the target at each block's start.
        # Clipping turns the outer nodes into the two limits.
        count = math.ceil((high - low).max() / lattice.step) + 2
        nodes = lattice.start + lattice.step * (np.floor(lattice.position(low)) + np.arange(count))
        at_starts = at_hand - [block.start for block in plant.blocks[1:]]
        targets = np.hstack([nodes, at_starts]).clip(low, high)
        self._releases = at_hand - targets
        # Candidates of different levels share most of their targets. Each distinct one is a row.
        _, distinct, rows = np.unique(
            lattice.position(targets).round(7), return_index=True, return_inverse=True
        )
        self._rows = rows.reshape(targets.shape)
        # This matrix reads a spline at each row, which leaves a spline in the downstream target.
        self._to_rows = lattice.reader(targets.ravel()[distinct]).astype(np.float32)

        def effective(targets: Array) -> Array:
            # Upstream, the cut does not depend on the downstream target.
            values = lattice.stencil(targets.ravel()).read(stage.effective[0, ..., 0])
            return values.reshape(-1, *targets.shape)

        def beyond(start: float) -> Array:
            return (self._releases > start) * (effective(at_hand - start) - effective(targets))

        # The upstream pay of each candidate, as in `Stage.pay`.
        self._pay = stage.unit_pay[0] * plant.paid_for(at_hand - effective(targets), beyond)

    def best(self, continuation: Array, weight: float) -> Array:
        """The releases that maximise `weight` times the pay, plus the continuation value."""
        stage = self._stage
        downstream = Downstream(stage, self._releases[:, None], self._rows[:, None], weight)
        releases = np.empty((2, *stage.shape))
        for k in range(stage.shape[1]):
            # A constant does not move the maximum, and would cost digits.
            values = continuation[:, k] - continuation[:, k].mean(axis=(1, 2), keepdims=True)
            effective_in_steps = stage.lattices[1].position(stage.effective[1, k])
            releases[:, :, k] = downstream.best(
                self._to_rows @ values.astype(np.float32),
                self._to_rows @ effective_in_steps.astype(np.float32),
                (weight * self._pay[k, :, None]).astype(np.float32),
            )
        return stage.admit(releases)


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

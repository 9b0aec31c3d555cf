r"""The best pair of releases in every state, one reservoir at a time:

.. math:: \max_{x^A} \Big\{ \text{pay}^A + \max_{x^B} \big[\text{pay}^B + W(y^A, y^B)\big] \Big\}.

A *candidate* release puts its target on a node, or is one of the stage's corners. The maximum over
the candidates is exact. This file takes the outer one, and ``downstream.py`` the inner one.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from dcc._checks import Array
from dcc.cascade.downstream import Downstream
from dcc.cascade.stage import Stage

# Polishing moves the releases by these shares of a step.
_POLISH = (1 / 3, 1 / 9)


def best_releases(stage: Stage, continuation: Array, weight: float) -> Array:
    """The candidates that maximise `weight` times the pay, plus the continuation value."""
    candidates = _upstream_candidates(stage)
    pay_up = (weight * stage.upstream_pay(candidates)).astype(np.float32)
    downstream = Downstream(stage, candidates, weight)
    levels = np.arange(len(candidates))[:, None]
    releases = np.empty((2, *stage.shape))
    for k in range(stage.shape[1]):
        effective = stage.transition.effective[1, k]
        choice, down = downstream.best(continuation[:, k], effective, pay_up[k])
        releases[:, :, k] = candidates[levels, choice], down
    return stage.admit(releases)


def _upstream_candidates(stage: Stage) -> Array:
    """The releases by (upstream level, candidate)."""
    lattice, water, corners = stage.lattices[0], stage.at_hand[0], stage.corners[0]
    # The nodes from the lowest target up. Those beyond the highest one repeat a corner.
    most = stage.most(0, water)
    count = math.ceil((most.max() - corners[0]) / lattice.step)
    nodes = np.floor(lattice.position(water - most)) + 1 + np.arange(count)
    to_nodes = water - (lattice.start + lattice.step * nodes)
    return np.hstack([np.tile(corners, (len(water), 1)), to_nodes]).clip(corners[0], most)


def worth(stage: Stage, releases: Array, continuation: Array, weight: float) -> Array:
    """In each state, `weight` times the pay of `releases`, plus their continuation value."""
    to_targets = stage.to_targets(*releases)
    later = stage.read(continuation, to_targets)
    return later + weight * stage.pay(releases, to_targets) if weight else later


def polished(stage: Stage, releases: Array, continuation: Array, weight: float) -> Array:
    """Better releases between the nodes."""
    up, down = (lattice.step for lattice in stage.lattices)
    # These changes of both releases move the upstream target, the downstream one, and both.
    moves = np.array([[up, up], [0, down], [min(up, down), 0]]).reshape(3, 2, 1, 1, 1, 1)
    best = worth(stage, releases, continuation, weight)
    for share, move, sign in product(_POLISH, moves, (1, -1)):
        tried = stage.admit(releases + sign * share * move)
        values = worth(stage, tried, continuation, weight)
        releases, best = np.where(values > best, tried, releases), np.maximum(values, best)
    return releases

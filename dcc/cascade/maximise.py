r"""The best pair of releases in every state: the maximum in the second line of (15.8).

A *candidate* release puts its target on a node, or is a limit or the start of a block. The maximum
over all pairs of candidates is exact to single precision, but it does not try every pair.

Fix the upstream release, and keep the downstream one within a block. Each further unit delivered
then has the same *gain* :math:`G`: the weight of the profit, times the unit pay and the block's
factor. The mean delivery is the water at hand less :math:`y + S`, so the best is worth

.. math:: \text{terms without } y^B + \max_{y^B} \big[W(y) - G\,(y^B + S^B(y))\big].

The function in brackets does not depend on the upstream level, which only shifts the interval of
:math:`y^B`. So one `Windows` serves all upstream levels, and N cells cost N³ log N steps, not N⁴.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import numpy as np

from dcc._checks import Array
from dcc.cascade.stage import Stage
from dcc.cascade.window import Windows

# Polishing moves the releases by these shares of a step. The last counts only where safety is dear.
_POLISH = (1 / 3, 1 / 9, 1 / 27)


def best_releases(stage: Stage, continuation: Array, weight: float) -> Array:
    """The candidates that maximise `weight` times the pay, plus the continuation value."""
    # A block that lies outside the release limits has no width. Under a fixed release, none has.
    widths = np.diff(stage.corners[1])
    blocks = [k for k, width in enumerate(widths) if width or not widths.any()]
    options = [_best_in_block(stage, k, continuation, weight) for k in blocks]
    return best_of(stage, options, continuation, weight)


def best_of(stage: Stage, options: list[Array], continuation: Array, weight: float) -> Array:
    """In each state, the releases of the option that is worth most there."""
    if len(options) == 1:
        return options[0]
    worths = [stage.worth(releases, continuation, weight) for releases in options]
    return np.take_along_axis(np.array(options), np.argmax(worths, axis=0)[None, None], 0)[0]


def _best_in_block(stage: Stage, k: int, continuation: Array, weight: float) -> Array:
    """The best candidates, among those whose downstream release lies in block `k`."""
    plant, lattice = stage.plants[1], stage.lattices[1]
    block, (least, most) = plant.blocks[k], stage.corners[1][k : k + 2]
    candidates = _upstream_candidates(stage)
    pay_up = weight * stage.upstream_pay(candidates)

    # Candidates of different levels share most of their upstream targets. Each distinct one is a
    # row, on which W (`later`) and y + S (`kept`) are splines in the downstream target.
    in_steps = (stage.at_hand[0] - candidates) / stage.lattices[0].step
    distinct, rows = np.unique(in_steps.round(7), return_inverse=True)
    to_rows = stage.lattices[0].matrix(distinct * stage.lattices[0].step)
    later = _in_single_precision(to_rows @ continuation)
    kept = _in_single_precision(to_rows @ (lattice.nodes + stage.transition.mean_cuts[1]))

    @lru_cache(1)  # Under a constant head, all levels have the same gain.
    def windows(gain: float) -> Windows:
        return Windows(lattice, later - float(gain) * kept, most - least)

    def fixed_part(water: Array) -> Array:
        """What is paid for, without the terms in y.

        The mean delivery is water - kept(y). Of that, kept(water - start) - kept(y) lies beyond the
        start of this block or an earlier one, and nothing beyond a later start. The terms in
        kept(y) add up to the block's factor times it, which `windows` has.
        """

        def beyond(start: float) -> Array | float:
            return lattice.read(kept, rows, water - start) if start <= block.start else 0

        return plant.paid_for(water, beyond)

    releases, levels = np.empty((2, *stage.shape)), np.arange(len(candidates))
    for j, unit_pay in enumerate(weight * stage.unit_pay[1]):
        water = stage.at_hand[1][j] + candidates
        bonus = pay_up + unit_pay * fixed_part(water)
        choice, target = windows(unit_pay * block.factor).best(rows, water - least, bonus)
        down = np.clip(water[levels, choice] - target, least, most)
        releases[..., j] = candidates[levels, choice], down
    return stage.admit(releases)


def _upstream_candidates(stage: Stage) -> Array:
    """The releases by (upstream level, candidate). Those that would pass a limit repeat it."""
    water, step, corners = stage.at_hand[0], stage.lattices[0].step, stage.corners[0]
    most = stage.most(0, water)
    # The largest release that reaches a node, and then a step less each time.
    largest = most - (stage.lattices[0].start - (water - most)) % step
    to_nodes = largest - np.arange(0, most.max() - corners[0], step)
    return np.hstack([np.tile(corners, (len(water), 1)), to_nodes]).clip(corners[0], most)


def _in_single_precision(splines: Array) -> Array:
    """That is faster. A constant would cost digits and moves no maximum, so it is taken out."""
    return (splines - splines.mean(axis=(-2, -1), keepdims=True)).astype(np.float32)


def polished(stage: Stage, releases: Array, continuation: Array, weight: float) -> Array:
    """Better releases between the nodes."""
    up, down = (lattice.step for lattice in stage.lattices)
    # These changes of both releases move the upstream target, the downstream one, and both.
    moves = np.array([[up, up], [0, down], [min(up, down), 0]]).reshape(3, 2, 1, 1, 1, 1)
    most = stage.worth(releases, continuation, weight)
    for share, move in product(_POLISH, moves):
        for option in stage.admit(releases + share * move), stage.admit(releases - share * move):
            worth = stage.worth(option, continuation, weight)
            releases, most = np.where(worth > most, option, releases), np.maximum(worth, most)
    return releases

"""Where the levels, the targets and the inflows of each stage lie."""

from __future__ import annotations

import numpy as np

from dcc._checks import Array
from dcc._model.marginal import Marginal
from dcc._model.physics import Plant
from dcc.cascade.lattice import Lattice
from dcc.cascade.resolution import cells_by_reservoir
from dcc.cascade.river import River

# A lattice of targets has at most about this many nodes for each cell asked for.
_MOST_TARGETS = 8
# No target lies so low that only an inflow beyond this normal score could deliver it.
_WET_SCORE = np.array(3.0)
# An inflow's nodes end at this normal score, or this many grid widths from its median.
LAST_SCORE, _LONGEST_TAIL = 5.0, 8


class Layout:
    """Levels and targets share their nodes: for each reservoir, whole `steps` from its origin.

    `levels`, `target_ranges`, their `lattices` and the nodes of the `inflows` are by (stage,
    reservoir). `levels` are those before the stage, and end with those after the last.
    """

    def __init__(self, river: River, cells: int) -> None:
        self.river, self.cells = river, cells
        origins = np.array([model.by_stage.dead.min() for model in river.models])
        spans = np.array([model.by_stage.capacity.max() for model in river.models]) - origins
        self.target_ranges = np.array([_target_ranges(river, t) for t in range(river.stages)])
        # A reservoir that is small against the flow through it gets fewer cells.
        most = cells * _MOST_TARGETS * spans / np.ptp(self.target_ranges, axis=-1).max(axis=0)
        self.steps = spans / np.ceil(np.minimum(cells_by_reservoir(river, cells), most))
        self.levels = [
            list(map(_levels, _limits(river, t), origins, self.steps))
            for t in range(river.stages + 1)
        ]
        self.lattices = [
            list(map(Lattice.over, *ranges.T, origins, self.steps)) for ranges in self.target_ranges
        ]
        laws = zip(river.upstream.marginals, river.local, strict=True)
        self.inflows = [list(map(self._inflow_nodes, pair, self.steps)) for pair in laws]

    def _inflow_nodes(self, law: Marginal, step: float) -> Array:
        """Whole steps from 0, with two to spare at each end for the filter of ``inflows.py``."""
        low, median, high = law.at_score(np.array([-LAST_SCORE, 0, LAST_SCORE])) / step
        tail = _LONGEST_TAIL * max(self.cells, 24)
        low, high = np.floor([max(low, median - tail), min(high, median + tail)])
        return step * np.arange(low - 2, high + 4)


def _limits(river: River, t: int) -> list[Array]:
    """Each reservoir's dead storage and capacity before stage `t`, and any initial level."""
    if t or river.repeat:
        return [np.array([plant.dead, plant.capacity]) for plant in river.plants[t - 1]]
    first = zip(river.plants[0], river.initial, strict=True)
    return [np.array([plant.dead, plant.capacity, initial]) for plant, initial in first]


def _levels(limits: Array, origin: float, step: float) -> Array:
    """The limits, and the nodes between them."""
    # At each end, one node only completes the spline, and one lies on or beyond the limit.
    nodes = Lattice.over(limits.min(), limits.max(), origin, step).nodes[2:-2]
    apart = np.abs(nodes[:, None] - limits).min(axis=1) > 1e-6 * step
    return np.union1d(limits, nodes[apart])


def _target_ranges(river: River, t: int) -> Array:
    """Each reservoir's lowest and highest target.

    The highest is that of no release, with the largest one from upstream. The lowest is that of the
    largest release. But no target need lie so far under the dead storage that even a wet inflow,
    with its spill from upstream, could not deliver the release.
    """

    def lowest(plant: Plant, least_water: float, refill: Array) -> Array:
        limits = least_water - plant.most_release, least_water - plant.min_release
        return np.clip(plant.dead - refill, *limits)

    up, down = river.plants[t]
    hand_up, hand_down = map(Plant.after_evaporation, (up, down), _limits(river, t))
    wet_up = river.upstream.marginals[t].at_score(_WET_SCORE)
    wet_local = river.local[t].at_score(_WET_SCORE)
    spill = max(hand_up.max() - up.min_release + wet_up - up.capacity, 0)
    lowest_up = lowest(up, hand_up.min(), wet_up)
    lowest_down = lowest(down, hand_down.min() + up.min_release, wet_local + spill)
    highest_down = hand_down.max() + min(up.most_release, hand_up.max() - lowest_up)
    return np.array([[lowest_up, hand_up.max()], [lowest_down, highest_down]])

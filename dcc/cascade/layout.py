"""Where the levels and the targets of each stage lie."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc.cascade.lattice import Lattice
from dcc.cascade.resolution import cells_by_reservoir
from dcc.cascade.river import River

# A lattice of targets has at most about this many nodes for each cell asked for.
_MOST_TARGETS = 8
# No target lies so low that only an inflow beyond this normal score could deliver it.
_WET_SCORE = np.array(3.0)


class Layout:
    """Levels and targets share their nodes: for each reservoir, whole `steps` from its origin."""

    def __init__(self, river: River, cells: int) -> None:
        self.river, self.cells = river, cells
        self._origins = np.array([model.by_stage.dead.min() for model in river.models])
        spans = np.array([model.by_stage.capacity.max() for model in river.models]) - self._origins
        ranges = [self.target_ranges(t, self._limits(t)) for t in range(river.stages)]
        widest = np.ptp(ranges, axis=-1).max(axis=0)
        # A reservoir that is small against the flow through it gets fewer cells.
        most = cells * _MOST_TARGETS * spans / widest
        self.steps = spans / np.ceil(np.minimum(cells_by_reservoir(river, cells), most))

    def levels(self, t: int) -> list[Array]:
        """The levels of the states before stage `t`: the limits, and the nodes between them."""
        levels = []
        for limits, origin, step in zip(self._limits(t), self._origins, self.steps, strict=True):
            nodes = Lattice.over(limits.min(), limits.max(), origin, step).nodes
            inside = (limits.min() < nodes) & (nodes < limits.max())
            apart = np.abs(nodes[:, None] - limits).min(axis=1) > 1e-6 * step
            levels.append(np.union1d(limits, nodes[inside & apart]))
        return levels

    def lattices(self, t: int) -> list[Lattice]:
        """The nodes of the targets of stage `t`."""
        lows, highs = self.target_ranges(t, self.levels(t)).T
        return list(map(Lattice.over, lows, highs, self._origins, self.steps))

    def target_ranges(self, t: int, levels: Sequence[Array]) -> Array:
        """Each reservoir's lowest and highest target, for a stage that starts at `levels`.

        The highest is that of no release, and the lowest that of the largest. But no target need
        lie so far under the dead storage that even a wet inflow, with its spill from upstream,
        could not deliver the release.
        """
        river = self.river
        up, down = river.plants[t]
        hand_up, hand_down = up.after_evaporation(levels[0]), down.after_evaporation(levels[1])
        wet_up, wet_local = (
            x[t].at_score(_WET_SCORE) for x in (river.upstream.marginals, river.local)
        )
        spill = max(hand_up.max() - up.min_release + wet_up - up.capacity, 0)

        def lowest(plant: Plant, least_water: float, refill: Array) -> Array:
            limits = least_water - plant.most_release, least_water - plant.min_release
            return np.clip(plant.dead - refill, *limits)

        lowest_up = lowest(up, hand_up.min(), wet_up)
        lowest_down = lowest(down, hand_down.min() + up.min_release, wet_local + spill)
        highest_down = hand_down.max() + min(up.most_release, hand_up.max() - lowest_up)
        return np.array([[lowest_up, hand_up.max()], [lowest_down, highest_down]])

    def _limits(self, t: int) -> list[Array]:
        """Each reservoir's dead storage and capacity before stage `t`, and any initial level."""
        river = self.river
        if t or river.repeat:
            return [np.array([plant.dead, plant.capacity]) for plant in river.plants[t - 1]]
        first = zip(river.plants[0], river.initial, strict=True)
        return [np.array([plant.dead, plant.capacity, initial]) for plant, initial in first]

r"""The mean of what a stage delivers, and of what it is paid for, as a function of the target.

Let :math:`a` be the level less evaporation. The target is :math:`y = a - x`, for a planned release
:math:`x`. Under physical accounting the release is cut at the dead storage :math:`l_d`. With the
*effective target*

.. math:: u(y) = y + E[(l_d - y - \xi)^+],

the mean delivery is :math:`u(a) - u(y)`. Under paper accounting nothing is cut, and
:math:`u(y) = y`. The mean of what is delivered beyond an amount :math:`b` is
:math:`(u(a - b) - u(y))^+`. So each block, the bypass included, is a window of targets in which the
pay is linear in :math:`u(y)`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._solver.axis import Axis, Stencil
from dcc._solver.classes import InflowClasses
from dcc._solver.maximise import Maximiser, Window


class Delivery:
    """For the states at `levels`. Arrays are by (class of the inflow before, level or node)."""

    def __init__(self, plant: Plant, levels: Array, axis: Axis, classes: InflowClasses) -> None:
        def effective(targets: Array) -> Array:
            return targets + classes.shortfall(plant.dead - targets) if plant.physical else targets

        self.at_hand = plant.after_evaporation(levels)
        self.maximiser = Maximiser(axis, effective(axis.nodes) if plant.physical else None)
        self._plant = plant
        # The target at which each block starts, and its effective target.
        self._starts = [self.at_hand - block.start for block in plant.blocks]
        self._effective_at = {b.start: effective(self.at_hand - b.start) for b in plant.blocks}

    def means(self, targets: Array, stencil: Stencil) -> tuple[Array, Array]:
        """The mean delivery, and the same with each part weighted by its block's factor."""
        on_nodes = self.maximiser.effective
        effective = targets if on_nodes is None else stencil.read(on_nodes)
        delivered = self._effective_at[0] - effective
        return delivered, self._plant.paid_for(
            delivered, lambda start: np.maximum(self._effective_at[start] - effective, 0)
        )

    def blocks(self, window: Window) -> Iterator[tuple[Window, float, Array]]:
        """Each block's part of `window`, and the f and c for which c - f u(y) is paid for there.

        The part is empty, with its low end over its high end, in states that cannot use the block.
        """
        constant, before = np.zeros(1), 0.0
        for k, (start, factor) in enumerate(self._plant.blocks):
            low, high = window
            if k:
                high = np.minimum(high, self._starts[k])
            if k + 1 < len(self._starts):
                low = np.maximum(low, self._starts[k + 1])
            constant, before = constant + (factor - before) * self._effective_at[start], factor
            yield Window(low, high), factor, constant

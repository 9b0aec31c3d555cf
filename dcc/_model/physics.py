"""One stage of operation: what is delivered, spilled and paid, and when a bound is broken.

This is the definition. The simulation runs it path by path, and the solver works with its means
over the inflow; tests/solver/test_stage.py holds the two together.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dcc._checks import Array

# Levels, and a value at each. The points are joined by lines, and the end values hold beyond them.
Curve = tuple[tuple[float, ...], tuple[float, ...]]


class Block(NamedTuple):
    """What is delivered beyond `start`, up to the next block, earns `factor` times the price."""

    start: float
    factor: float


class StageEnd(NamedTuple):
    """How a stage ends. `breach` is positive over the upper bound and negative under the lower."""

    delivered: Array
    level: Array
    breach: Array
    spill: Array


@dataclass(frozen=True)
class Plant:
    """The reservoir and its turbine in one stage. `dcc.Reservoir` explains the names.

    `most_release` includes the bypass. `head` is a curve, or the slope and the offset of a line.
    """

    lower: float
    upper: float
    dead: float
    capacity: float
    min_release: float
    most_release: float
    price: float
    blocks: tuple[Block, ...]
    head: Curve | tuple[float, float]
    area: Curve | None
    evaporation: float
    physical: bool

    def after_evaporation(self, level: Array) -> Array:
        if self.area is None:
            return level
        return np.asarray(level - self.evaporation * np.interp(level, *self.area))

    def step(self, level: Array, planned: Array, inflow: Array) -> StageEnd:
        """Run the stage from `level`, with a release that was planned before `inflow` was seen."""
        water = self.after_evaporation(level) + inflow
        left = water - planned
        breach = left - np.clip(left, self.lower, self.upper)
        if not self.physical:
            return StageEnd(planned, left, breach, np.zeros_like(left))
        delivered = np.maximum(planned + np.minimum(left - self.dead, 0), 0)
        # Water is never made up: with less than the dead storage at hand, the level stays under it.
        end = np.minimum(np.clip(left, self.dead, self.capacity), water)
        return StageEnd(delivered, end, breach, np.maximum(left - self.capacity, 0))

    def unit_pay(self, level: Array) -> Array:
        """What a unit of water earns, at a factor of 1, in a stage that starts at `level`."""
        first, second = self.head
        if isinstance(first, tuple):
            return self.price * np.asarray(np.interp(level, first, second))
        return self.price * (first * level + second)

    def pay(self, level: Array, delivered: Array) -> Array:
        """What a stage earns that starts at `level` and delivers this much."""
        paid = self.paid_for(delivered, lambda start: np.maximum(delivered - start, 0))
        return self.unit_pay(level) * paid

    def paid_for(self, delivered: Array, beyond: Callable[[float], Array | float]) -> Array:
        """The delivery with each part weighted by its block's factor; of means, the mean of that.

        `beyond` gives what is delivered beyond the start of a block.
        """
        paid = self.blocks[0].factor * delivered
        for before, block in pairwise(self.blocks):
            paid = paid + float(block.factor - before.factor) * beyond(block.start)
        return paid

    @property
    def thresholds(self) -> Array:
        """The levels at which something changes, rising: the physical limits and finite bounds."""
        levels = np.array([self.lower, self.dead, self.capacity, self.upper])
        return np.unique(levels[np.isfinite(levels)])


def blocks_of(
    shares: Sequence[tuple[float, float]] | None, max_release: float, max_bypass: float
) -> tuple[Block, ...]:
    """The blocks for pairs of a share and a factor. The bypass is a last block, unpaid."""
    blocks, start = [], 0.0
    for share, factor in shares or [(1.0, 1.0)]:
        blocks.append(Block(start, factor))
        start += share * max_release
    if max_bypass:
        blocks.append(Block(max_release, 0.0))
    return tuple(blocks)

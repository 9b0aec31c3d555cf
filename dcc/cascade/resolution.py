"""Choosing the grid: the cells of each level, and the classes of the last inflow."""

from __future__ import annotations

import math

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._solver.resolution import Resolution
from dcc.cascade.river import River

# The first grid has about two cells to a typical inflow's narrowest feature, within these limits.
_LEAST_CELLS, _MOST_USUAL_CELLS = 24, 40
# For a dry stage it may have more, up to so many cells and so much work.
_MOST_FIRST_CELLS, _MOST_FIRST_WORK = 96, 15_000_000
# Work is stages times classes times the cube of the cells. A pass of this much takes a few seconds.
_MOST_WORK = 30_000_000
# A grid at these limits takes minutes to solve, and often several GB.
MAX_CELLS, _MAX_CLASSES, _MAX_STATES = 128, 48, 3_000_000


def to_try(river: River, cells: int | None, inflow_cells: int | None) -> list[Resolution]:
    """Check the sizes that the user gave and choose the others: a first grid, then finer ones."""
    if inflow_cells is not None:
        inflow_cells = _checks.count("inflow_cells", inflow_cells, _MAX_CLASSES, 2)
    fixed = 1 if river.upstream.independent else inflow_cells
    # The better the last inflow foretells the next, the more finely it must be known.
    link = np.sqrt(np.mean(river.upstream.links**2))
    classes = fixed or min(4 + math.ceil(12 * link / np.sqrt(1 - link**2)), 24)
    if cells is None:
        first = _first_grid(river, classes)
    else:
        first = Resolution(_checks.count("cells", cells, MAX_CELLS, 2), classes)
    if _states(river, first) > _MAX_STATES:
        raise ValueError(
            f"{river.stages:,} stages of {first.cells} cells a side and {classes} inflow cells "
            f"make {_states(river, first):,} states, and the limit is {_MAX_STATES:,}. Lower "
            "cells or inflow_cells, or use longer stages"
        )
    finer = [
        Resolution(min(round(factor * first.cells), MAX_CELLS), fixed or round(factor * classes))
        for factor in (() if cells else (1.5, 2))
    ]
    return [first] + [each for each in dict.fromkeys(finer) if _fits(river, each, _MOST_WORK)]


def coarser(resolution: Resolution) -> Resolution | None:
    """A grid on which to find the first multipliers, unless this one is as cheap."""
    cells, classes = resolution
    return Resolution(cells // 2, min(classes, max(classes // 2, 3))) if cells >= 20 else None


def cells_by_reservoir(river: River, cells: int) -> Array:
    """The reservoir that wants most gets `cells`. The other gets what it wants, or its share."""
    wanted = _cells_wanted(river)
    return np.maximum(np.ceil(cells * wanted / wanted.max()), np.minimum(cells, wanted))


def _cells_wanted(river: River) -> Array:
    """For each reservoir. One with a bound wants a cell to the narrowest inflow of any stage.

    Fewer cells blur the line between safe and unsafe levels, and the rule earns less than it could.
    A stage that no grid could resolve is passed over.
    """
    inflows = zip(river.models, (river.upstream.marginals, river.local), strict=True)
    # How many widths of each stage's inflow the reservoir holds. Cells come in multiples of four.
    held = np.array([model.spans / [each.finest for each in laws] for model, laws in inflows])
    usual = 4 * round(2 * np.median(held, axis=1).max() / 4 + 0.01)
    usual = np.clip(usual, _LEAST_CELLS, _MOST_USUAL_CELLS)
    for_driest = 4 * np.ceil(held.max(axis=1, where=held <= MAX_CELLS, initial=0) / 4)
    bounds = np.array([(model.by_stage.lower, model.by_stage.upper) for model in river.models])
    bounded = np.isfinite(bounds).any(axis=(1, 2))
    return np.where(bounded, np.clip(for_driest, usual, _MOST_FIRST_CELLS), _LEAST_CELLS)


def _first_grid(river: River, classes: int) -> Resolution:
    cells = int(_cells_wanted(river).max())
    while cells > _LEAST_CELLS:
        most_work = _MOST_FIRST_WORK if cells > _MOST_USUAL_CELLS else math.inf
        if _fits(river, Resolution(cells, classes), most_work):
            break
        cells -= 4
    return Resolution(cells, classes)


def _fits(river: River, resolution: Resolution, most_work: float) -> bool:
    cells = cells_by_reservoir(river, resolution.cells)
    work = river.stages * resolution.inflow_cells * cells.prod() ** 1.5
    return bool(work <= most_work) and _states(river, resolution) <= _MAX_STATES


def _states(river: River, resolution: Resolution) -> int:
    levels = cells_by_reservoir(river, resolution.cells) + 1
    return 2 * river.stages * resolution.inflow_cells * int(levels.prod())

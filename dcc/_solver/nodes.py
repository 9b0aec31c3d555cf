"""The target nodes: where a stage's continuation value is computed, to be interpolated between."""

from __future__ import annotations

import math

import numpy as np

from dcc._checks import Array
from dcc._model.marginal import FAR_SCORE, Marginal
from dcc._model.physics import Plant
from dcc._solver.axis import Axis
from dcc._view import Model

# More nodes, or cells, than this make one stage take seconds.
MOST_NODES = 20_000
# Nodes to an inflow's width. At 16 a straight line misses a normal probability by about 1e-4. The
# paper's program is solved to 1e-6, which takes 48 for parabolas and 192 for straight lines.
NODES_A_WIDTH, _PRECISE_CURVED, _PRECISE_STRAIGHT = 16, 48, 192
# A rarer inflow adds nothing to a risk.
_RARE_SCORE = 5.5
# Keeps grids finite as the correlation nears 1; it is reached at 0.99.
_LEAST_DEVIATION = 0.15


def deviation_given_last(link: float) -> float:
    """The standard deviation of a normal score, given the one before."""
    return max(math.sqrt(1 - link**2), _LEAST_DEVIATION)


def inflow_widths(model: Model) -> Array:
    """The narrowest feature of each stage's inflow, given the inflow before."""
    stages = zip(model.marginals, model.links, strict=True)
    return np.array([marginal.finest * deviation_given_last(link) for marginal, link in stages])


def node_step(marginal: Marginal, link: float, span: float, cells: int, precise: bool) -> float:
    """The spacing of the nodes. `precise` asks for enough to stand in for the exact law."""
    inflow_width, cell = marginal.finest * deviation_given_last(link), span / cells
    if precise:
        density = _PRECISE_CURVED if marginal.smooth else _PRECISE_STRAIGHT
        step = max(inflow_width / density, span / MOST_NODES)
    elif cell > inflow_width:
        step = cell  # so that each node lands on the middle of a cell
    else:
        step = max(inflow_width / NODES_A_WIDTH, cell / 2)
    # With a whole ratio to the cells' width, every node meets the cells' edges alike.
    if step < cell:
        return cell / round(cell / step + 1e-6)
    return cell * round(step / cell + 1e-6)


def target_axis(
    marginal: Marginal,
    link: float,
    plant: Plant,
    targets: tuple[float, float],
    step: float,
    curved: bool,
) -> Axis:
    """Nodes that cover the range `targets`, on a lattice of this `step`.

    They are even where the median inflow keeps the level within the plant's thresholds. Further out
    they follow the inflow's quantiles, so that a long tail takes few.
    """
    lower, upper = plant.thresholds[[0, -1]]
    deviation = deviation_given_last(link)
    resolved = step <= marginal.finest * deviation
    origin = plant.dead + step / 2 - marginal.mean
    scores = np.arange(0, FAR_SCORE, min(step / marginal.finest, deviation / 8))
    wet, dry = marginal.at_score(np.array([scores, -scores]))

    # In steps from the origin.
    tails = np.rint((np.concatenate([lower - wet, upper - dry]) - origin) / step + 1e-6)
    # Nodes just past a bounded law's ends keep its corners out of the long last interval.
    past = np.array([tails.min() - 2, tails.min() - 1, tails.max() + 1, tails.max() + 2])
    ends = np.floor((np.array(targets) - origin) / step + 1e-6)
    ends = (ends[:, None] + [-1, 0, 1, 2]).ravel()
    even = np.arange(max(tails[0], ends[0]), min(tails[len(scores)], ends[-1]) + 1)
    steps = np.unique(np.concatenate([tails, past, ends, even]))
    nodes = origin + step * steps[(steps >= ends[0]) & (steps <= ends[-1])]

    if not (resolved and marginal.smooth):
        # Where the end of a bounded law meets a bound, the continuation value has a corner.
        inflows = marginal.support if resolved else _fine_inflows(marginal, deviation, step)
        near_bounds = (plant.thresholds[:, None] - inflows).ravel()
        nodes = np.unique(np.append(nodes, np.clip(near_bounds, nodes[0], nodes[-1])))
        nodes = nodes[np.append(True, np.diff(nodes) > 1e-3 * marginal.finest)]
    return Axis(nodes, curved)


def _fine_inflows(marginal: Marginal, deviation: float, step: float) -> Array:
    """Quantiles of the inflow, where they lie closer together than the lattice's nodes.

    Next to a bound, the risk of breaking it follows these, and rises too fast for the lattice.
    """
    scores = np.arange(0, _RARE_SCORE, deviation / 12)
    inflows = marginal.at_score(np.concatenate([[-FAR_SCORE], -scores[:0:-1], scores, [FAR_SCORE]]))
    return inflows[np.append(np.diff(inflows) < step / 2, True)]

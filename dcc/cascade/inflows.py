r"""A stage's two inflows as weights on evenly spaced nodes.

Sharing an inflow between two nodes adds to its variance, and so does reading a spline between
nodes. Left alone, that would overstate the risk. So the inflow's weights are *sharpened*: filtered
to take out as much as the two put in. Some come out negative. On a first reading, take them for
probabilities, and skip the next paragraph, `limiter` and `_filter`.

A *box* is the mean over one step, which adds a twelfth of a squared step to a variance. Sharing
smooths as two boxes do, and a quadratic spline as three. With :math:`F` for the filter (-1, 2, -1),
the logarithm of a box's inverse has the series :math:`F/24 + 11 F^2/2880 + \dots`, and sharpening
is the exponential of five times that, up to :math:`F^2`. An inflow narrower than a step gets less.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtri

from dcc._checks import Array
from dcc._solver.axis import Axis
from dcc._solver.classes import InflowClasses
from dcc.cascade.layout import LAST_SCORE, Layout


class Inflows:
    """The `nodes` of both inflows, and their `weights` by (class, upstream node, local node).

    `mixing` has the chance of each class, by (class of the stage before, class).
    """

    def __init__(self, layout: Layout, t: int, classes: InflowClasses) -> None:
        river, steps = layout.river, layout.steps
        self.plants, self.mixing = river.plants[t], classes.mixing
        self.nodes, self._steps, cells = layout.inflows[t], steps, max(layout.cells, 24)
        # `finest` is a law's narrowest feature.
        widths = np.array([classes.marginal.finest, river.local[t].finest])
        # How far to sharpen, from 0 to 1. An inflow far narrower than a step would only oscillate.
        self._sharp = np.minimum(1.5 * widths / steps, 1) ** 2
        # Several points to a step, or the maximum would find the gaps between them.
        points = max(64, 12 * cells // classes.count)
        scores, chances = _quadrature(ndtri(classes.cumulative), points)
        noise, noise_chances = _quadrature(np.array([-np.inf, np.inf]), 6 * cells)

        # A row for each upstream point. The local inflow has a column for each value of its noise.
        upstream = classes.marginal.at_score(scores.reshape(-1, 1))
        joining = river.local_inflow(t, upstream, noise)
        weights_up = self._on_nodes(0, upstream, chances.reshape(-1, 1))
        weights_local = self._on_nodes(1, joining, noise_chances)

        # Within a row the two are independent. The product sums over the rows of each class.
        weights_up = weights_up.reshape(*scores.shape, -1)
        weights_local = weights_local.reshape(*scores.shape, -1)
        self.weights = weights_up.swapaxes(1, 2) @ weights_local

    def _on_nodes(self, i: int, inflows: Array, chances: Array) -> Array:
        """The weights that each row of `inflows` puts on the nodes."""
        nodes, chances = self.nodes[i], np.broadcast_to(chances, inflows.shape)
        shared = Axis(nodes).locate(inflows.clip(nodes[2], nodes[-3])).deposit(chances, len(nodes))
        return np.asarray(convolve1d(shared, _filter(self._sharp[i]), mode="constant"))

    def safe_share(self, i: int, left: Array) -> Array:
        """How much of each node counts as within the bounds of reservoir `i`.

        `left` rises by whole steps along axis `i`. The jump at a bound is smoothed by two boxes,
        and sharpened by as much, up to F. So near a bound the share can leave [0, 1].
        """

        def share_over(bound: float) -> Array:
            near = ((left - bound) / self._steps[i]).clip(-1, 1)
            return 0.5 + near - near * np.abs(near) / 2

        within = share_over(self.plants[i].lower) - share_over(self.plants[i].upper)
        return within + 2 * self._sharp[i] / 24 * convolve1d(within, [-1, 2, -1], axis=i)


def limiter(chances: Array, axis: int) -> Array:
    """Factors that hold a reservoir's `chances` of keeping its bounds, by target, to at most 1.

    Sharpening can lift them over 1 next to a bound, and the maximum would steer for those targets.
    The excess goes to both neighbours along `axis`, as far as they have room under 1.
    """
    excess, room = (chances - 1).clip(0), (1 - chances).clip(0)
    room_beside = convolve1d(room, [1, 0, 1], axis=axis)
    filled = excess / np.maximum(room_beside, excess + 1e-12)
    limited = np.minimum(chances + room * convolve1d(filled, [1, 0, 1], axis=axis), 1)
    # Only chances near 1 have changed, and others may be 0.
    return np.asarray(1 + (limited - chances) / np.maximum(chances, 0.5))


def _quadrature(edges: Array, points: int) -> tuple[Array, Array]:
    """Normal scores and their chances, a row for each interval between `edges`."""
    edges = edges.clip(-LAST_SCORE, LAST_SCORE)
    scores = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(points) + 0.5) / points)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum(axis=1, keepdims=True)


def _filter(sharp: float) -> Array:
    of_filter = 5 * sharp / 24
    of_square = 11 * of_filter / 120 + of_filter**2 / 2
    powers = np.array([[0, 0, 1, 0, 0], [0, -1, 2, -1, 0], [1, -4, 6, -4, 1]])
    return np.array([1, of_filter, of_square]) @ powers

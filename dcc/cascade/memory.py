"""Whether a grid can fit into this machine's memory, told before any of it is built."""

from __future__ import annotations

import numpy as np

from dcc._checks import Array
from dcc._solver.resolution import Resolution
from dcc.cascade.inflows import LAST_SCORE, LONGEST_TAIL
from dcc.cascade.layout import Layout
from dcc.cascade.river import River


def may_fit(river: River, resolution: Resolution) -> bool:
    """The system refuses a block that it could never fill. Left unwritten, one costs nothing."""
    try:
        np.empty(least_bytes(river, resolution), np.uint8)
    except MemoryError:
        return False
    return True


def least_bytes(river: River, resolution: Resolution) -> int:
    """A lower bound on a solve's peak memory. It leaves out the states, which are few."""
    cells, classes = resolution
    layout = Layout(river, cells)
    # The numbers of nodes, by (stage, reservoir).
    targets = np.array([[lattice.size for lattice in pair] for pair in layout.lattices])
    ranges = np.array([_inflow_ranges(river, t) for t in range(river.stages)])
    inflows = np.minimum(ranges / layout.steps, LONGEST_TAIL * cells)

    # A stage keeps its inflows' weights, four tables over the sums, and both mean cuts.
    splines = 2 * classes * targets.prod(axis=1)
    if not river.repeat:
        splines[0] //= classes
    kept = classes * inflows.prod(axis=1) + 4 * (targets + inflows).prod(axis=1) + splines
    # A backward pass holds at least three more splines of that size.
    return int(8 * (kept.sum() + 3 * splines.max()))


def _inflow_ranges(river: River, t: int) -> Array:
    """A little less than the quadrature of each inflow spans."""
    scores = 0.9 * np.array([-LAST_SCORE, LAST_SCORE])
    upstream = river.upstream.marginals[t].at_score(scores)
    local = river.local_inflow(t, upstream[:, None], scores).clip(*river.local[t].at_score(scores))
    return np.array([np.ptp(upstream), np.ptp(local)])

"""Whether a grid can fit into this machine's memory, told before any of it is built."""

from __future__ import annotations

import numpy as np

from dcc._solver.resolution import Resolution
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
    inflows = np.array([[len(nodes) for nodes in pair] for pair in layout.inflows])

    # A stage keeps its inflows' weights, four tables over the sums, and both mean cuts.
    splines = 2 * classes * targets.prod(axis=1)
    if not river.repeat:
        splines[0] //= classes
    kept = classes * inflows.prod(axis=1) + 4 * (targets + inflows).prod(axis=1) + splines
    # A backward pass holds at least three more splines of that size.
    return int(8 * (kept.sum() + 3 * splines.max()))

"""Whether a grid fits into this machine's memory, before any of it is built."""

from __future__ import annotations

import numpy as np

from dcc._solver.resolution import Resolution
from dcc.cascade.inflows import LONGEST_TAIL
from dcc.cascade.layout import Layout
from dcc.cascade.river import River


def least_bytes(river: River, resolution: Resolution) -> int:
    """A solve takes more than this. The states count for little, next to the targets and sums."""
    cells, classes = resolution
    layout, far = Layout(river, cells), np.array([-4.5, 4.5])
    # The numbers of nodes, by (stage, reservoir).
    targets = np.array([[lattice.size for lattice in pair] for pair in layout.lattices])
    laws = zip(river.upstream.marginals, river.local, strict=True)
    ranges = np.array([[np.ptp(law.at_score(far)) for law in pair] for pair in laws])
    inflows = np.minimum(ranges / layout.steps, LONGEST_TAIL * cells)

    # A stage keeps its inflows' weights, four tables over the sums, and both mean cuts.
    splines = 2 * classes * targets.prod(axis=1)
    splines[0] //= 1 if river.repeat else classes
    kept = classes * inflows.prod(axis=1) + 4 * (targets + inflows).prod(axis=1) + splines
    # A backward pass holds at least three more splines of that size.
    return int(8 * (kept.sum() + 3 * splines.max()))


def require_memory(river: River, resolution: Resolution) -> None:
    """Raise MemoryError now, where filling the grid would get the process killed later."""
    # The system refuses a block that it could never fill. Left unwritten, one costs nothing.
    np.empty(least_bytes(river, resolution), np.uint8)

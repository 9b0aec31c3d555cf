"""The maximum of a spline over a *window*, an interval of fixed width that slides along it.

It is sought at both ends, and at the nodes between them. To visit those nodes would cost N steps a
window. Instead we tabulate once the maximum of every *run* of neighbouring nodes, doubling the runs
until they are at least half as long as a window. Two overlapping runs then cover any window.

NumPy is slow on many short rows. So the tables are made with all rows laid end to end, and are then
set right where one row meets the next. SciPy's filters can make them too, but slow a large solve.
"""

from __future__ import annotations

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Index
from dcc.cascade.lattice import Lattice


class Windows:
    """Windows of one `width` on `splines`, which are by (layer, class, row, node)."""

    def __init__(self, lattice: Lattice, splines: Array, width: float) -> None:
        self._lattice, self._splines, self._width = lattice, splines, width
        self._on_nodes = _at_nodes(splines)
        # `maxima` has the most of the `run` nodes up to each node. The 1e-7 allows for rounding.
        maxima, run = self._on_nodes, 1
        while 2 * run < min(width / lattice.step + 1e-7, lattice.size):
            maxima, run = _doubled(maxima, run), 2 * run
        self._maxima, self._run = maxima.reshape(*splines.shape[:2], -1), run

    def best(self, rows: Index, high: Array, bonus: Array) -> tuple[Index, Array]:
        """For each layer, class and level: the candidate with the most, and the target that has it.

        By (level, candidate), a window lies on one of `rows`, ends at `high`, and has a `bonus`
        added to its maximum. `high` must not pass the last node but one. Nodes beyond an end of the
        window are given that end's value, so the caller must clip the target to the window.
        """
        lattice, low = self._lattice, high - self._width
        at_ends = lattice.read(self._splines, rows, np.array([low, high]))
        at_low, at_high = at_ends[:, :, 0], at_ends[:, :, 1]
        most = np.maximum(np.maximum(at_low, at_high), self._most_on_nodes(rows, low, high))
        choice = (bonus + most).argmax(axis=-1)

        # With only one candidate left to a level, we can afford to visit every node.
        layers, classes, levels = np.indices(choice.shape, sparse=True)
        window, chosen = (levels, choice, None), (layers, classes, levels, choice, None)
        values = self._on_nodes[layers, classes, rows[levels, choice]]
        np.copyto(values, at_low[chosen], where=lattice.nodes <= low[window])
        np.copyto(values, at_high[chosen], where=lattice.nodes >= high[window])
        return choice, lattice.nodes[values.argmax(axis=-1)]

    def _most_on_nodes(self, rows: Index, low: Array, high: Array) -> Array:
        """Take one run from a window's first node, and one up to its last. It may have no node."""
        first = np.ceil(self._lattice.position(low)).astype(np.intp)
        last = np.floor(self._lattice.position(high)).astype(np.intp)
        ends = np.minimum(first + self._run - 1, last), last
        runs = (self._maxima.take(rows * self._lattice.size + end, axis=-1) for end in ends)
        return np.where(first <= last, np.maximum(*runs), -np.inf)


def _at_nodes(splines: Array) -> Array:
    """The values at the nodes. A spline is never read at its first or its last node."""
    flat = splines.ravel()
    values = 3 / 4 * flat
    values[1:-1] += (flat[:-2] + flat[2:]) / 8
    values = values.reshape(splines.shape)
    values[..., 0] = values[..., -1] = -np.inf
    return values


def _doubled(maxima: Array, run: int) -> Array:
    """From the most of the `run` nodes up to each node, the most of twice as many."""
    doubled, flat = np.empty(maxima.shape, maxima.dtype), maxima.ravel()
    np.maximum(flat[run:], flat[:-run], out=doubled.ravel()[run:])
    doubled[..., :run] = maxima[..., :run]
    return doubled

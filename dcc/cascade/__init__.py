"""Two reservoirs in series under one joint chance constraint. Chapter 15 derives the method.

The method is in five files, to be read in this order:

1. ``grid.py`` chains the stages into a backward and a forward pass.
2. ``stage.py`` takes the mean over the inflows, the first line of the Bellman equation (15.8).
3. ``maximise.py`` finds the best releases, its second line.
4. ``lattice.py`` lays targets and inflows on evenly spaced nodes.
5. ``solvers.py`` searches for the multipliers, with the tools of ``dcc._solver``.

In them, the chapter's W is `continuation`, its g is `unit_pay`, its u is `left`, and y + S is
`effective`. A `weight` is that of the profit in the Lagrangian.

The other files are for look-up: the problem (``river.py``), the answer (``rule.py`` and
``solution.py``), the size of the grid (``resolution.py``), and the check of a rule on sampled paths
(``simulation.py`` and ``verify.py``).

Arrays over states have the shape (layer, inflow class, upstream level, downstream level). Layer 0
has kept its bounds so far, and layer 1 has broken one. A class is an interval of the last upstream
inflow; independent stages need only one. In any pair, upstream comes first.
"""

from dcc.cascade.river import Cascade
from dcc.cascade.rule import Rule
from dcc.cascade.simulation import Simulation, simulate
from dcc.cascade.solution import Solution, load
from dcc.cascade.solvers import max_safety, solve

__all__ = ["Cascade", "Rule", "Simulation", "Solution", "load", "max_safety", "simulate", "solve"]

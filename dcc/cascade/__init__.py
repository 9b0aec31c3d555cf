"""Two reservoirs in series under one joint chance constraint. Chapter 15 derives the method.

Read ``dcc/_model/physics.py`` first, and `Stencil` and `Axis` in ``dcc/_solver/axis.py``. Then:

1. ``river.py`` has the problem, and ``cautions.py`` its warnings about fitted inflows.
2. ``lattice.py`` and ``layout.py`` have the nodes, and ``inflows.py`` the inflows' weights on them.
3. ``transition.py`` takes the mean over the inflows, the first line of the Bellman equation (15.8).
4. ``stage.py`` has the pay in its second line. ``maximise.py`` takes the maximum there, with the
   help of ``window.py``.
5. ``grid.py`` chains the stages into a backward and a forward pass.
6. ``search.py`` finds the multipliers, and a plan that meets the constraints. If its gap is wide,
   ``first_releases.py`` tells it how else to begin.
7. ``solvers.py`` tries the grids of ``resolution.py`` until ``verify.py`` confirms the rule.
   ``memory.py`` rules out those that are too large.

The answer is in ``rule.py`` and ``solution.py``, and ``simulation.py`` runs any policy.

The chapter's W is `continuation`, its g is `unit_pay`, its u is `left`, and its S is `mean_cuts`.
The Lagrangian's `weights` are those of the profit, the safety and both final levels, and `weight`
is the first of them. In (15.8), the lower level is both `lower` and `dead`, and the upper level
both `upper` and `capacity`. That equation has one block, one class, no evaporation and no `repeat`.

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

"""Two reservoirs in series under one joint chance constraint. Chapter 15 derives the method.

Read ``dcc/_model/physics.py`` first, and `Stencil` in ``dcc/_solver/axis.py``. Then the method:

1. ``lattice.py`` has the nodes of the targets.
2. ``transition.py`` takes the mean over the inflows, the first line of the Bellman equation (15.8).
3. ``stage.py`` has the pay in its second line. ``maximise.py`` and ``downstream.py`` take the
   maximum there.
4. ``grid.py`` chains the stages into a backward and a forward pass.
5. ``search.py`` finds the multipliers, and a plan that meets the constraints.
6. ``solvers.py`` refines the grid until ``verify.py`` confirms the rule.

The grid's size is chosen in ``resolution.py``, its nodes in ``layout.py``, and the inflows' weights
on them in ``inflows.py``. The user's side is the problem, ``river.py``, the answer, ``rule.py`` and
``solution.py``, and ``simulation.py``.

The chapter's W is `continuation`, its g is `unit_pay`, its u is `left`, and y + S is `effective`. A
`weight` is that of the profit in the Lagrangian. In (15.8), the lower level is both `lower` and
`dead`, and the upper level both `upper` and `capacity`. That equation has one block, one class, no
evaporation and no `repeat`.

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

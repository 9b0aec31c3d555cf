r"""The solver: the best rule on a grid, with an upper bound. Chapter 11 derives the method.

With multipliers :math:`\lambda` for safety and :math:`\nu` for water, a plan's Lagrangian is

.. math:: \text{profit} + \lambda\,(\text{safety} - p) + \nu\,(\text{water} - \text{required}).

Its maximum over all plans is the dual function :math:`D(\lambda, \nu)`, which by weak duality is
a bound on the profit. A *plan* holds a target (level less release) for each stage and state.

Start in ``solve.py``, which takes these steps:

1. ``resolution.py`` chooses a grid, and ``grid_problem.py`` lays the problem on it. Its backward
   pass solves the Bellman equation (``stage.py``, ``maximise.py``), and its forward pass measures
   a plan. ``repeating.py`` extends both to a horizon that repeats.
2. ``dual.py`` minimises the dual function by cutting planes.
3. ``recover.py`` turns the best mixture of plans into one plan that meets the constraints.
   ``relax.py`` joins those two steps, for one reservoir and for a cascade.
4. ``search.py`` runs them under branch and bound, until the gap is small.
5. ``tabulate.py`` makes a rule of the plan, and ``verify.py`` runs it under the continuous law.
   ``verdict.py`` picks the best of the grids tried, for one reservoir and for a cascade.

Arrays over states have the shape (layer, inflow class, level). Layer 0 has kept its bounds so far.
Layer 1, which only physical accounting has, has broken one.
"""

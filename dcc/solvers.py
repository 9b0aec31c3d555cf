"""Finding the best policy for a problem, and measuring a given one. `dcc._solver` does the work."""

from __future__ import annotations

from dcc import _checks
from dcc._progress import Progress
from dcc._result import Result
from dcc._solver.evaluate import evaluate_policy
from dcc._solver.full import warn_if_errors_decide
from dcc._solver.solve import Solver
from dcc._solver.static import best_static
from dcc._view import Model
from dcc.errors import GridWarning
from dcc.evaluation import Evaluation
from dcc.policy import Policy
from dcc.problem import Problem
from dcc.solution import Solution

__all__ = ["evaluate", "max_safety", "solve", "solve_static"]

_SMALLER = "lower cells or inflow_cells, or use longer stages"


def solve(
    problem: Problem, cells: int | None = None, *, inflow_cells: int | None = None
) -> Solution:
    """Find the feedback rule that earns the most, with an upper bound on what any rule earns.

    Parameters
    ----------
    problem
        What to solve.
    cells
        The number of equal cells from the dead storage to the capacity: the paper's N. Left out,
        a grid is chosen, and refined until a simulation confirms the figures.
    inflow_cells
        The number of classes of the last inflow, where inflows are correlated. Left out, it is
        chosen too.

    Raises
    ------
    Infeasible
        If no rule meets the requirements. The message says which fails, and where.

    Warns
    -----
    GridWarning
        If the grid is too coarse for the figures to be true of the rule, or `final` is at the
        capacity and the figures hinge on tiny errors.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> problem = dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2), safety=0.9)
    >>> round(dcc.solve(problem, cells=160).profit, 2)
    11.83
    """
    model = Model(problem)
    with Progress("solving") as progress, _checks.enough_memory(_SMALLER):
        result = Solver(model, cells, inflow_cells, progress).most_profitable()
    return _hand_over(model, result)


def max_safety(
    problem: Problem, cells: int | None = None, *, inflow_cells: int | None = None
) -> float:
    """The largest safety that a feedback rule can keep while it meets the water requirement.

    The arguments are those of `solve`; ``problem.safety`` plays no part.

    Raises
    ------
    Infeasible
        If cycling, or the floor on the final level, cannot be met at all.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> round(dcc.max_safety(dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2))), 3)
    0.976
    """
    model = Model(problem)
    with Progress("finding the largest safety") as progress, _checks.enough_memory(_SMALLER):
        result = Solver(model, cells, inflow_cells, progress).safest()
    warn_if_errors_decide(model, result)
    return result.probability


def solve_static(
    problem: Problem,
    cells: int | None = None,
    *,
    inflow_cells: int | None = None,
    fix: str = "releases",
) -> Solution:
    """Find the best policy that fixes one number a stage in advance.

    Parameters
    ----------
    problem, cells, inflow_cells
        As for `solve`.
    fix
        ``"releases"`` gives a `Schedule`, the paper's static solution. ``"levels"`` gives
        `TargetLevels`, which release down to a fixed level.

    Raises
    ------
    Infeasible
        If no such policy was found; its `max_safety` is the most found for this kind of policy.

    Warns
    -----
    GridWarning
        If the grid is too coarse for the figures to be true of the policy, `final` is at the
        capacity and the grid misses it, or the search finds only the safest policy.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> problem = dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2), safety=0.9)
    >>> dcc.solve_static(problem, cells=160).policy.releases.round(3)
    array([0.268, 1.755])
    """
    model = Model(problem)
    if fix not in ("releases", "levels"):
        raise ValueError(f"fix must be 'releases' or 'levels', not {fix!r}")
    with Progress("solving") as progress, _checks.enough_memory(_SMALLER):
        result = best_static(model, cells, inflow_cells, fix, progress)
    return _hand_over(model, result)


def evaluate(problem: Problem, policy: Policy) -> Evaluation:
    """The expected profit, the safety and the risks of a policy, without sampling.

    The policy is taken as it is: no constraint of the problem is imposed on it. It is any object
    that `simulate` takes, provided that its release depends only on the arguments of `release`.
    If the horizon repeats, the figures are those of the long run.

    Warns
    -----
    GridWarning
        If the figures hinge on detail finer than the grid; `simulate` has no such limit.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> problem = dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2))
    >>> round(dcc.evaluate(problem, dcc.Schedule([0.3, 1.7])).probability, 3)
    0.911
    """
    with Progress("evaluating") as progress:
        figures, trusted = evaluate_policy(Model(problem), policy, progress)
    if not trusted:
        _checks.warn(
            "these figures change with the grid, since an inflow is narrower than a cell or the "
            "long run is very far off; use dcc.simulate for this policy",
            GridWarning,
        )
    return figures


def _hand_over(model: Model, result: Result) -> Solution:
    warn_if_errors_decide(model, result)
    model.mark(result.policy)
    return Solution(**vars(result))

r"""A horizon that repeats for ever. Chapter 14 derives the method.

Call the horizon a year. Let :math:`h` be any function of the state at the start of a year, and
:math:`Bh` the result of one backward pass that ends with :math:`h` added to the final values. No
plan has a long-run mean Lagrangian over :math:`\max(Bh - h)`, and the plan of that pass has at
least :math:`\min(Bh - h)`. So we seek the *relative values* :math:`h` that make the two equal.

Policy iteration finds them. Each plan's own relative values solve a linear system in its yearly
transition matrix :math:`P`, and so does its long-run distribution. GMRES needs only products with
:math:`P`, which are passes. Repeating :math:`h \leftarrow Bh` would take as many passes as the
reservoir takes years to forget its start, many times over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from dcc._checks import Array
from dcc._solver.axis import Stencil
from dcc._solver.grid_problem import GridProblem, Measured, Step
from dcc._solver.layout import Layout
from dcc._solver.maximise import Window
from dcc._solver.recover import Plan

# The spread of Bh - h at which we stop, against a year's profit: a fiftieth of the gap we aim at.
_SPREAD = 1e-6
# Policy iteration is Newton's method, which needs few steps, and only a rough one each time.
_MOST_ITERATIONS, _ROUGHLY = 30, 1e-3
# A plan may have several long runs, by where it starts. A slight discount keeps its system regular.
_DISCOUNT = 1 - 1e-6
# The long-run distribution must be exact enough to meet a constraint to `SLACK`.
_MASS_ERROR = 1e-12
# GMRES keeps this many vectors, and starts afresh this often.
_KRYLOV_SIZE, _MOST_RESTARTS = 150, 4

Linear = Callable[[Array], Array]
Pass = TypeVar("Pass")


class LongRun:
    """The `relative` values and the long-run `mass` of the states at the start of a year.

    Each solve starts from where the last one ended. Policy iteration takes up to `steps` steps,
    and solves each to the relative error `roughly`.
    """

    def __init__(self, mass: Array, steps: int, roughly: float) -> None:
        self.mass, self.relative = mass, np.zeros(mass.shape)
        self._steps, self._roughly = steps, roughly

    def iterate(
        self,
        sweep: Callable[[Array], tuple[Pass, Array]],
        yearly_mean: Callable[[Pass], Linear],
        spread: float,
    ) -> tuple[Pass, float]:
        """The last backward pass of policy iteration, and the least bound max(Bh - h) it met.

        `sweep` takes h to a pass and Bh, and `yearly_mean` takes a pass to the P of its plan.
        """
        ceiling = np.inf
        for remaining in reversed(range(self._steps)):
            last, values = sweep(self.relative)
            rise = values - self.relative
            ceiling = min(ceiling, float(rise.max()))
            if np.ptp(rise) <= spread or not remaining:
                break
            self.relative += self._change(yearly_mean(last), rise)
        return last, ceiling

    def _change(self, mean: Linear, rise: Array) -> Array:
        """The change d that gives a plan's relative values: d - P d + mean(d) = Bh - h."""

        def left_side(change: Array) -> Array:
            return np.asarray(change - _DISCOUNT * mean(change) + change.mean())

        return _solve_linear(left_side, rise - rise.mean(), atol=0, rtol=self._roughly)

    def settle(self, year: Linear, error: float = _MASS_ERROR) -> Array:
        """The long-run mass of a plan whose `year` takes mass to mass by (layer, *state)."""

        def drift(mass: Array) -> Array:
            """What a year takes from each state. Its end clears the record of broken bounds."""
            return np.asarray(mass - year(mass).sum(axis=0))

        mass = self.mass - _solve_linear(drift, drift(self.mass), atol=error, rtol=0)
        self.mass = mass / mass.sum()
        return self.mass


class RepeatingProblem(GridProblem):
    """The totals are the long-run profit and safety of a year. Water needs no multiplier."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        start = np.zeros(layout.shape(0))
        nearest = np.abs(self.stages[0].levels - self.model.initial).argmin()
        start[0, :, nearest] = np.diff(self.stages[-1].classes.cumulative)
        self._long_run = LongRun(start, _MOST_ITERATIONS, _ROUGHLY)
        self._year_of_profit = self._dearest * self.model.inflow_size

    def backward(
        self, weights: Array, choices: Sequence[Window] | Plan, *, margin: bool = False
    ) -> Iterator[Step]:
        """The backward pass that ends with the relative values of the best, or the given, plan."""
        return iter(self._iterate(weights, choices)[0])

    def ceiling(self, weights: Array, windows: Sequence[Window]) -> float:
        return self._iterate(weights, windows)[1]

    def forward(self, plan: Plan, *, exact: bool = False) -> Measured:
        """Measure a year of the long run."""
        stencils = self._stencils(plan)

        def year(mass: Array) -> Array:
            self.passes += 1
            for stage, stencil in zip(self.stages, stencils, strict=True):
                mass, _, _ = stage.arrive(mass, stencil)
            return mass

        figures, totals, masses = self._measure(plan, self._long_run.settle(year), exact=False)
        # In states that the long run never visits, what is left is the error of GMRES.
        return Measured(figures, totals[:2], [mass * (mass > _MASS_ERROR) for mass in masses])

    def _iterate(
        self, weights: Array, choices: Sequence[Window] | Plan
    ) -> tuple[list[Step], float]:
        profit, safety = np.abs(weights)
        size = profit * self._year_of_profit + _SPREAD * safety if profit else safety
        weights = np.append(weights, 0)

        def sweep(relative: Array) -> tuple[list[Step], Array]:
            steps = list(self._sweep(weights, choices, self._final_values(weights) + relative))
            return steps, steps[-1].values

        return self._long_run.iterate(sweep, self._yearly_mean, _SPREAD * size)

    def _yearly_mean(self, steps: list[Step]) -> Linear:
        stencils = self._stencils([step.targets for step in steps[::-1]])

        def mean(values: Array) -> Array:
            self.passes += 1
            values = np.concatenate([values, values])
            for t in reversed(range(len(self.stages))):
                layers = self.layout.shape(t)[0]
                bellman = self.stages[t].bellman(values, layers, gain=np.zeros(1))
                values = stencils[t].read(bellman.continuation) + bellman.correction
            return values

        return mean

    def _stencils(self, plan: Plan) -> list[Stencil]:
        """GMRES follows one plan for many passes, so its targets are located once."""
        return [stage.axis.locate(y) for stage, y in zip(self.stages, plan, strict=True)]


def _solve_linear(linear: Linear, right: Array, atol: float, rtol: float) -> Array:
    """The x, in the shape of `right`, at which ``linear(x)`` is `right`."""
    operator = LinearOperator(
        (right.size, right.size), lambda x: linear(x.reshape(right.shape)).ravel(), dtype=float
    )
    solution, _ = gmres(
        operator, right.ravel(), atol=atol, rtol=rtol, restart=_KRYLOV_SIZE, maxiter=_MOST_RESTARTS
    )
    return np.asarray(solution.reshape(right.shape))


def passes_over(layout: Layout) -> GridProblem:
    """The grid problem of a layout, whether or not its horizon repeats."""
    return RepeatingProblem(layout) if layout.model.repeat else GridProblem(layout)

"""Branch and bound: the best plan on a grid, and a bound on all plans.

A node is a set of plans, given by a window of targets for each state. Minimising its dual function
gives a bound and a mixture, and primal recovery gives a feasible plan. A gap stays where the plans
of the mixture choose far-apart targets in a likely state, since their mean is then a poor target.
The search cuts that state's window in two, and goes on with both parts.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver.grid_problem import GridProblem, Measured
from dcc._solver.maximise import Window
from dcc._solver.nodes import inflow_widths
from dcc._solver.program import Program
from dcc._solver.recover import Mixture, Plan, Response, better
from dcc._solver.relax import FAR, NEAR, VERY_NEAR, relax, tolerance
from dcc.evaluation import Evaluation

# Relative gaps. The paper's figures are compared to five digits. Elsewhere the grid's own error is
# about 1e-4, and a gap nearing the promised 1e-3 is worth more work.
_PRECISE_GAP, _GAP, _WIDE_GAP = 1e-6, 5e-5, 4e-4
# A coarse grid is off by more than this in any case.
_ROUGH_GAP = 1e-3
# From here on a pass takes a tenth of a second or more, and the wide gap is good enough.
_MANY_STATES = 400_000
# Responses are kept for the mixture, up to about 64 MB of them.
_CACHED_STATES = 4_000_000
# Branching gets steps over this many states, a few seconds' worth, within these limits.
_BRANCH_STATES, _LEAST_STEPS, _MOST_STEPS = 10_000_000, 20, 400
# A wide gap is granted at least the three top levels of the tree.
_LEAST_NODES = 7
# A dive costs as much as a node, and nearby nodes dive to the same plan.
_DIVE_EVERY = 4
# In inflow widths. So near a plan, the problem is all but convex.
_DIVE_ROOM = 0.25
# A scaled miss of a constraint. Interpolation errs far less in the paper's program.
_NEARLY_MET = 1e-4


class Found(NamedTuple):
    """A plan that meets the constraints, with the multipliers under which it was found."""

    plan: Plan
    figures: Evaluation
    objective: float
    multipliers: Array


@dataclass
class _Node:
    """A set of plans, where to look for its multipliers, its dual value and its bound.

    The bound is the dual value plus the error of interpolation. If `tightens` is false, the node
    leaves out some of its parent's plans, and so keeps its parent's bound.
    """

    windows: Sequence[Window]
    multipliers: Array
    radius: float
    value: float = np.inf
    bound: float = np.inf
    tightens: bool = True


class Search:
    """After `run`, `best` is the best feasible plan, if one was found, and `bound` is scaled.

    `had_to_branch` tells that the root gave no feasible plan, and that the search went on for one.
    """

    def __init__(
        self, grid: GridProblem, program: Program, progress: Progress, start: Array | None = None
    ) -> None:
        self._grid, self._program, self._progress = grid, program, progress
        large = grid.states > _MANY_STATES
        self._aim = _PRECISE_GAP if grid.layout.precise else _WIDE_GAP if large else _GAP
        self.best: Found | None = None
        self.bound, self._steps_before = np.inf, progress.steps
        self._deadline, self.had_to_branch = np.inf, False
        # Taken only if primal recovery fails: a plan that happened to be feasible, or a blend.
        self._spare: Found | None = None
        if start is None:
            self._root = _Node(grid.windows, program.first_multipliers, FAR)
        else:
            self._root = _Node(grid.windows, start, VERY_NEAR)

    def estimate(self) -> Array | None:
        """Rough multipliers alone, or None if the problem looks infeasible."""
        return self._root.multipliers if self._relax(self._root, _ROUGH_GAP) else None

    def run(self, fallback: Plan | None = None, seconds: float = np.inf) -> None:
        """Search; `fallback` is a plan known to be feasible.

        Once it has some plan, the search starts no new node after so many of the grid's `seconds`.
        """
        self._deadline = self._grid.seconds + seconds
        leaves, waiting = [self._root], [self._root]
        for explored in itertools.count():
            values = [node.value for node in waiting]
            if not waiting or self._has_done_enough(max(values), explored):
                break
            self.had_to_branch |= explored > 0 and not (self.best or self._spare)
            node = waiting.pop(int(np.argmax(values)))
            if children := self._explore(node, dive=explored % _DIVE_EVERY == 0):
                leaves = [leaf for leaf in leaves if leaf is not node] + children
                waiting += children
        self.bound = max(leaf.bound for leaf in leaves)
        if fallback:
            measured = self._grid.forward(fallback, exact=True)
            self.best = better(self.best, self._found(fallback, measured, self._root.multipliers))
        if self._program.safest and not (self.best or self._spare):
            # If any plan keeps a floor on the final level, this one does.
            self._keep_as_spare(self._grid.extreme(water=1))
        if self._spare and not self.best:
            self.best = self._spare._replace(multipliers=self._root.multipliers)

    def _keep_as_spare(self, plan: Plan) -> None:
        measured = self._measure(plan)
        if self._program.met(self._program.outcome(measured.totals)):
            self._spare = self._found(plan, measured, self._root.multipliers)

    def _explore(self, node: _Node, dive: bool) -> list[_Node]:
        """Solve a node, and return its children if a gap stays."""
        if node.value < np.inf and self._within(node.value, self._aim):
            return []
        mixture = self._solve(node, node)
        if node.tightens:
            node.bound = min(node.bound, self._bound_of(node))
        if mixture is None or self._within(node.value, self._aim) or self._out_of_time():
            return []
        weights = self._program.weights(node.multipliers)
        regrets = self._grid.regret(weights, node.windows, mixture.blend)
        if dive:
            self._dive(node, mixture, regrets)
            if self._within(node.value, self._aim):
                return []
        losses = [mass * regret for mass, regret in zip(mixture.masses, regrets, strict=True)]
        lost = sum(loss.sum() for loss in losses) / self._program.unit
        if lost < self._tolerance(node.value) / 10:
            # Far-apart plans that tie can blend at no loss, and still miss a constraint.
            losses = mixture.disagreement()
        return self._branch(node, mixture, losses)

    def _solve(self, node: _Node, parent: _Node) -> Mixture | None:
        """Minimise a node's dual function, and try to recover a feasible plan from its mixture.

        The plan is recorded with the multipliers of `parent`. Outside a dive, that is the node.
        """
        mixture = self._relax(node)
        if mixture is None:
            return None
        windows = self._grid.layout.held_to_nodes(mixture.blend, node.windows)
        held = self._relax(_Node(windows, node.multipliers, VERY_NEAR)) if windows else mixture
        if held:
            recover = partial(self._recover, held, windows or node.windows, parent)
            self.best = better(self.best, recover())
            if node is self._root and not self._within(node.value, _WIDE_GAP):
                # Branching cannot close a gap that is spread over many unlikely states.
                self.best = better(self.best, recover(stitch=True))
        elif not self.best:
            # Nothing makes up for the move to the nodes. The blend may rely on a coin toss.
            self._spare = better(self._spare, self._recover(mixture, node.windows, parent))
        return mixture

    def _relax(self, node: _Node, gap: float | None = None) -> Mixture | None:
        """Minimise the node's dual function; None if nothing in it can beat the best plan.

        The relative `gap` to its minimum is a tenth of the one we aim at, unless given.
        """
        grid, program = self._grid, self._program

        def respond(weights: Array) -> Response:
            self._progress.tick()
            plan = grid.respond(weights, node.windows)
            measured = grid.forward(plan)
            outcome = program.outcome(measured.totals)
            if self.best is None and program.met(outcome):
                self._spare = better(self._spare, self._found(plan, measured, node.multipliers))
            return Response(plan, measured.masses, outcome)

        cuts, mixture = relax(
            respond,
            program,
            node.multipliers,
            node.radius,
            gap=gap or self._aim / 10,
            cutoff=program.worst if self.best is None else self.best.objective,
            kept=_CACHED_STATES // grid.states,
        )
        node.multipliers, node.value = cuts.multipliers, cuts.value
        return mixture

    def _recover(
        self, mixture: Mixture, windows: Sequence[Window], node: _Node, stitch: bool = False
    ) -> Found | None:
        last: tuple[Plan, Measured] | None = None

        def measure(plan: Plan) -> Measured:
            nonlocal last
            if last is None or last[0] is not plan:
                self._progress.tick()
                last = plan, self._measure(plan)
            return last[1]

        plan = mixture.feasible_plan(
            lambda plan: self._grid.admit(plan, windows),
            lambda plan: self._program.outcome(measure(plan).totals),
            stitch,
        )
        return self._found(plan, measure(plan), node.multipliers) if plan else None

    def _measure(self, plan: Plan) -> Measured:
        """An exact pass can be fifty times slower, so only a nearly feasible plan gets one."""
        measured = self._grid.forward(plan)
        misses = self._program.misses(self._program.outcome(measured.totals))
        if self._grid.exact_differs and np.abs(misses).max() < _NEARLY_MET:
            return self._grid.forward(plan, exact=True)
        return measured

    def _found(self, plan: Plan, measured: Measured, multipliers: Array) -> Found:
        objective = float(self._program.outcome(measured.totals)[0])
        return Found(plan, measured.figures, objective, multipliers)

    def _bound_of(self, node: _Node) -> float:
        """The node's dual value, raised by what interpolation or policy iteration may hide."""
        if not self._grid.layout.precise and not self._grid.model.repeat:
            return node.value
        weights = self._program.weights(node.multipliers)
        return float(self._program.dual_value(self._grid.ceiling(weights, node.windows), weights))

    def _branch(self, node: _Node, mixture: Mixture, losses: list[Array]) -> list[_Node]:
        """Cut the window of the state where the blend loses most."""
        worst = np.array([loss.max() for loss in losses])
        if worst.max() <= 0:
            return []
        # Every path goes through the first stage, so a cut there settles many later states too.
        t = 0 if worst[0] > worst.max() / 4 else int(worst.argmax())
        # From the third stage on, the paper's tree can split a state by the path that led to it.
        tightens = node.tightens and (t < 2 or not self._grid.layout.precise)
        state, children = int(losses[t].argmax()), []
        for side in (0, 1):
            ends = [np.broadcast_to(end, losses[t].shape).copy() for end in node.windows[t]]
            ends[side].flat[state] = mixture.branching_point(t, state)
            windows = [*node.windows[:t], Window(*ends), *node.windows[t + 1 :]]
            children.append(
                _Node(windows, node.multipliers, NEAR, node.value, node.bound, tightens)
            )
        return children

    def _dive(self, node: _Node, mixture: Mixture, regrets: list[Array]) -> None:
        """Wherever the blend is a poor target, take the main plan's; solve again close to that."""
        noticeable = self._tolerance(node.value) * self._program.unit / len(regrets)
        stages = zip(regrets, mixture.plans[0], mixture.blend, strict=True)
        centre = [np.where(regret > noticeable, main, mean) for regret, main, mean in stages]
        widths = inflow_widths(self._grid.model)
        # A nearly certain stage gets some of its neighbours' room to move.
        rooms = _DIVE_ROOM * np.maximum(widths, np.median(widths) / 4)
        windows = [
            Window(np.clip(targets - room, *window), np.clip(targets + room, *window))
            for targets, room, window in zip(centre, rooms, node.windows, strict=True)
        ]
        self._solve(_Node(windows, node.multipliers, VERY_NEAR), node)

    def _out_of_time(self) -> bool:
        return bool(self.best or self._spare) and self._grid.seconds > self._deadline

    def _has_done_enough(self, value: float, explored: int) -> bool:
        if self._out_of_time():
            return True
        allowed = np.clip(_BRANCH_STATES / self._grid.states, _LEAST_STEPS, _MOST_STEPS)
        spent = self._progress.steps - self._steps_before
        if self._within(value, _WIDE_GAP):
            return bool(spent > allowed)
        return bool(spent > 3 * allowed and explored >= _LEAST_NODES)

    def _tolerance(self, value: float) -> float:
        return tolerance(self._aim, value)

    def _within(self, value: float, gap: float) -> bool:
        """Whether the best plan is within a relative gap of `value`."""
        return self.best is not None and value - self.best.objective <= tolerance(gap, value)

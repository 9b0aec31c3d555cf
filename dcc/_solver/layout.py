"""Laying a problem on a grid: each stage's cells, target nodes and window of allowed targets.

A stage is *unresolved* if its inflow is far narrower than a cell. A target between two nodes is
shared out over both, which there amounts to a coin toss between two cells. The search would make
use of that, and the real inflow makes no such toss, so in those stages targets are held to nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Axis
from dcc._solver.cells import Cells, floors
from dcc._solver.classes import InflowClasses
from dcc._solver.maximise import Window
from dcc._solver.nodes import inflow_widths, node_step, target_axis
from dcc._solver.recover import Plan
from dcc._solver.resolution import Resolution
from dcc._solver.stage import Stage
from dcc._view import Model

# With no turbine limit, "release everything" plans for an inflow with this normal score.
_WETTEST_SCORE = 5.5
# With this many nodes to an inflow's narrowest feature, the nodes can stand in for its law.
_FINE_NODES = 8
# Up to this many inflow widths to a cell, the inflow spreads a level about as much as a toss.
_WIDE_CELL = 5


class Layout:
    """The `stages` and `windows` of a problem at a resolution.

    `start` replaces the one initial level by several. `release_bound=False` lifts the paper
    accounting's bound on the release. `follow` gives a policy's targets from a stage and its
    levels; they then take the place of the windows. `precise` tells that this is the paper's own
    program, which is solved to many digits.
    """

    def __init__(
        self,
        model: Model,
        resolution: Resolution,
        *,
        start: Array | None = None,
        release_bound: bool = True,
        follow: Callable[[int, Array], Array] | None = None,
    ) -> None:
        self.model, self.resolution = model, resolution
        self._release_bound, self._follow = release_bound and not model.physical, follow
        self._inflow_widths = inflow_widths(model)
        self.precise = not model.physical and resolution.inflow_cells == 1 and _nodes_suffice(model)
        self._unresolved = model.spans / resolution.cells > _WIDE_CELL * self._inflow_widths
        self._unresolved &= not self.precise and not follow
        # After the end of the horizon no decision follows that could make use of a toss.
        self._unresolved[-1] &= model.repeat

        cells = [self._cells(t, floor) for t, floor in enumerate(floors(model))]
        if start is None:
            start = cells[-1].levels if model.repeat else np.array([model.initial])
        self.stages: list[Stage] = []
        self.windows: list[Window] = []
        built: dict[tuple[object, ...], tuple[Stage, Window]] = {}
        for t, plant in enumerate(model.plants):
            levels = cells[t - 1].levels if t else start
            # Stages that differ in their price alone share their transitions.
            inflow = model.marginals[t], model.links[t], self._is_certain(t)
            ends = levels.tobytes(), cells[t].levels.tobytes()
            key = (t if follow else t == 0, replace(plant, price=0.0), *inflow, *ends)
            if key not in built:
                built[key] = self._build(t, levels, cells[t])
            self.stages.append(built[key][0])
            self.windows.append(built[key][1])

    def shape(self, t: int) -> tuple[int, int, int]:
        """The numbers of layers, inflow classes and levels at the start of a stage."""
        layers = 1 + self.model.physical if t else 1
        return layers, self._classes_before(t), len(self.stages[t].levels)

    @property
    def unresolved(self) -> bool:
        """Whether any stage is."""
        return bool(self._unresolved.any())

    def held_to_nodes(self, plan: Plan, windows: Sequence[Window]) -> list[Window] | None:
        """`windows`, shrunk to the plan's nearest nodes in the unresolved stages; None if none."""
        if not self.unresolved:
            return None
        held = list(windows)
        for t in np.flatnonzero(self._unresolved).tolist():
            axis, (low, high), width = self.stages[t].axis, self.windows[t], self._inflow_widths[t]
            nearest = axis.nodes[axis.middles.searchsorted(plan[t])]
            # Next to a bound the nodes are dense and follow the real risk, so a target may move.
            dense = axis.steps[axis.nodes[1:-1].searchsorted(plan[t])] <= width
            centre = np.where(dense | (plan[t] <= low) | (plan[t] >= high), plan[t], nearest)
            room = dense * width
            held[t] = Window(np.clip(centre - room, low, high), np.clip(centre + room, low, high))
        return held

    def _classes_before(self, t: int) -> int:
        return self.resolution.inflow_cells if t or self.model.repeat else 1

    def _is_certain(self, t: int) -> bool:
        """Whether no inflow up to this stage's has spread the level over several cells."""
        return bool(self._unresolved[: None if self.model.repeat else t + 1].all())

    def _cells(self, t: int, floor: float) -> Cells:
        model, plant = self.model, self.model.plants[t]
        # Under paper accounting the last level matters only for being within its bounds.
        count = 1 if t == model.stages - 1 and not model.physical else self.resolution.cells
        edges = np.linspace(plant.dead, plant.capacity, count + 1)
        return Cells.between(edges, floor, model.marginals[t].spread)

    def _build(self, t: int, levels: Array, cells: Cells) -> tuple[Stage, Window]:
        model = self.model
        plant, marginal, link = model.plants[t], model.marginals[t], model.links[t]
        classes = InflowClasses(
            marginal, self.resolution.inflow_cells, link, self._classes_before(t)
        )
        window = self._window(t, levels, classes)

        step = node_step(marginal, link, model.spans[t], self.resolution.cells, self.precise)
        if not (t or model.repeat or self.precise) and step < marginal.finest / _FINE_NODES:
            # The first stage has one state, so its errors of interpolation do not average out.
            step /= 4
        targets = window.low.min(), window.high.max()
        axis = target_axis(marginal, link, plant, targets, step, self.precise and marginal.smooth)
        if self._unresolved[t]:
            # One level may hold most paths: the initial one, or a limit at which the level is cut.
            # Its release limits get nodes, so that it tosses no coin there.
            before = model.plants[t - 1]
            crowded = np.isin(levels, (before.dead, before.capacity)) & model.physical
            limits = [end[..., crowded | (len(levels) == 1)].ravel() for end in window]
            axis = Axis(np.unique(np.concatenate([axis.nodes, *limits])))
        if self._is_certain(t) and len(levels) > 1:
            # Then any level may hold most paths.
            window = _inward_to_nodes(axis, window)
        low = window.low[None] if window.low.ndim == 2 else window.low
        return Stage(plant, levels, axis, classes, cells), Window(low, window.high)

    def _window(self, t: int, levels: Array, classes: InflowClasses) -> Window:
        """The targets that the release limits allow, by level or by (class, level)."""
        if self._follow:
            targets = self._follow(t, levels)
            return Window(targets, targets)
        plant = self.model.plants[t]
        if self._release_bound:
            deepest = plant.dead - (classes.mixing @ classes.means)[:, None]
            deepest = deepest[0] if len(deepest) == 1 else deepest
        else:
            deepest = plant.dead - classes.marginal.at_score(np.array([_WETTEST_SCORE]))
        at_hand = plant.after_evaporation(levels)
        high = at_hand - plant.min_release
        return Window(np.minimum(np.maximum(at_hand - plant.most_release, deepest), high), high)


def _nodes_suffice(model: Model) -> bool:
    """Whether the most nodes that we allow resolve every inflow."""
    return all(
        node_step(marginal, 0, span, 1, precise=True) <= marginal.finest / _FINE_NODES
        for marginal, span in zip(model.marginals, model.spans, strict=True)
    )


def _inward_to_nodes(axis: Axis, window: Window) -> Window:
    """Move each end of a window inward to a node, unless there is none in it."""
    low, high = window
    above = axis.nodes[axis.nodes.searchsorted(low)]
    below = axis.nodes[axis.nodes.searchsorted(high, "right") - 1]
    high = np.where(below >= low.reshape(-1, high.size).max(axis=0), below, high)
    return Window(np.where(above <= high, above, low), high)

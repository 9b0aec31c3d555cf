"""Plots of solutions and simulations.

Each function draws on `ax`, or on a new figure if that is left out, and returns the axes, so that
labels, limits and the legend can be changed afterwards. They need the ``plots`` extra.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from dcc import _checks
from dcc._checks import Array
from dcc._extras import require
from dcc._view import Model, stages_of
from dcc.errors import Infeasible
from dcc.evaluation import Evaluation
from dcc.policy import Rule
from dcc.problem import Problem
from dcc.simulation import Simulation
from dcc.solution import Solution
from dcc.solvers import solve

require("plots", "dcc.plots", "matplotlib")

import matplotlib.pyplot as plt  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.ticker import MaxNLocator  # noqa: E402

__all__ = [
    "plot_frontier",
    "plot_levels",
    "plot_releases",
    "plot_risk",
    "plot_rule",
    "plot_water_values",
]

_BLUE, _VERMILION = "#0072B2", "#D55E00"
_LIMIT: dict[str, Any] = {"color": "black", "linewidth": 1, "linestyle": "--"}
_INFLOW_PERCENTILES = (5, 25, 50, 75, 95)


def plot_rule(
    solution: Solution, stage: int, *, violated: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot the release of `stage` against the level at its start.

    Where the rule depends on the last inflow there is a line for each of five percentiles of that
    inflow. In stage 1 a dot marks the initial level, the only one that the rule was chosen for
    unless the horizon repeats.
    `violated` shows the rule that holds once a bound has been broken.

    Examples
    --------
    >>> import dcc
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> solution = dcc.solve(dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2)))
    >>> ax = plot_rule(solution, 2)
    >>> ax.get_ylabel()
    'release in stage 2'
    >>> plt.close(ax.figure)
    """
    _check_kind("solution", solution, Solution)
    problem, policy = solution.problem, solution.policy
    stage = _checks.count("stage (counted from 1)", stage, problem.stages)
    model = Model(problem)
    levels = np.linspace(*_level_range(model, stage), 801)
    ax = _axes(ax)
    if isinstance(policy, Rule) and len(stages_of(policy)[stage - 1].inflow_edges):
        colours = plt.get_cmap("viridis_r")(np.linspace(0.12, 1, len(_INFLOW_PERCENTILES)))
        for percentile, colour in zip(_INFLOW_PERCENTILES, colours, strict=True):
            inflow = _last_inflow(model, stage, percentile)
            releases = policy.release(stage, levels, inflow, violated)
            ax.plot(levels, releases, color=colour, label=f"{_brief(inflow)} ({percentile}%)")
        _legend_above(ax, title="last inflow (its percentile)", title_fontsize="small")
    else:
        (line,) = ax.plot(levels, policy.release(stage, levels, violated=violated))
        if stage == 1 and not problem.repeat:
            initial = problem.reservoir.initial
            ax.plot(initial, policy.release(1, initial, None, violated), "o", c=line.get_color())
    ax.set(xlabel=f"level at the start of stage {stage}", ylabel=f"release in stage {stage}")
    return ax


def plot_levels(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Plot the median level and the middle 50% and 90% of paths, against each stage's bounds.

    The level at the end of stage t is drawn at t, and the initial level at 0.
    """
    _check_kind("simulation", simulation, Simulation)
    data, ax = Model(simulation.problem).by_stage, _axes(ax)
    _fan(ax, 0, simulation.levels)
    _limits(ax, "bounds", data.lower, data.upper)
    if (data.dead != data.lower).any() or (data.capacity != data.upper).any():
        _limits(ax, "dead storage, capacity", data.dead, data.capacity, color="0.5", linestyle=":")
    return _by_stage(ax, "end of stage", "level")


def plot_releases(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Plot the median release and the middle 50% and 90% of paths, against the release limits."""
    _check_kind("simulation", simulation, Simulation)
    data, ax = Model(simulation.problem).by_stage, _axes(ax)
    _fan(ax, 1, simulation.releases)
    _limits(ax, "limits", data.min_release, data.max_release)
    return _by_stage(ax, "stage", "release")


def plot_water_values(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Map `Solution.water_value` by stage and level, with a colour bar.

    The map is for the median last inflow, with no bound broken yet. The colour scale leaves
    out the lowest and the highest 1% of values. If it reaches below zero, red is negative.
    """
    _check_kind("solution", solution, Solution)
    problem, stages = solution.problem, range(1, solution.problem.stages + 1)
    model = Model(problem)
    ranges = np.array([_level_range(model, stage) for stage in stages])
    edges = np.linspace(ranges.min(), ranges.max(), 201)
    levels = (edges[:-1] + edges[1:]) / 2
    inflows = [_last_inflow(model, stage, 50) for stage in stages]
    values = np.array([solution.water_value(t, levels, inflows[t - 1]) for t in stages])
    inside = (ranges[:, :1] <= levels) & (levels <= ranges[:, 1:])
    low, high = np.percentile(values[inside], [1, 99])
    reach = max(-low, high)
    ax = _axes(ax)
    mesh = ax.pcolormesh(
        np.arange(problem.stages + 1) + 0.5,
        edges,
        np.ma.masked_array(values, ~inside).T,
        cmap="RdBu" if low < 0 else "Blues",
        vmin=-reach if low < 0 else low,
        vmax=reach,
    )
    ax.figure.colorbar(mesh, ax=ax, label="value of a unit of water", extend="both")
    return _by_stage(ax, "stage", "level at the start of the stage", legend=False)


def plot_risk(solution: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Plot the probability that the first broken bound is each stage's upper or lower one.

    The bars sum to ``1 - solution.probability``. The result of `dcc.evaluate` can be given too.
    """
    _check_kind("solution", solution, Evaluation)
    flood, shortage, ax = solution.flood_risk, solution.shortage_risk, _axes(ax)
    stages = np.arange(1, len(flood) + 1)
    ax.bar(stages, flood, color=_BLUE, label="flood")
    own_dead = isinstance(solution, Solution) and solution.problem.reservoir.dead is not None
    label = "shortage" if own_dead else "dead storage"
    for bar in ax.bar(stages, shortage, bottom=flood, color=_VERMILION, label=label):
        # Otherwise the axis would end at the foot of the highest one.
        bar.sticky_edges.y[:] = []
    return _by_stage(ax, "stage", "probability of the first breach")


def plot_frontier(
    problem: Problem,
    safeties: ArrayLike,
    *,
    cells: int | None = None,
    inflow_cells: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Solve `problem` at each of `safeties`, and plot the profit against the safety asked for.

    If a safety is out of reach, a dashed line marks the largest within reach, and the range beyond
    it is shaded. `cells` and `inflow_cells` are those of `dcc.solve`. The axes' line labelled
    "best rule" holds the profits, with NaN where there is none.
    """
    _check_kind("problem", problem, Problem)
    asked = np.unique(_checks.one_or_each("safeties", safeties))
    if not len(asked):
        raise ValueError("safeties is empty; give a list such as [0.8, 0.9, 0.95]")
    problems = [replace(problem, safety=safety) for safety in asked]
    profits, largest = np.full(len(asked), np.nan), 0.0
    for index, each in enumerate(problems):
        try:
            profits[index] = solve(each, cells, inflow_cells=inflow_cells).profit
        except Infeasible as error:
            largest = error.max_safety
            break
    ax = _axes(ax)
    ax.plot(asked, profits, "o-", label="best rule")
    if len(beyond := asked[np.isnan(profits)]):
        # A band, since a marker would seem to give a profit.
        band = ax.axvspan(largest, beyond[-1], color="0.5", alpha=0.2, lw=0, label="infeasible")
        band.sticky_edges.x[:] = [beyond[-1]]  # an unshaded margin would look feasible
        if largest:
            ax.axvline(largest, label=f"largest safety, {largest:.3f}", **_LIMIT)
        if len(beyond) == len(asked):
            ax.set_yticks([])
        ax.legend()
    ax.set(xlabel="required safety", ylabel="expected profit")
    return ax


def _check_kind(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        maker = {Simulation: "dcc.simulate", Problem: "dcc.Problem"}.get(kind, "dcc.solve")
        raise ValueError(f"{name} must be the result of {maker}, not {type(value).__name__}")


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    return ax


def _level_range(model: Model, stage: int) -> tuple[float, float]:
    """The levels at which `stage` can start: from the dead storage to the capacity."""
    data, initial = model.by_stage, model.initial
    if stage > 1 or model.repeat:
        return data.dead[stage - 2], data.capacity[stage - 2]
    return min(data.dead[0], initial), max(data.capacity[0], initial)


def _last_inflow(model: Model, stage: int, percentile: float) -> float:
    return float(model.marginals[stage - 2].at_score(ndtri([percentile / 100]))[0])


def _brief(value: float) -> str:
    return f"{float(f'{value:.3g}'):z,g}"


def _fan(ax: Axes, first: int, paths: Array) -> None:
    stages = first + np.arange(paths.shape[1])
    low, lowish, median, highish, high = np.percentile(paths, [5, 25, 50, 75, 95], axis=0)
    ax.plot(stages, median, color=_BLUE, marker="o" if len(stages) == 1 else "", label="median")
    ax.fill_between(stages, lowish, highish, color=_BLUE, alpha=0.3, lw=0, label="50% of paths")
    ax.fill_between(stages, low, high, color=_BLUE, alpha=0.15, lw=0, label="90% of paths")


def _limits(ax: Axes, label: str, lower: Array, upper: Array, **style: Any) -> None:
    """Draw each stage's limits as steps around it; an infinite one leaves a gap."""
    around = np.arange(len(lower))[:, None] + np.array([0.5, 1.5])
    for limit, name in ((lower, label), (upper, f"_{label}")):
        heights = np.repeat(np.where(np.isfinite(limit), limit, np.nan), 2)
        ax.plot(around.ravel(), heights, label=name, **_LIMIT | style)


def _by_stage(ax: Axes, xlabel: str, ylabel: str, legend: bool = True) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if legend:
        _legend_above(ax)
    return ax


def _legend_above(ax: Axes, **options: Any) -> None:
    """Fans and families of lines leave no room inside the axes."""
    spacing: dict[str, Any] = {"columnspacing": 0.9, "handlelength": 1.2, "handletextpad": 0.4}
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    ax.legend(ncols=5, frameon=False, fontsize="small", **spacing, **place, **options)

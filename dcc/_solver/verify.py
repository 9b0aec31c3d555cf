"""Whether the figures found on a grid are those of the policy under the continuous law."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._progress import Progress
from dcc._result import Result
from dcc._solver.evaluate import evaluate_policy
from dcc._solver.nodes import inflow_widths
from dcc._solver.program import Program
from dcc._solver.resolution import Resolution
from dcc._solver.sampling import COMFORTABLE, batches, compare, is_clear
from dcc._solver.verdict import Faults, Verdict, gap_fault, has_shrunk, more_trusted, warn_of_faults
from dcc._view import Model

# The promise, for safety and for relative profit alike, and for the gap to the bound.
AGREEMENT, _GAP = 0.002, 0.001
# Cells to an inflow's width. The errors fall with its square, and at 12 are far under the promise.
_WELL_RESOLVED, _PLAINLY_FINE = 5, 12
# Each takes several times the work of the one before.
_MOST_REFINEMENTS = 4


class _Truth(NamedTuple):
    """The result, the true safety and profit, and their largest error as a share of the promise."""

    result: Result
    truth: Array
    error: float

    @property
    def faults(self) -> Faults:
        if self.error < 1:
            return ()
        return (
            f"it gives safety {self.result.probability:.4f} and profit {self.result.profit:.6g}, "
            f"but the policy really has about {self.truth[0]:.4f} and {self.truth[1]:.6g}",
        )


@dataclass(frozen=True)
class Checked(Verdict):
    result: Result


def until_true(
    attempt: Callable[[Resolution], tuple[Result, float]],
    resolution: Resolution,
    refine: Callable[[Resolution], Resolution | None] | None,
    progress: Progress,
    safest: bool = False,
) -> Checked:
    """Repeat `attempt` on the grids that `refine` gives until it keeps the promise.

    An attempt gives a result, and the gap between what it maximised and the bound on that. If
    `safest`, the safety alone matters. If no grid keeps the promise, warn and take the best.
    """
    best, last_gap, remaining = None, math.inf, _MOST_REFINEMENTS
    while True:
        result, gap = attempt(resolution)
        judged = _judge(result, progress, safest)
        wide = gap_fault(gap, _GAP) if refine else ()
        new = Checked(resolution, judged.error, gap, judged.faults + wide, judged.result)
        best = more_trusted(new, best) if new.faults else new
        worth_refining = new.error > COMFORTABLE or (wide and has_shrunk(gap, last_gap))
        last_gap = gap if wide and new.error <= COMFORTABLE else last_gap
        finer = refine(resolution) if worth_refining and refine and remaining else None
        if finer is None:
            break
        resolution, remaining = finer, remaining - 1
    reported = Resolution(best.result.cells, best.result.inflow_cells)
    warn_of_faults("problem", best.faults, reported, None if best is new else "dcc.simulate")
    return best


def _judge(result: Result, progress: Progress, safest: bool) -> _Truth:
    """Compare the figures with a simulation, adding batches until the answer is clear."""
    model = Model(result.problem)
    # A profit that is nearly 0, as prices of both signs can make it, has no relative error.
    profit_unit = max(abs(result.profit), 0.02 * Program.of(model).unit)
    promise = AGREEMENT * np.array([1, np.inf if safest else profit_unit])

    def by_finer_grid(judged: Result, times: int | None) -> _Truth:
        cells = times and times * result.cells
        finer, _ = evaluate_policy(model, result.policy, progress, cells)
        truth = np.array([finer.probability, finer.profit])
        # The finer grid has some error of its own.
        return _Truth(judged, truth, (np.abs(truth - _figures(judged)) / promise).max() + 0.2)

    resolved = _cells_to_an_inflow(model, result)
    if resolved >= _PLAINLY_FINE and result.cells >= 100:
        return _Truth(result, _figures(result), 0)
    if resolved >= _WELL_RESOLVED and (truth := by_finer_grid(result, 3)).error < 0.5:
        return truth

    asked, price = result.problem.safety, result.safety_price
    if price is None and not asked and not safest:
        price = 0.0  # a fixed policy has no price of safety, and here needs none
    runs = batches(model, result.policy, progress)
    means, off, noise, spare, replaced = compare(runs, _figures(result), promise, asked, price)
    judged = _with_simulated_safety(result, means) if replaced else result
    if is_clear(off, noise) or (off - 3 * noise > 0.5).any():
        return _Truth(judged, means[:2], (off + 2 * noise).max())
    if spare and 2 * noise[0] < 1:
        # The simulation has measured this safety well enough, so only the profit is in doubt.
        judged, promise[0] = _with_simulated_safety(result, means), np.inf
    # Rare paths carry much of the profit, or the error is near the limit: a finer grid decides.
    return by_finer_grid(judged, 2 if result.cells > 1000 else None)


def _figures(result: Result) -> Array:
    return np.array([result.probability, result.profit])


def _with_simulated_safety(result: Result, means: Array) -> Result:
    floods, shortages = np.split(means[2:], 2)
    return replace(result, probability=float(means[0]), flood_risk=floods, shortage_risk=shortages)


def _cells_to_an_inflow(model: Model, result: Result) -> float:
    """How many cells the narrowest inflow spans; 0 if that does not tell how good the grid is.

    It does tell for smooth inflows with no classes. A very large reservoir is excepted, since its
    rule may stake much of the profit on a rare path.
    """
    widths = (model.spans / inflow_widths(model)).max()
    smooth = all(marginal.smooth for marginal in model.marginals)
    return result.cells / widths if smooth and result.inflow_cells == 1 and widths <= 40 else 0.0

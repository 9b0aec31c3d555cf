"""The data of a solution: what the solver finds and a saved file holds.

`dcc.Solution` adds the methods, which call the solver and the file formats. Keeping the data apart
lets neither of those import it back.
"""

from __future__ import annotations

from dataclasses import dataclass

from dcc.evaluation import Evaluation
from dcc.policy import Rule, Schedule, TargetLevels
from dcc.problem import Problem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Evaluation):
    """See `dcc.Solution` for the attributes."""

    problem: Problem
    policy: Rule | Schedule | TargetLevels
    cells: int
    inflow_cells: int
    bound: float | None = None
    safety_price: float | None = None
    water_price: float | None = None

    @property
    def gap(self) -> float | None:
        """How far the profit is under the bound, relative to the larger of the two in size."""
        return None if self.bound is None else relative_gap(self.bound, self.profit)


def relative_gap(bound: float, profit: float) -> float:
    return (bound - profit) / (max(abs(bound), abs(profit)) or 1.0)

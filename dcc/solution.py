"""A policy with its figures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from dcc._result import Result
from dcc._saved import storage, table
from dcc._saved.writing import FilePath
from dcc._solver.tabulate import WaterValues
from dcc._view import Model
from dcc.policy import Rule, Schedule, TargetLevels

__all__ = ["Solution", "load"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """The best policy found for a problem, with all the figures of an `Evaluation`.

    Attributes
    ----------
    problem, policy
        What was asked, and the answer.
    bound
        No rule on this grid that meets the constraints earns more. None for `solve_static`.
    gap
        How far the profit is under the bound, relative to the larger of the two in size.
    cells, inflow_cells
        The grid: cells of the level, and classes of the last inflow (1 if none are needed).
    safety_price
        The multiplier of the chance constraint: profit falls by about a hundredth of this for one
        more point of safety. None for `solve_static`.
    water_price
        The multiplier of the water requirement: what one more unit left in the reservoir at the end
        would cost. None for `solve_static`, and if the horizon repeats.
    """

    def water_value(
        self,
        stage: int,
        level: ArrayLike,
        last_inflow: ArrayLike | None = None,
        violated: ArrayLike = False,
    ) -> Any:
        """What one more unit of water at the start of `stage` is worth, in units of profit.

        This is the slope in the level of the value function, with safety and final water counted at
        their multipliers. It is negative where more water mainly adds flood risk. The arguments are
        those of ``policy.release``.
        """
        return self._water_values(stage, level, last_inflow, violated)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the problem, the policy and the figures to a JSON file that `dcc.load` reads.

        The file is written whole or not at all. An earlier saved solution at `path` is replaced;
        any other file only with ``overwrite=True``.

        Raises
        ------
        ValueError
            If an inflow law is neither a distribution of ``scipy.stats`` nor a histogram.
        FileExistsError
            If another file is in the way.
        """
        storage.save(self, path, overwrite)

    def to_csv(
        self,
        path: FilePath,
        *,
        label: str = "",
        unit: str = "",
        stage_names: Iterable[str] | None = None,
        stages: Iterable[int] | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the policy as a table for a spreadsheet, with a row for each range of states.

        The release to plan is the level less the row's ``target_level``, held between its
        ``least_release`` and ``most_release``.

        Parameters
        ----------
        path
            The file, written whole or not at all.
        label, unit, stage_names
            Text for the last columns: what the rule is for, the unit of volume, and a name for each
            stage. Text that a spreadsheet would take for a formula gets a leading apostrophe.
        stages
            The stages to write, counted from 1; all if left out. A table with more rows than a
            spreadsheet holds is refused, and can be written in parts this way.
        overwrite
            Replace any file at `path`. An earlier table is replaced without this.
        """
        table.to_csv(
            self.problem,
            self.policy,
            path,
            label=label,
            unit=unit,
            stage_names=stage_names,
            stages=stages,
            overwrite=overwrite,
        )

    @cached_property
    def _water_values(self) -> WaterValues:
        if self.safety_price is None:
            raise ValueError("a fixed policy has no water values; use a solution of dcc.solve")
        return WaterValues(self)

    def _title(self) -> str:
        kind = {
            Rule: "Release rule",
            Schedule: "Fixed releases",
            TargetLevels: "Fixed target levels",
        }
        grid = f"{self.cells} cells" + f" by {self.inflow_cells} inflow cells" * (
            self.inflow_cells > 1
        )
        stages = f"{self.problem.stages} stage" + "s" * (self.problem.stages > 1)
        stages += " repeated for ever" * self.problem.repeat
        return (
            f"{kind[type(self.policy)]} for {stages}, {self.problem.accounting} accounting, {grid}"
        )

    def _summary(self) -> dict[str, str]:
        lines = super()._summary()
        lines["safety"] += f" (required {self.problem.safety:g})"
        if self.bound is not None and self.gap is not None:
            gap = "under 0.001%" if self.gap < 1e-5 else f"{self.gap:.3%}"
            lines["expected profit"] += f" (bound {self.bound:z.6g}, gap {gap})"
        model = Model(self.problem)
        first = self.policy.release(1, model.initial, model.usual_last_inflow)
        lines["first release"] = f"{first:z.4g}"
        if self.safety_price is not None:
            lines["price of safety"] = f"{self.safety_price / 100:z.2g} a percentage point"
        return lines


def load(path: FilePath) -> Solution:
    """Read a solution that `Solution.save` wrote. Nothing in the file is run as code.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved solution, has a newer format or is over 500 MB.

    Examples
    --------
    >>> import dcc, tempfile
    >>> from scipy import stats
    >>> reservoir = dcc.Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> solution = dcc.solve(dcc.Problem(reservoir, dcc.Inflow([stats.norm(1, 0.3)] * 2)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     solution.save(f"{folder}/rule.json")
    ...     loaded = dcc.load(f"{folder}/rule.json")
    >>> loaded.policy.release(2, 2.4) == solution.policy.release(2, 2.4)
    True
    """
    solution = Solution(**storage.read(path))
    Model(solution.problem).mark(solution.policy)
    return solution

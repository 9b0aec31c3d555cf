"""Which of several grids to trust, and what to tell the user if its rule breaks the promise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from dcc import _checks
from dcc._solver.resolution import Resolution
from dcc.errors import GridWarning

# The ways in which a rule breaks the promise, in words.
Faults = tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """How the rule of one grid fared.

    `error` is the largest error of its figures, as a share of the promise, and `gap` is its gap to
    the bound.
    """

    resolution: Resolution
    error: float
    gap: float
    faults: Faults

    @property
    def confirmed(self) -> bool:
        return self.error < 1


_Verdict = TypeVar("_Verdict", bound=Verdict)


def more_trusted(new: _Verdict, old: _Verdict | None) -> _Verdict:
    """True figures come first, and then a narrow gap."""
    return min(new, old or new, key=lambda verdict: (max(verdict.error, 1), verdict.gap))


def has_shrunk(gap: float, coarser_gap: float) -> bool:
    """A gap that did not shrink on a finer grid is unlikely to shrink on the next."""
    return gap < 0.75 * coarser_gap


def gap_fault(gap: float, promised: float) -> Faults:
    return (f"the gap to the bound is {gap:.2%}",) if gap > promised else ()


def warn_of_faults(
    subject: str, faults: Faults, resolution: Resolution, judge_by: str | None
) -> None:
    """Ask for a finer grid or, where that may not help, name the function to `judge_by`."""
    if not faults:
        return
    cells, classes = resolution
    advice = f"Raise cells (now {cells})" + f" and inflow_cells (now {classes})" * (classes > 1)
    if judge_by:
        advice = f"More than its {cells} cells may not help, so judge the rule by {judge_by}"
    message = f"the grid is too coarse for this {subject}: {', and '.join(faults)}. {advice}"
    _checks.warn(message, GridWarning)

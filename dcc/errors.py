"""What the solvers raise and warn."""

from __future__ import annotations

__all__ = ["GridWarning", "Infeasible"]


class Infeasible(ValueError):
    """No policy meets the problem's requirements.

    Attributes
    ----------
    max_safety
        The largest safety within reach; 0 if the water requirement fails at any safety.
    requirement
        What fails: ``"safety"``, ``"cycling"`` or ``"final"``.
    """

    def __init__(self, message: str, max_safety: float = 0.0, requirement: str = "safety") -> None:
        super().__init__(message)
        self.max_safety, self.requirement = max_safety, requirement


class GridWarning(UserWarning):
    """The figures on the grid may not be true of the policy, or a better policy may exist."""

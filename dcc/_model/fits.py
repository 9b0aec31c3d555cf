"""Noticing that something made for one fitted inflow is used with a fit of other seasons or units.

`dcc.fit_inflow` notes both on each law. Other laws have no note, and pass every check here.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from dcc import _checks
from dcc._model.labels import season_name

# For each stage, words such as "October in units of 1e+06 m3".
Fit = tuple[str | None, ...]
SAME_FIT = "Give both fits the same start, step and volume_unit"


def fit_of(laws: Iterable[Any]) -> Fit:
    return tuple(getattr(law, "_fitted_to", None) for law in laws)


def warn_of_other_fit(inflow: Any, other: str, fit: Fit, advice: str) -> None:
    """Warn at the first stage in which `inflow` was not fitted as the `other` was."""
    for stage, (ours, theirs) in enumerate(zip(fit_of(inflow.laws), fit, strict=False), start=1):
        if ours and theirs and ours != theirs:
            _checks.warn(
                f"in stage {stage}, inflow was fitted to {ours}, but {other} to {theirs}. {advice}"
            )
            return


def warn_if_last_law_is_of_same_season(law: Any) -> None:
    """One stage's `law` serves for the period before too. That is right only for whole years."""
    (fit,) = fit_of([law])
    if fit and not fit.startswith(season_name("year", 1)):
        _checks.warn(
            f"last_inflow is taken as drawn from the stage's own law, which was fitted to {fit}. "
            "Give last_inflow to fit_inflow, or give last_law and last_rho"
        )


def note_fit(policy: Any, inflow: Any) -> None:
    """Let a solver's `policy` remember the fit that it was made for."""
    vars(policy).update(_fit=fit_of(inflow.laws))


def warn_if_made_for_other_fit(policy: Any, inflow: Any) -> None:
    """For policies of our own classes alone, since a user's may have a `_fit` of any kind."""
    fit = getattr(policy, "_fit", ())
    advice = f"{SAME_FIT}, or give the reservoir and the price for the new fit and solve again"
    warn_of_other_fit(inflow, "the policy's own inflow", fit, advice)

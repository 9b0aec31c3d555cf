"""Warnings that fitted inflows have a correlation which the cascade leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcc import _checks
from dcc._checks import Array
from dcc._model.fits import fit_of
from dcc._model.marginal import Marginal
from dcc.inflow import Inflow

# Under a normal law, a deviation larger by this share turns a risk of 5% into one of nearly 7%.
# A lower limit would often be passed by the sampling error of the fits alone.
_WIDER = 0.1


def warn_of_lost_correlation(inflow: Inflow, local: Sequence[Any], cross: Array) -> None:
    """Only if both were fitted, since other laws have no record to differ from."""
    fit, local_fit = fit_of(inflow.laws), fit_of(local)
    if not cross.any() and any(fit) and any(local_fit):
        _checks.warn(
            "cross is 0, so the two fitted inflows are taken as independent. If the rivers run "
            "dry together, the safety can be far less than reported. Estimate cross from the "
            "records"
        )
    elif all(fit) and fit == local_fit:
        wider = _widening(inflow, local, cross)
        if wider.max() > _WIDER:
            _checks.warn(
                "the local inflow's fit has more correlation from stage to stage than a cascade "
                f"can model. With it, the sum of both inflows up to stage {wider.argmax() + 1} "
                f"would have a standard deviation about {wider.max():.0%} larger, so the safety "
                "may be less than reported. Replay the rule on the records, and ask for more "
                "safety if it falls short"
            )


def _widening(inflow: Inflow, local: Sequence[Any], cross: Array) -> Array:
    """By what share the deviation of the flow up to each stage grows, with correlated local noise.

    The noise gets the correlations that give the local inflow those of its own fit. Each inflow is
    taken as linear in its normal score.
    """
    up, joining = (np.array([Marginal(x).spread for x in laws]) for laws in (inflow.laws, local))
    of_noise = np.sqrt(1 - cross**2)
    links = np.broadcast_to(inflow.rho, inflow.stages - 1)
    fitted = np.array([getattr(law, "_fitted_rho", 0.0) for law in local[1:]])
    not_passed_on = fitted - cross[:-1] * links * cross[1:]
    noise_links = (not_passed_on / (of_noise[:-1] * of_noise[1:])).clip(-1, 1)

    shared = _variances_of_sums(up + cross * joining, links)
    with_memory = shared + _variances_of_sums(of_noise * joining, noise_links)
    without = shared + np.cumsum((of_noise * joining) ** 2)
    return np.asarray(np.sqrt(with_memory / without) - 1)


def _variances_of_sums(deviations: Array, links: Array) -> Array:
    """Up to each stage, for a Gaussian chain whose stages have these standard deviations."""
    # The covariance of each stage's score with the sum of the stages before.
    covariances = [0.0]
    for deviation, link in zip(deviations[:-1], links, strict=True):
        covariances.append(link * (covariances[-1] + deviation))
    return np.cumsum(deviations**2 + 2 * deviations * covariances)

"""Seeded random problems, from the ordinary to the awkward."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

import dcc

# The chances of the four kinds of bound in a random plant.
_BOUNDS = (0.5, 0.3, 0.1, 0.1)


def _law(family: str, mean: float, variation: float) -> Any:
    deviation = variation * mean
    if family == "lognormal":
        shape = np.sqrt(np.log1p(variation**2))
        return stats.lognorm(shape, scale=mean * np.exp(-(shape**2) / 2))
    if family == "gamma":
        return stats.gamma(variation**-2, scale=deviation * variation)
    if family == "uniform":
        return stats.uniform(mean - deviation, 2 * deviation)
    if family == "student":
        return stats.t(3, mean, deviation / 3)
    return stats.norm(mean, min(variation, 0.6) * mean)


def random_problem(seed: int) -> dcc.Problem:
    """A problem at safety 0; the caller sets the safety, once it knows what is within reach."""
    rng = np.random.default_rng(seed)

    def sometimes(chance: float) -> bool:
        return bool(rng.random() < chance)

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    stages = int(rng.choice([1, 2, 2, 3, 3, 4, 6, 6, 12, 12, 24]))
    unit = log_uniform(1e-3, 1e9)
    season = np.sin(2 * np.pi * (np.arange(stages) / 12 + rng.random()))
    means = unit * np.exp(rng.uniform(0, 1) * season)
    variations = np.full(stages, log_uniform(0.1, 1.0))
    if sometimes(0.15):
        dry = season <= np.quantile(season, 0.3)
        means[dry] *= 0.2
        variations[dry] = log_uniform(1e-5, 0.02)
    family = rng.choice(
        ["normal", "lognormal", "gamma", "uniform", "student"], p=[0.3, 0.3, 0.2, 0.1, 0.1]
    )
    laws = [_law(family, *each) for each in zip(means, variations, strict=True)]
    rho: Any = 0.0
    if sometimes(0.5):
        rho = rng.choice([-0.99, 0.99]) if sometimes(0.08) else rng.uniform(-0.5, 0.95)
    before = {}
    if rho and sometimes(0.2):
        before = {"last_inflow": laws[-1].ppf(rng.uniform(0.05, 0.95)), "last_law": laws[-1]}

    span = unit * (log_uniform(0.2, 300) if sometimes(0.3) else log_uniform(1, 10))
    lower = span * rng.uniform(0, 1)
    upper = lower + span * (1 - 0.3 * np.maximum(season, 0) * sometimes(0.3))
    height = float(rng.integers(2)) if sometimes(0.1) else rng.uniform(0.1, 0.8)
    physical = sometimes(0.6)
    # One stage under paper accounting has no choice to make, so it starts half full.
    initial = lower + (height if physical or stages > 1 else 0.5) * (upper[-1] - lower)
    seasonal_lower = lower + 0.15 * span * np.maximum(-season, 0) * sometimes(0.1)
    reservoir = dcc.Reservoir(
        lower=seasonal_lower,
        upper=upper,
        initial=np.clip(initial, seasonal_lower.min(), upper.max()),
        head_slope=0 if sometimes(0.15) else rng.uniform(0.1, 2) / span,
        head_offset=rng.uniform(0.1, 2),
        min_release=rng.uniform(0, 0.5) * means.mean() * sometimes(0.4),
        max_release=np.inf if sometimes(0.35) else rng.uniform(1.3, 4) * means.mean(),
        final=lower + rng.uniform(0, 0.7) * span if physical and sometimes(0.2) else None,
    )
    price = rng.uniform(-0.5 if sometimes(0.3) else 0.5, 2, stages) if sometimes(0.5) else 1.0
    inflow = dcc.Inflow(laws, rho, **before)
    return dcc.Problem(reservoir, inflow, 0, price, "physical" if physical else "paper")


def random_plant(seed: int) -> dcc.Problem:
    """A random problem with some of the plant's features, and half the time with years that repeat.

    One in six repeats with a reservoir of two to six years' inflow, which forgets its start slowly.
    """
    rng = np.random.default_rng([3, seed])
    base = random_problem(seed)
    old, inflow = base.reservoir, base.inflow
    mean = float(np.mean([law.mean() for law in inflow.laws]))

    def sometimes(chance: float) -> bool:
        return bool(rng.random() < chance)

    slow = sometimes(1 / 6)
    repeat = slow or sometimes(0.4)
    span = mean * (rng.uniform(2, 6) * base.stages if slow else np.exp(rng.uniform(0, 2.3)))
    dead = span * rng.uniform(0, 0.5)
    season = np.maximum(np.sin(2 * np.pi * (np.arange(base.stages) / 12 + rng.random())), 0)
    capacity = dead + span * (1 - 0.3 * season * sometimes(0.4))
    levels = dead + span * np.array([0, 0.2, 0.6, 1])
    options: dict[str, Any] = {
        "lower": rng.choice([dead, dead + 0.2 * span, dead - 0.1 * mean, -np.inf], p=_BOUNDS),
        "upper": [np.inf, capacity, capacity - 0.1 * span, capacity + 0.2 * mean][
            rng.choice(4, p=_BOUNDS)
        ],
        "min_release": mean * (rng.uniform(0.5, 0.95) if slow else rng.uniform(0, 0.6)),
        "max_release": mean * rng.uniform(1.1, 3),
        "max_bypass": mean * rng.uniform(0.2, 2) * sometimes(0.4),
    }
    if sometimes(0.5):
        options["head"] = levels, np.cumsum(rng.uniform(0, 1, 4))
    else:
        options |= {"head_slope": rng.uniform(0.1, 2) / span, "head_offset": old.head_offset}
    if sometimes(0.5):
        options["area"] = levels, np.cumsum(rng.uniform(0.1, 0.4, 4))
        options["evaporation"] = mean * rng.uniform(0, 0.1, base.stages)
    blocks = None
    if sometimes(0.4):
        count = rng.integers(2, 4)
        shares, factors = rng.dirichlet([3] * count), np.sort(rng.uniform(0.3, 2, count))[::-1]
        blocks = tuple(zip(shares, factors, strict=True))
    initial = dead + span * rng.uniform(0.2, 0.7)
    reservoir = dcc.Reservoir(initial=initial, dead=dead, capacity=capacity, **options)
    return replace(base, reservoir=reservoir, accounting="physical", blocks=blocks, repeat=repeat)

"""Random cascades as a planner or a student would set them up, for the stress script.

They have few features, but are hard in ways that those of ``cascades.py`` seldom are.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

import dcc
from benchmarks.cascades import law
from dcc import cascade


def seasonal_year(seed: int) -> cascade.Cascade:
    """A year with a wet season: a storage lake, above a pond or a second lake."""
    rng = np.random.default_rng([4, seed])
    stages = int(rng.choice([4, 6, 12]))
    angles = 2 * np.pi * np.arange(stages) / stages
    season = np.exp(rng.uniform(0.2, 0.9) * np.sin(angles + rng.uniform(0, 2 * np.pi)))
    means = np.outer([1, rng.choice([0.1, 0.3, 0.6, 1.2])], 1200 * season / season.sum())
    variation = rng.uniform(0.25, 0.7)
    upstream, local = ([law("lognormal", mean, variation * mean) for mean in row] for row in means)

    def reservoir(flow: float, years_stored: float) -> dcc.Reservoir:
        capacity = years_stored * flow
        must_not_spill = years_stored > 0.25 and rng.random() < 0.25
        return dcc.Reservoir(
            lower=0.1 * capacity,
            upper=capacity if must_not_spill else np.inf,
            initial=0.6 * capacity,
            head_slope=rng.choice([0, 0.1, 0.4]) / capacity,
            head_offset=1,
            min_release=rng.choice([0, 0.2, 0.4]) * flow / stages,
            max_release=rng.choice([1.3, 1.8, 2.5]) * flow / stages,
            dead=0,
            capacity=capacity,
        )

    lake = reservoir(means[0].sum(), rng.choice([0.15, 0.3, 0.6, 1]))
    pond = reservoir(means.sum(), rng.choice([0.01, 0.03, 0.1, 0.4]))
    return cascade.Cascade(
        [lake, pond],
        dcc.Inflow(upstream, rng.choice([0, 0.4]) if stages == 4 else 0),
        local=local,
        cross=rng.uniform(0.4, 0.9),
        price=1 + rng.choice([0, 0.3]) * np.cos(angles),
        repeat=bool(rng.random() < 0.25),
    )


def steep_lakes(seed: int) -> cascade.Cascade:
    """A few stages, and a head that rises steeply. A coin toss often gains much here."""
    rng = np.random.default_rng([5, seed])
    stages = int(rng.choice([1, 2, 2, 3, 3, 4]))

    def lake() -> dcc.Reservoir:
        capacity = rng.uniform(3, 9)
        return dcc.Reservoir(
            lower=0,
            upper=capacity,
            initial=capacity * rng.uniform(0.3, 0.7),
            head_slope=rng.uniform(0.3, 2),
            head_offset=1,
            max_release=rng.choice([2, 3, 4, np.inf]),
        )

    return cascade.Cascade(
        [lake(), lake()],
        dcc.Inflow([stats.norm(1, 0.3)] * stages),
        local=[law("gamma", 0.5, 0.2)] * stages,
        cross=rng.uniform(0, 0.8),
    )

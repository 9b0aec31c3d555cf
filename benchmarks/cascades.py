"""Two reservoirs in series: random cascades for the stress script, and the speed cases."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

import dcc
from benchmarks import measure
from benchmarks.stress import CASCADE, simulated_errors
from dcc import cascade

if TYPE_CHECKING:
    from benchmarks.rows import Row


def law(family: str, mean: float, deviation: float) -> Any:
    ratio = deviation / mean
    if family == "gamma":
        return stats.gamma(ratio**-2, scale=mean * ratio**2)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(ratio**2)), scale=mean / np.sqrt(1 + ratio**2))
    if family == "uniform":
        return stats.uniform(mean - np.sqrt(3) * deviation, 2 * np.sqrt(3) * deviation)
    return stats.norm(mean, deviation)


def two_toys(stages: int = 6, rho: float = 0.0) -> cascade.Cascade:
    """The reference case. With six independent stages its profit is 86.6."""
    return cascade.Cascade(
        [dcc.Reservoir(1, 3, 2, 2, 1, max_release=most) for most in (2, 3)],
        dcc.Inflow([law("gamma", 1, 0.3)] * stages, rho),
        local=[law("gamma", 0.5, 0.2)] * stages,
        cross=0.6,
    )


def correlated_year() -> cascade.Cascade:
    """Twelve correlated months, with a wet and a dry season."""
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(12) / 12)
    return replace(
        two_toys(12),
        inflow=dcc.Inflow([law("lognormal", each, 0.3 * each) for each in season], 0.6),
        local=tuple(law("lognormal", 0.5 * each, 0.2 * each) for each in season),
    )


def _random_reservoir(
    rng: np.random.Generator, flows: np.ndarray, span: float, repeat: bool, limited: bool
) -> dcc.Reservoir:
    """A plant with each feature now and then, in proportion to the flow that passes it."""

    def sometimes(chance: float = 0.25) -> bool:
        return bool(rng.random() < chance)

    flow = flows.mean()
    dead = span * rng.choice([0, 0.5])
    top = dead + span
    given: dict[str, Any] = {"lower": dead, "upper": top, "dead": dead, "capacity": top}
    if sometimes():
        given["lower"] = dead + span * rng.uniform(0, 0.25, len(flows))
    if sometimes(0.4):
        given["upper"] = np.inf
        given["capacity"] = top - sometimes() * span * rng.uniform(0, 0.2, len(flows))
    if sometimes(0.5):
        given["min_release"] = flow * rng.uniform(0.2, 0.9)
    if limited or sometimes(0.8):
        given["max_release"] = flow * rng.uniform(1.1, 3)
        given["max_bypass"] = flow * sometimes()
    if sometimes():
        given |= {"area": ([dead, top], [0.5, 1]), "evaporation": 0.04 * flow}
    if sometimes():
        given["head"] = [dead, dead + span / 3, top], [1, 1.4, 1.7]
    else:
        given |= {
            "head_slope": rng.choice([0, 0.3, 1.5]) / span,
            "head_offset": rng.uniform(0.5, 2),
        }
    if not repeat and sometimes():
        given["final"] = dead + span * rng.uniform(0.1, 0.6)
    return dcc.Reservoir(initial=dead + span * rng.uniform(0.25, 0.7), **given)


def random_cascade(seed: int) -> cascade.Cascade:
    """A short cascade in any unit of volume. Its safety is left for the stress script to set."""
    rng = np.random.default_rng([3, seed])
    stages, repeat = int(rng.choice([1, 2, 2, 3, 3, 4, 6])), bool(rng.random() < 0.15)
    season = 10 ** rng.uniform(-3, 6) * rng.uniform(0.7, 1.3, stages)
    means = np.outer([1, 10 ** rng.uniform(-0.6, 0.4)], season)
    deviations = means * rng.uniform(0.2, 0.5, (2, 1))
    families = rng.choice(
        ["gamma", "lognormal", "normal", "uniform"], 2, p=[0.36, 0.36, 0.25, 0.03]
    )
    upstream, local = (
        [law(families[i], *each) for each in zip(means[i], deviations[i], strict=True)]
        for i in (0, 1)
    )
    blocks = [(0.4, 1.5), (0.6, 0.8)] if rng.random() < 0.2 else None
    rho = rng.uniform(-0.3, 0.7) if rng.random() < 0.4 and stages <= 3 else 0.0
    # Inflow classes multiply the work, so correlated inflows get smaller reservoirs.
    spans = deviations.mean(axis=1) * rng.uniform(4, 7 if rho else 12, 2)
    passing = zip(means.cumsum(axis=0), spans, strict=True)
    return cascade.Cascade(
        [_random_reservoir(rng, *each, repeat, blocks is not None) for each in passing],
        dcc.Inflow(upstream, rho),
        local=local,
        cross=rng.uniform(-0.3, 0.95),
        price=rng.uniform(0.5, 1.5, stages) if rng.random() < 0.5 else 1.0,
        blocks=blocks,
        repeat=repeat,
    )


def speed_rows(runs: int) -> Iterator[Row]:
    """The reference case, a correlated year, and how time grows with the stages and the cells."""
    # Imported late, so that the stress script does not need the peers.
    from benchmarks.rows import Row

    def timed(
        build: Callable[[], cascade.Cascade], cells: int | None = None
    ) -> measure.Timed[cascade.Solution]:
        return measure.best_of(min(runs, 2), lambda: cascade.solve(build(), cells))

    seconds, toys = timed(two_toys)
    yield Row(
        f"Two toys in series, default grid ({toys.cells} a side)",
        f"{seconds:.1f} s",
        f"profit {toys.profit:.2f} against 86.6, bound {toys.bound:.2f}",
        abs(toys.profit / 86.6 - 1) < 0.004 and toys.gap < CASCADE.gap,
    )
    seconds, year = measure.best_of(1, lambda: cascade.solve(correlated_year()))
    megabytes = measure.process_megabytes(correlated_year, solve=cascade.solve)
    yield Row(
        f"A cascade's correlated year, default grid ({year.cells} a side by {year.inflow_cells})",
        f"{seconds:.0f} s and {megabytes:.0f} MB",
        f"profit {year.profit:.2f}, bound {year.bound:.2f}",
        year.gap < CASCADE.gap and simulated_errors(CASCADE, year.river, year, 0)[2],
    )
    base = timed(two_toys, 32)
    for case, larger in (
        ("four times the stages", timed(lambda: two_toys(24), 32)),
        ("eight times the stages", timed(lambda: two_toys(48), 32)),
        ("twice the cells a side", timed(two_toys, 64)),
    ):
        yield Row(
            f"Two toys in series, {case}",
            f"{larger.seconds / base.seconds:.1f} times ({larger.seconds:.1f} s against "
            f"{base.seconds:.1f} s)",
            f"gaps {larger.result.gap:.2%} and {base.result.gap:.2%}",
            max(larger.result.gap, base.result.gap) < CASCADE.gap,
        )

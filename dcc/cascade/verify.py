"""What a simulation under the continuous law says of a rule, and why a cascade is infeasible."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dcc import _checks
from dcc._checks import Array
from dcc._progress import Progress
from dcc._solver import explain
from dcc._solver.sampling import compare, quasi_random_noise, years_at_once
from dcc._solver.verdict import Faults
from dcc.cascade.river import NAMES, River
from dcc.cascade.rule import Rule
from dcc.cascade.simulation import Simulation, simulate
from dcc.cascade.solution import Solution
from dcc.errors import GridWarning, Infeasible

# The promise: for safety, for relative profit, and for a final level against the horizon's flow.
_AGREEMENT = 0.003
# Water missing under the dead storage matters from this share of the horizon's flow. More is
# allowed where negative inflows count too, or the thin tail of a normal law would bring a warning.
_MISSING, _MISSING_WITH_NEGATIVE = 1e-3, 1e-2
# Batches are added until the verdict is clear. Consecutive years cannot be quasi-random.
# A quasi-random batch must be a power of two, or its points are not evenly spread.
_BATCH, _LONG_RUN, _MOST_BATCHES = 2**12, 2**15, 64


def _runs(river: River, rule: Rule) -> Iterator[Simulation]:
    if river.repeat:
        years = years_at_once(_LONG_RUN, river.stages)
        for seed in range(_MOST_BATCHES):
            yield simulate(river.cascade, rule, years, seed, carry=True)
    else:
        for noise in quasi_random_noise(2 * river.stages, _BATCH, _MOST_BATCHES):
            upstream = river.upstream.inflows.from_noise(noise[::2].copy())
            local = river.local_paths(upstream, noise[1::2])
            yield simulate(river.cascade, rule, inflows=upstream.T, local=local.T)


def _final_levels(run: Simulation) -> list[float]:
    return [each.levels[:, -1].mean() for each in (run.upstream, run.downstream)]


def check(solution: Solution, safest: bool, progress: Progress) -> tuple[Solution, float, Faults]:
    """The solution, its largest error as a share of the promise, and the figures that are off.

    The grid answers only for what was asked. If `safest`, the profit plays no part. If the rule is
    safer than asked at no cost, a safety that is off is replaced by the simulated one.
    """
    river = River(solution.river)
    names = ["safety", "profit", *(f"{name} final level" for name in NAMES)]
    reported = np.array([solution.probability, solution.profit, *(solution.final_levels or ())])
    # A profit that is nearly 0, as prices of both signs can make it, has no relative error.
    profit = max(abs(solution.profit), 0.02 * river.program(safest=False).unit)
    # Where water is dear, as under a floor next to the capacity, a slight miss buys much. So a
    # final level's error may be worth no more than that of the profit, or of the safety.
    worth = max(0 if safest else profit, solution.safety_price)
    prices = zip(river.volumes, solution.water_prices or (), strict=False)
    volumes = [volume / max(price * volume / worth, 1) for volume, price in prices]
    allowed = _AGREEMENT * np.array([1, np.inf if safest else profit, *volumes])

    def figures(run: Simulation) -> Array:
        progress.tick()
        return np.array([run.probability, run.profit, *_final_levels(run)])[: len(reported)]

    batches = map(figures, _runs(river, solution.policy))
    asked, price = river.cascade.safety, None if safest else solution.safety_price
    found, off, noise, _, replaced = compare(batches, reported, allowed, asked, price)
    if replaced:
        solution = replace(solution, probability=float(found[0]))
    doubts = np.nan_to_num(off + 2 * noise, nan=np.inf)
    wrong = ", ".join(
        f"{names[i]} {found[i]:.4g} ({found[i] - reported[i]:+.2g} from the grid's figure)"
        for i in np.flatnonzero(doubts >= 1)
    )
    faults = (f"a simulation of the rule finds {wrong}",) if wrong else ()
    return solution, float(doubts.max()), faults


def warn_of_missing_levels(river: River) -> None:
    """Warn if an empty reservoir would stay under its dead storage, where the grid has no levels.

    A simulation cannot show this. The grid charges for the missing water, so its rule may keep away
    from those levels, and have true figures, although the best rule goes there.
    """
    plain, with_negative = _missing_water(river, 0), _missing_water(river, -np.inf)
    for i, (name, volume) in enumerate(zip(NAMES, river.volumes, strict=True)):
        if plain[i].sum() > _MISSING * volume:
            missing = plain[i]
            way_out = (
                "a constant dead under the lowest level, and lower for the level that must be kept"
            )
        elif with_negative[i].sum() > _MISSING_WITH_NEGATIVE * volume:
            missing, way_out = with_negative[i], "laws whose inflows are not negative"
        else:
            continue
        _checks.warn(
            f"the {name} reservoir can stay under its dead storage, most in stage "
            f"{missing.argmax() + 1}, and a cascade's grid has no such levels. So a rule may do "
            f"better than the bound or the largest safety found. Give {way_out}",
            GridWarning,
        )


def _missing_water(river: River, least_inflow: float) -> Array:
    """Its mean by (reservoir, stage), if both start each stage empty and release the least."""
    scores = ndtri((np.arange(200) + 0.5) / 200)
    passed_on, missing = np.zeros((river.stages, len(scores))), np.empty((2, river.stages))
    for i, laws in enumerate((river.upstream.marginals, river.local)):
        plants = river.models[i].plants
        lowest = [plants[-1].dead if river.repeat else river.initial[i], *(p.dead for p in plants)]
        for t, (plant, law) in enumerate(zip(plants, laws, strict=True)):
            arriving = law.at_score(scores).clip(least_inflow) + passed_on[t]
            end = plant.step(np.array(lowest[t]), np.array(plant.min_release), arriving)
            missing[i, t] = np.maximum(plant.dead - end.level, 0).mean()
            passed_on[t] = end.delivered + end.spill
    return missing


def out_of_reach(safest: Solution, faults: Faults, free: float) -> Infeasible:
    """More safety is asked than the `safest` rule has. Say where that rule first breaks a bound.

    `free` is the most safety with no floors on the final levels.
    """
    river = River(safest.river)
    run = next(_runs(river, safest.policy))
    # By path, then in the order of events: stage, reservoir, and lower or upper bound.
    breaches = np.stack([run.upstream.breaches, run.downstream.breaches], axis=-1)
    broken = np.stack([breaches < 0, breaches > 0], axis=-1).reshape(len(breaches), -1)
    firsts = broken.argmax(axis=1)[broken.any(axis=1)]
    risks = np.bincount(firsts, minlength=broken.shape[1]).reshape(-1, 4) / len(broken)
    bounds = [f"the {name} reservoir's {end} bound" for name in NAMES for end in ("lower", "upper")]
    named, largest = dict(zip(bounds, risks.T, strict=True)), safest.probability
    message = explain.out_of_reach(river.cascade.safety, largest, "a rule", named)
    floods_and_shortages = np.array([risks[:, 1::2], risks[:, ::2]])
    message += explain.other_ways_out(river.upstream, largest, floods_and_shortages, free)
    if faults:
        message += f". Try more cells too, since on this grid {', and '.join(faults)}"
    return Infeasible(message, largest)


def fullest_levels(river: River, filling: list[Rule]) -> Array:
    """Mean final levels by (rule, reservoir). Each `filling` rule cares for one level alone.

    They are simulated, since a coarse grid loses water next to the capacity.
    """
    return np.array([_final_levels(next(_runs(river, rule))) for rule in filling])


def too_little_water(river: River, fullest: Array) -> Infeasible:
    """No plan meets the floors. Say which is out of reach, and what could be asked instead."""
    floors = river.floors
    short = floors - fullest.diagonal()
    if short.max() > 1e-9 * river.volumes[1]:
        i = short.argmax()
        way_out = explain.ways_to_floor(*river.models[: i + 1])
        cause = (
            f"the {NAMES[i]} reservoir's expected level after stage {river.stages} cannot reach "
            f"{floors[i]:g}: it stays about {short[i]:.3g} short"
        )
    else:
        cause = (
            f"no rule was found that leaves both {floors[0]:g} in the upstream reservoir and "
            f"{floors[1]:g} in the downstream one after stage {river.stages}, on average"
        )
        way_out = explain.ways_to_floor(*river.models)
        way_out += ", or raise cells if a final lies within a cell of the capacity"
    # A mixture of the two rules ends on the line between their levels.
    most = np.array([fullest[0, 0], np.interp(floors[0], *fullest[::-1].T)])
    if (floors - most).max() > 1e-9 * river.volumes[1]:
        # Rounded down, to a thousandth of the flow or finer.
        last_digit = 10 ** np.floor(np.log10(river.volumes / 1000))
        up, down = np.minimum(floors, most // last_digit * last_digit)
        cause += (
            f". If safety is ignored, about {up:.12g} upstream and {down:.12g} downstream can be "
            "had together"
        )
    return Infeasible(f"{cause}. {way_out}", requirement="final")

"""Why a problem is infeasible, in words."""

from __future__ import annotations

import math

import numpy as np

from dcc._checks import Array
from dcc._model.plausibility import unit_hint
from dcc._solver.grid_problem import GridProblem
from dcc._view import Model
from dcc.errors import Infeasible
from dcc.evaluation import Evaluation

_PHYSICAL = (
    "Under paper accounting a path that broke a bound releases nothing more, so the others must "
    "release its share; accounting='physical' asks only for a final level"
)


def infeasible(
    model: Model, message: str, max_safety: float = 0.0, requirement: str = "safety"
) -> Infeasible:
    """The error, with a hint if the problem's numbers suggest a slip of units."""
    if hint := unit_hint(model.problem.inflow.means, model.spans, model.by_stage.max_release):
        message += f". Note that {hint}"
    return Infeasible(message, max_safety, requirement)


def water(grid: GridProblem) -> Infeasible:
    """No policy meets cycling, or the floor on the final level, whatever its safety."""
    target = grid.model.water_target
    thrifty = grid.forward(grid.extreme(water=1)).figures
    if thrifty.final_level is not None:
        return infeasible(
            grid.model,
            f"the expected final level cannot reach {target:g}: even the least releases leave "
            f"it {max(target - thrifty.final_level, 0):.3g} short. {ways_to_floor(grid.model)}",
            requirement="final",
        )
    lavish = grid.forward(grid.extreme(water=-1)).figures
    least, most = thrifty.expected_releases.sum(), lavish.expected_releases.sum()
    if target > most:
        reason = f"at most {most:.6g} can be released ({target - most:.2g} too little)"
    elif target < least:
        reason = f"at least {least:.6g} is released ({least - target:.2g} too much)"
    else:
        reason = "no rule was found on this grid that releases exactly that; try more cells"
    limited = grid.model.by_stage.max_release.sum() < target or target < least
    way_out = "Widen the release limits, or use accounting='physical'" if limited else _PHYSICAL
    return infeasible(
        grid.model,
        f"cycling cannot be met at any safety: the expected release must equal the expected "
        f"inflow, {target:.6g}, but {reason}. {way_out}",
        requirement="cycling",
    )


def ways_to_floor(*models: Model) -> str:
    """What to change if the floor of the last of these reservoirs in series is out of reach."""
    advice, capacity = "Lower final (which is initial if left out)", models[-1].plants[-1].capacity
    if models[-1].water_target > capacity:
        return f"{advice} to under the last stage's capacity, {capacity:g}"
    evaporates = any(plant.evaporation for model in models for plant in model.plants)
    return f"{advice} or min_release" + ", or check the unit of evaporation" * evaporates


def _digits(asked: float, largest: float) -> int:
    """Enough decimals to tell two safeties apart."""
    return max(4, math.ceil(-math.log10(max(asked - largest, 1e-9))) + 1)


def out_of_reach(asked: float, largest: float, policies: str, risks: dict[str, Array]) -> str:
    """The most safety found, and where the rest is lost. `risks` are by bound, then by stage."""
    digits, total = _digits(asked, largest), sum(risk.sum() for risk in risks.values())
    # Rounded down, so that the figure can be typed back in.
    shown = math.floor(largest * 10**digits) / 10**digits
    places = []
    for name, risk in risks.items():
        if risk.sum() > 0.02 * total:
            worst = np.argsort(-risk.round(9), kind="stable")[:3]
            stages = [str(t + 1) for t in sorted(worst) if risk[t] >= risk.max() / 4]
            listed = f"stage{'s' * (len(stages) > 1)} {', '.join(stages)}"
            places.append(f"{risk.sum():.2g} from {name}, most in {listed}")
    return (
        f"safety {asked:.12g} is out of reach: the most found for {policies} is "
        f"{shown:.{digits}f}. The risk left is {'; '.join(places) or 'too small to place'}. "
        "Lower safety, or widen the bounds or the release limits there"
    )


def safety(model: Model, safest: Evaluation, policies: str, free: float = 0.0) -> Infeasible:
    """More safety is asked than `safest` has; `free` is the most with no water requirement."""
    largest = safest.probability
    risks = np.array([safest.flood_risk, safest.shortage_risk])
    low = "dead storage" if model.problem.reservoir.dead is None else "shortage"
    named = zip(("flood (upper bound)", f"{low} (lower bound)"), risks, strict=True)
    message = out_of_reach(model.safety, largest, policies, dict(named))
    return infeasible(model, message + other_ways_out(model, largest, risks, free), largest)


def other_ways_out(model: Model, largest: float, risks: Array, free: float) -> str:
    """Sentences to follow `out_of_reach`. `risks` are those of floods, then of shortages."""
    message = ""
    if model.physical and risks[0].sum() > risks.sum() / 2:
        message += ". If a spill is no failure, give the top as capacity, and upper=inf"
    if free >= model.safety:
        cause = "the floor on the final level" if model.physical else "cycling"
        message += (
            f". Without {cause}, {free:.{_digits(model.safety, largest)}f} would be within reach. "
        )
        message += "Lowering final helps too" if model.physical else _PHYSICAL
    return message


def safety_with_free_water(grid: GridProblem) -> float:
    """The most safety with no requirement on water; 0 if there is none to drop."""
    return 0.0 if grid.model.repeat else grid.forward(grid.extreme(safety=1)).figures.probability

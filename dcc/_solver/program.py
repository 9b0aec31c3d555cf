"""The objective and the constraints, scaled so that the search does not depend on the units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dcc._checks import Array
from dcc._model.physics import Plant
from dcc._view import Model

# A scaled constraint counts as met to this, which is about what a forward pass loses to rounding.
SLACK = 2e-10
# Inequalities aim a little further inside, so that they truly hold.
_INSIDE = 1.25 * SLACK
# A first guess at the scaled multiplier of safety: a point of safety costs 0.1% of the profit.
_FIRST_SAFETY_MULTIPLIER = 0.1


@dataclass(frozen=True)
class Program:
    """Maximise the profit or, if `safest`, the safety, subject to ``totals[1:] >= required``.

    A plan's *totals* are its profit, its safety, and one amount of water for each requirement on
    water. Its *outcome* is the scaled objective, followed by the scaled surplus of each constraint.

    Attributes
    ----------
    unit, scales
        The size of the objective, and of each constraint.
    required, equality
        Each constraint's right-hand side, and whether it must be met exactly.
    first_multipliers
        Where the search starts.
    worst
        No policy has a lower scaled objective, so a bound under this shows that none is feasible.
    """

    safest: bool
    unit: float
    scales: Array
    required: Array
    equality: np.ndarray
    first_multipliers: Array
    worst: float

    @classmethod
    def of(cls, *models: Model, safest: bool = False) -> Program:
        """The program of one reservoir, or of several in series from the top down."""
        volumes, waters, dearest, mean, worst = np.array([_sizes(each) for each in models]).T
        top, shares = models[0], volumes / volumes[-1]
        pay = float(dearest @ shares) or 1.0
        # Water starts at the mean pay of the turbines that it has yet to pass. Under an inequality
        # that cannot be negative.
        ahead = mean[::-1].cumsum()[::-1].clip(0 if top.physical else -np.inf)
        # A horizon that repeats has no requirement on water.
        constraints = slice(1 if top.repeat else None)
        first = np.append(_FIRST_SAFETY_MULTIPLIER, ahead * shares / pay) * (not safest)
        return cls(
            safest=safest,
            unit=1.0 if safest else pay * float(volumes[-1]),
            scales=np.append(1, volumes)[constraints],
            required=np.append(0 if safest else _aimed_safety(top.safety), waters)[constraints],
            equality=np.array([False, *(not each.physical for each in models)])[constraints],
            first_multipliers=first[constraints],
            worst=-1e-9 if safest else float(worst.sum()),
        )

    @property
    def least_multipliers(self) -> Array:
        return np.where(self.equality, -np.inf, 0.0)

    def outcome(self, totals: Array) -> Array:
        objective = totals[1] if self.safest else totals[0] / self.unit
        return np.append(objective, (totals[1:] - self.required) / self.scales)

    def weights(self, multipliers: Array) -> Array:
        """The Lagrangian's weight on each of the totals, in the problem's own units."""
        weights = np.append(0.0, multipliers * self.unit / self.scales)
        weights[1 if self.safest else 0] += 1
        return weights

    def dual_value(self, weighted_totals: Array | float, weights: Array) -> Array:
        """The scaled dual function, from the most that a plan makes of ``weights @ totals``."""
        return np.asarray((weighted_totals - weights[1:] @ self.required) / self.unit)

    def misses(self, outcome: Array) -> Array:
        """By how much each constraint is missed, with its sign."""
        return np.where(self.equality, outcome[1:], np.minimum(outcome[1:], 0))

    def met(self, outcome: Array) -> bool:
        return bool(np.abs(self.misses(outcome)).max() <= SLACK)


def _sizes(model: Model) -> tuple[float, ...]:
    """A reservoir's volume and required water, its dearest and mean pay, and its worst objective.

    Its water is the final level, or minus the release.
    """
    volume, water = model.inflow_size, -model.water_target
    if model.physical:
        volume += 0 if model.repeat else abs(model.water_target - model.initial)
        water = _aimed_level(model.water_target, model.plants[-1], volume)
    pays = np.array([p.unit_pay(np.array([p.dead, p.capacity])) for p in model.plants])
    pays *= model.plants[0].blocks[0].factor
    worst = -1e-9 if pays.min() >= 0 else -2 * (1 + model.spans.max() / volume)
    return volume, water, np.abs(pays).max(), pays.mean(), worst


def _aimed_level(floor: float, last: Plant, volume: float) -> float:
    """A reservoir can end full, or empty, for certain. No plan may then get over a floor there."""
    rounding = 2 * SLACK * volume
    if min(abs(floor - last.dead), abs(floor - last.capacity)) < rounding:
        return floor - rounding
    return floor + _INSIDE * volume


def _aimed_safety(safety: float) -> float:
    return min(safety + _INSIDE, 1 - 2 * SLACK) if safety else 0.0

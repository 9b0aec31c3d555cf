r"""The reservoir and the problem of running it.

Release :math:`x_t` is chosen at level :math:`l_{t-1}`, before inflow :math:`\xi_t` is seen, and
pays :math:`\text{price}_t \, x_t \, (c\, l_{t-1} + d)`. The problem is to earn the most on average
while all end-of-stage levels :math:`l_t = l_{t-1} - x_t + \xi_t` are within their bounds with
probability at least `safety`. Physical accounting adds spill, evaporation, a bypass and blocks.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model import plant_checks
from dcc._model.labels import STAGES_A_YEAR, Seasons, seasons_of, warn_of_part_year
from dcc._model.physics import Curve
from dcc._model.plausibility import unit_hint
from dcc._model.seasons import ByMonth, ByStage, by_stage, over_stages
from dcc.inflow import Inflow

_BY_STAGE = (
    *("lower", "upper", "dead", "capacity"),
    *("min_release", "max_release", "max_bypass", "evaporation"),
)


@dataclass(frozen=True, init=False)
class Reservoir:
    """A reservoir and its turbine. Levels and releases are volumes, all in one unit.

    The bounds, `dead`, `capacity`, the release limits and `evaporation` take one value, or one a
    stage. The values of one year, 12 or 52, repeat over a longer horizon. With an inflow fitted by
    month, they may also be a dict or a pandas Series labelled by month. The arguments from `final`
    on need physical accounting.

    Parameters
    ----------
    lower, upper
        The bounds on the level at the end of a stage: what counts as safe. `lower` may be
        ``-math.inf`` if `dead` is given, and `upper` may be ``math.inf`` if `capacity` is.
    initial
        The level at the start of the first stage. If `final` is given, it may lie somewhat under
        the dead storage or over the capacity, as it can after those have moved.
    head_slope, head_offset
        A unit of volume released at a level gives ``head_slope * level + head_offset`` of energy.
    min_release, max_release
        The least release of a stage, and the most that the turbine can pass.
    final
        The floor on the expected final level; `initial` if left out.
    dead
        Nothing is released from under this level; `lower` if left out.
    capacity
        Water over this level spills; `upper` if left out.
    max_bypass
        What can be let out on purpose beside the turbine, unpaid.
    head
        ``(levels, energies)``, joined by lines, in place of `head_slope` and `head_offset`.
    area, evaporation
        ``(levels, areas)``, joined by lines, and a depth. A stage loses depth times area, at the
        level of its start.

    Examples
    --------
    >>> Reservoir(lower=1, upper=[3, 2.5], initial=1.6, head_slope=2, head_offset=1).upper
    (3.0, 2.5)

    A shortage is a failure here, but a spill is not:

    >>> supply = Reservoir(90, math.inf, 495, capacity=975, head=([90, 975], [0.17, 0.29]))
    """

    # `_seasons` is a slot, so that `vars` gives the arguments alone.
    __slots__ = ("__dict__", "__weakref__", "_seasons")

    lower: ByStage
    upper: ByStage
    initial: float
    head_slope: Any
    head_offset: Any
    min_release: ByStage
    max_release: ByStage
    final: float | None
    dead: ByStage | None
    capacity: ByStage | None
    max_bypass: ByStage
    head: Curve | None
    area: Curve | None
    evaporation: ByStage

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        initial: float,
        head_slope: float | None = None,
        head_offset: float | None = None,
        min_release: ArrayLike = 0.0,
        max_release: ArrayLike = math.inf,
        final: float | None = None,
        *,
        dead: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        max_bypass: ArrayLike = 0.0,
        head: ArrayLike | None = None,
        area: ArrayLike | None = None,
        evaporation: ArrayLike = 0.0,
    ) -> None:
        if [head_slope is None, head_offset is None] != [head is not None] * 2:
            raise ValueError(
                "give either both head_slope and head_offset, or head=(levels, energies) alone"
            )
        vars(self).update(
            lower=by_stage("lower", lower, infinite=True),
            upper=by_stage("upper", upper, infinite=True),
            initial=_checks.number("initial", initial),
            head_slope=None if head_slope is None else _checks.number("head_slope", head_slope),
            head_offset=None if head_offset is None else _checks.number("head_offset", head_offset),
            min_release=by_stage("min_release", min_release),
            max_release=by_stage("max_release", max_release, infinite=True),
            final=None if final is None else _checks.number("final", final),
            dead=None if dead is None else by_stage("dead", dead),
            capacity=None if capacity is None else by_stage("capacity", capacity),
            max_bypass=by_stage("max_bypass", max_bypass, infinite=True),
            head=None if head is None else plant_checks.curve("head", head),
            area=None if area is None else plant_checks.curve("area", area),
            evaporation=by_stage("evaporation", evaporation),
        )
        self._check_stage_by_stage()
        self._check_range()
        given = lower, upper, dead, capacity, min_release, max_release, max_bypass, evaporation
        labelled = {
            name: seasons
            for name, seasons in zip(_BY_STAGE, map(seasons_of, given), strict=True)
            if seasons.numbers
        }
        # A problem checks the labels against its stages.
        object.__setattr__(self, "_seasons", labelled)

    def __getstate__(self) -> dict[str, Any]:
        """With `__setstate__`, this lets a frozen class with a slot be copied and pickled."""
        return vars(self) | {"_seasons": getattr(self, "_seasons", {})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        names = [field.name for field in fields(self)]
        shown = [name for name in names if name not in _PLANT or _is_set(self, name)]
        return f"Reservoir({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def _check_stage_by_stage(self) -> None:
        lists = {n: v for n in _BY_STAGE if isinstance(v := getattr(self, n), tuple)}
        lengths = {len(values) for values in lists.values()}
        labelled = any(isinstance(values, ByMonth) for values in lists.values())
        if labelled or (len(lengths) == 2 and min(lengths) in STAGES_A_YEAR.values()):
            return  # the problem lays these over its stages, and they are checked then
        if len(lengths) > 1 or 0 in lengths:
            found = ", ".join(f"{name} has {len(values)} values" for name, values in lists.items())
            raise ValueError(f"{found}; give each one value, or one a stage")
        plant_checks.levels_in_order(vars(self))
        if np.any(np.greater(self.min_release, np.add(self.max_release, self.max_bypass))):
            bypass = " plus max_bypass" * _is_set(self, "max_bypass")
            raise ValueError(
                f"min_release ({self.min_release}) must not exceed max_release "
                f"({self.max_release}){bypass}"
            )

    def _check_range(self) -> None:
        for name in ("min_release", "max_release", "max_bypass"):
            if np.min(getattr(self, name)) < 0:
                raise ValueError(f"{name} must be 0 or more, not {getattr(self, name)}")
        for bound, limit in (("lower", "dead"), ("upper", "capacity")):
            if getattr(self, limit) is None and np.isinf(getattr(self, bound)).any():
                raise ValueError(f"{bound} must be finite, unless {limit} gives the physical limit")
        bottom = "lower" if self.dead is None else "dead"
        top = "upper" if self.capacity is None else "capacity"
        lowest, highest = np.min(getattr(self, bottom)), np.max(getattr(self, top))
        # A level that is safe is a possible start too.
        safe = np.min(self.lower) <= self.initial <= np.max(self.upper) < np.inf
        near = plant_checks.is_near(self.initial, lowest, highest)
        # Without `final`, a start outside the limits would be asked for at the end as well.
        if not (lowest <= self.initial <= highest or safe or (near and self.final is not None)):
            way_out = (
                ". To start outside them, give final and use physical accounting without repeat"
            )
            raise ValueError(
                f"initial ({self.initial:g}) must lie between {bottom} ({lowest:g}) "
                f"and {top} ({highest:g}){way_out if near else ''}"
            )
        if self.head:
            plant_checks.covers("head", self.head, lowest, highest)
        if self.area:
            plant_checks.covers("area", self.area, lowest, highest)
            plant_checks.evaporation_is_moderate(np.array(self.evaporation), self.area)
        elif _is_set(self, "evaporation"):
            raise ValueError("evaporation is a depth, and needs area=(levels, areas)")


_PLANT = ("dead", "capacity", "max_bypass", "head", "area", "evaporation")


def _is_set(reservoir: Reservoir, name: str) -> bool:
    value = getattr(reservoir, name)
    return bool(np.any(value)) if name in ("max_bypass", "evaporation") else value is not None


class StageData(NamedTuple):
    """A problem's numbers with one entry a stage, whichever way they were given."""

    lower: Array
    upper: Array
    min_release: Array
    max_release: Array
    price: Array
    dead: Array
    capacity: Array
    max_bypass: Array
    evaporation: Array


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """A reservoir, its inflow, and what is asked of them.

    Parameters
    ----------
    reservoir, inflow
        The plant and its water. The inflow sets the number of stages.
    safety
        The least probability that every end-of-stage level is within its bounds, from 0 to 1.
    price
        The price of energy: one value, or one a stage.
    accounting
        ``"paper"``: once a bound is broken nothing more is released or earned, and the expected
        release must equal the expected inflow (cycling). ``"physical"``: water above the capacity
        spills, a release is cut so as not to pass the dead storage, operation goes on, and the
        expected final level must be at least ``reservoir.final``.
    blocks
        Pairs of a share of `max_release` and the factor on the price for that share, the dearest
        first: peak and off-peak hours, say. The shares sum to 1. Needs physical accounting.
    repeat
        Whether the horizon, say a year, repeats for ever. The level and the last inflow then carry
        over, and profit and safety are long-run means over the years. There is no `final`. Needs
        physical accounting.

    Warns
    -----
    UserWarning
        If the sizes of the reservoir, the turbine and the inflow suggest a slip of units.

    Examples
    --------
    >>> from scipy import stats
    >>> reservoir = Reservoir(lower=1, upper=3, initial=1.6, head_slope=2, head_offset=1)
    >>> Problem(reservoir, Inflow([stats.norm(1, 0.3)] * 2), safety=0.9).stages
    2
    """

    reservoir: Reservoir
    inflow: Inflow
    safety: float
    price: ByStage
    accounting: str
    blocks: tuple[tuple[float, float], ...] | None
    repeat: bool

    def __init__(
        self,
        reservoir: Reservoir,
        inflow: Inflow,
        safety: float = 0.9,
        price: ArrayLike = 1.0,
        accounting: str = "paper",
        *,
        blocks: ArrayLike | None = None,
        repeat: bool = False,
    ) -> None:
        for name, value, kind in (("reservoir", reservoir, Reservoir), ("inflow", inflow, Inflow)):
            if not isinstance(value, kind):
                raise ValueError(
                    f"{name} must be a dcc.{kind.__name__}, not {type(value).__name__}"
                )
        if not isinstance(accounting, str) or accounting not in ("paper", "physical"):
            raise ValueError(f"accounting must be 'paper' or 'physical', not {accounting!r}")
        vars(self).update(
            reservoir=_over_stages(reservoir, inflow),
            inflow=inflow,
            safety=_safety(safety),
            price=over_stages("price", by_stage("price", price), seasons_of(price), inflow),
            accounting=accounting,
            blocks=None if blocks is None else plant_checks.blocks(blocks),
            repeat=_checks.flag("repeat", repeat),
        )
        self._check_options()
        data = self._by_stage
        if hint := unit_hint(inflow.means, data.capacity - data.dead, data.max_release):
            _checks.warn(hint)

    @property
    def stages(self) -> int:
        """The number of stages, T."""
        return self.inflow.stages

    @property
    def _by_stage(self) -> StageData:
        given = {name: getattr(self.reservoir, name) for name in _BY_STAGE} | {"price": self.price}
        for limit, bound in (("dead", "lower"), ("capacity", "upper")):
            if given[limit] is None:
                given[limit] = given[bound]
        return StageData(**{n: np.broadcast_to(v, self.stages) for n, v in given.items()})

    def _check_options(self) -> None:
        if self.accounting == "paper":
            given = [name for name in ("final", *_PLANT) if _is_set(self.reservoir, name)]
            given += [name for name in ("blocks", "repeat") if getattr(self, name)]
            if given:
                raise ValueError(
                    f"{given[0]} has no meaning under paper accounting, which knows no spill and "
                    "ends by cycling; leave it out, or use accounting='physical'"
                )
        unlimited = np.isinf(self._by_stage.max_release)
        if self.blocks and unlimited.any():
            raise ValueError("blocks are shares of max_release; give a finite max_release")
        if self._by_stage.max_bypass[unlimited].any():
            raise ValueError("max_bypass comes on top of max_release; give a finite max_release")
        if self.repeat and self.reservoir.final is not None:
            raise ValueError("final has no meaning when the horizon repeats; leave it out")
        if self.repeat:
            warn_of_part_year(self.inflow)
            self.inflow._year_after_year  # noqa: B018, SLF001 (refuses if the years have no link)


def _over_stages(reservoir: Reservoir, inflow: Inflow) -> Reservoir:
    """The reservoir with its values in the order of the stages, and without labels."""
    seasons = getattr(reservoir, "_seasons", {})
    given = {name: getattr(reservoir, name) for name in _BY_STAGE}
    laid = {
        name: over_stages(name, values, seasons.get(name, Seasons()), inflow)
        for name, values in given.items()
    }
    if seasons or laid != given or any(isinstance(each, ByMonth) for each in given.values()):
        return replace(reservoir, **laid)  # type: ignore[arg-type]
    return reservoir


def _safety(value: Any) -> float:
    percent = re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", value) if isinstance(value, str) else None
    number = float(percent[1]) if percent else _checks.number("safety", value)
    if percent or not 0 <= number <= 1:
        hint = f"; for {number:g}% write {number / 100:g}" if 0 <= number <= 100 else ""
        shown = repr(value) if percent else f"{number:g}"
        raise ValueError(f"safety is a probability from 0 to 1, not {shown}{hint}")
    return number

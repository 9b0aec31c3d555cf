"""The problem: two reservoirs, their inflows, and what is asked of them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model.fits import SAME_FIT, fit_of, warn_of_other_fit
from dcc._model.labels import WHOLE_YEARS, seasons_of, warn_of_part_year
from dcc._model.laws import checked_laws
from dcc._model.marginal import FAR_SCORE, Marginal
from dcc._model.plausibility import UNIT_ADVICE, unit_hint
from dcc._model.seasons import ByStage, by_stage, over_stages, with_months
from dcc._solver.program import Program
from dcc._view import Model
from dcc.cascade.cautions import warn_of_lost_correlation
from dcc.inflow import Inflow
from dcc.problem import Problem, Reservoir

NAMES = ("upstream", "downstream")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Cascade:
    """Two reservoirs in series, under physical accounting.

    Both releases of a stage are planned before its inflows are seen. What the upstream reservoir
    delivers and spills reaches the downstream one in the same stage.

    Parameters
    ----------
    reservoirs
        The upstream and the downstream `dcc.Reservoir`, in one unit of volume.
    inflow
        The `dcc.Inflow` of the upstream reservoir. It sets the number of stages.
    local
        One law a stage, of the inflow that joins between the two.
    cross
        The correlation of the local inflow's normal score with that of the upstream inflow in the
        same stage: one value, or one a stage.
    safety
        The least probability that both reservoirs keep their bounds in every stage.
    price, blocks, repeat
        As in `dcc.Problem`, for both reservoirs. Without `repeat`, each has its own floor on the
        expected final level.

    Examples
    --------
    >>> from scipy import stats
    >>> lake = Reservoir(lower=1, upper=3, initial=2, head_slope=2, head_offset=1, max_release=3)
    >>> Cascade([lake, lake], Inflow([stats.norm(1, 0.3)] * 6), local=[stats.norm(0.5, 0.2)] * 6)
    Cascade(6 stages, safety 0.9)
    """

    reservoirs: tuple[Reservoir, ...]
    inflow: Inflow
    local: tuple[Any, ...]
    cross: ByStage
    safety: float
    price: ByStage
    blocks: tuple[tuple[float, float], ...] | None
    repeat: bool

    def __init__(
        self,
        reservoirs: Sequence[Reservoir],
        inflow: Inflow,
        *,
        local: Iterable[Any],
        cross: ArrayLike = 0.0,
        safety: float = 0.9,
        price: ArrayLike = 1.0,
        blocks: ArrayLike | None = None,
        repeat: bool = False,
    ) -> None:
        _check_pair(reservoirs)
        vars(self).update(inflow=inflow, safety=safety, price=price, blocks=blocks, repeat=repeat)
        if _checks.flag("repeat", repeat):
            warn_of_part_year(inflow)
        # What is wrong even for a plain reservoir is the fault of neither.
        shared = _problem(self, Reservoir(0, 1, 0, 0, 0, max_release=1))
        vars(self).update(
            safety=shared.safety,
            price=shared.price,
            blocks=shared.blocks,
            repeat=shared.repeat,
            local=_checked_local(local, inflow),
            cross=over_stages("cross", by_stage("cross", cross), seasons_of(cross), inflow),
        )
        if np.abs(self.cross).max() >= 1:
            raise ValueError(f"cross must lie strictly between -1 and 1, not {self.cross!r}")
        warn_of_lost_correlation(inflow, self.local, np.broadcast_to(self.cross, self.stages))
        laid = [_laid(self, *each) for each in zip(NAMES, reservoirs, strict=True)]
        vars(self).update(reservoirs=tuple(laid))
        river = River(self)
        for name, model, means in zip(NAMES, river.models, river.natural_flows, strict=True):
            if hint := unit_hint(means, model.spans, model.by_stage.max_release):
                _checks.warn(f"the {name} reservoir: {hint}")

    @property
    def stages(self) -> int:
        """The number of stages, T."""
        return self.inflow.stages

    def __repr__(self) -> str:
        stages = f"{self.stages} stage{'s' * (self.stages > 1)}"
        return f"Cascade({stages}{' repeated for ever' * self.repeat}, safety {self.safety:g})"


def _check_pair(reservoirs: Any) -> None:
    wanted = "reservoirs must be a list of two dcc.Reservoir, the upstream one first"
    if not isinstance(reservoirs, Sequence) or not all(
        isinstance(each, Reservoir) for each in reservoirs
    ):
        raise ValueError(wanted)
    if len(reservoirs) < 2:
        raise ValueError(f"{wanted}; for one reservoir use dcc.Problem")
    if len(reservoirs) > 2:
        raise ValueError(
            f"a cascade has two reservoirs, not {len(reservoirs)}: each further one would multiply "
            "the grid by its cells. Merge neighbours into one reservoir, or add the head of a "
            "station without storage to the reservoir above it"
        )


def _checked_local(local: Any, inflow: Inflow) -> Any:
    if isinstance(local, Inflow):
        raise ValueError(
            "local has no memory of its own; give the laws alone, as in inflow.laws. If you fit "
            "them, give both fits the same start"
        )
    try:
        laws = checked_laws(local.values() if isinstance(local, Mapping) else local)
    except ValueError as error:
        raise ValueError(f"local: {error}") from None
    if len(laws) != inflow.stages:
        raise ValueError(f"local has {len(laws)} laws; give {inflow.stages}, one a stage")
    laid: Any = over_stages("local", with_months("local", laws, local), seasons_of(local), inflow)
    warn_of_other_fit(inflow, "local", fit_of(laid), SAME_FIT)
    return laid


def _laid(cascade: Cascade, name: str, reservoir: Reservoir) -> Reservoir:
    """The reservoir with its values in the order of the stages. Any fault is given its `name`."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            reservoir = _problem(cascade, reservoir).reservoir
    except ValueError as error:
        raise ValueError(f"the {name} reservoir: {error}") from None
    for warning in caught:
        # The name comes last, since filters of warnings match the start.
        _checks.warn(f"{warning.message}. This concerns the {name} reservoir", warning.category)
    return reservoir


def _problem(cascade: Cascade, reservoir: Reservoir) -> Problem:
    """One reservoir's physics and prices. The upstream inflow gives the calendar of both."""
    with warnings.catch_warnings():
        # `Cascade` gives both warnings itself: once, and with the right inflow for each reservoir.
        warnings.filterwarnings("ignore", f".*({UNIT_ADVICE}|{WHOLE_YEARS})")
        return Problem(
            reservoir,
            cascade.inflow,
            cascade.safety,
            cascade.price,
            "physical",
            blocks=cascade.blocks,
            repeat=cascade.repeat,
        )


class River:
    """A cascade with one entry a stage, as `Model` is for a problem. Stages count from 0 here.

    Attributes
    ----------
    natural_flows, volumes
        For each reservoir, the mean flow of each stage if nothing were stored, and a volume as
        large as the horizon's flow that is never 0.
    """

    def __init__(self, cascade: Cascade) -> None:
        if not isinstance(cascade, Cascade):
            raise ValueError(f"river must be a dcc.cascade.Cascade, not {type(cascade).__name__}")
        self.cascade, self.stages, self.repeat = cascade, cascade.stages, cascade.repeat
        self.models = [Model(_problem(cascade, each)) for each in cascade.reservoirs]
        self.upstream = self.models[0]
        self.plants = list(zip(*(model.plants for model in self.models), strict=True))
        self.initial = np.array([model.initial for model in self.models])
        self.floors = np.array([model.final for model in self.models])
        shared = {id(law): Marginal(law) for law in cascade.local}
        self.local = [shared[id(law)] for law in cascade.local]
        self.cross = np.broadcast_to(cascade.cross, self.stages)
        means = [[each.mean for each in laws] for laws in (self.upstream.marginals, self.local)]
        self.natural_flows = np.cumsum(means, axis=0)
        # Both inflows pass the downstream reservoir.
        self.models[1].inflow_size += sum(abs(each.mean) + each.spread for each in self.local)
        self.volumes = np.array([model.inflow_size for model in self.models])

    def program(self, *, safest: bool) -> Program:
        """One objective, one safety and both floors."""
        program = Program.of(*self.models, safest=safest)
        # Sharpened weights can take an objective of 0 a little under that.
        return replace(program, worst=program.worst - 1e-3)

    def local_inflow(self, t: int, upstream: Array, noise: Array) -> Array:
        """The local inflow that goes with an upstream inflow and with standard normal noise."""
        score = Marginal(self.cascade.inflow.laws[t]).score(upstream).clip(-FAR_SCORE, FAR_SCORE)
        cross = self.cross[t]
        return self.local[t].many_at_scores(cross * score + np.sqrt(1 - cross**2) * noise)

    def local_paths(self, upstream: Array, noise: Array) -> Array:
        """`local_inflow` for arrays by (stage, path)."""
        return np.array([self.local_inflow(t, upstream[t], noise[t]) for t in range(self.stages)])

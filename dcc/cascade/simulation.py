"""Running a policy for both reservoirs on inflow paths."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks, simulation
from dcc._ask import FOR_ONE_RESERVOIR
from dcc._calling import Caller
from dcc._checks import Array
from dcc._model.fits import warn_if_made_for_other_fit
from dcc._paths import Paths
from dcc._progress import Progress
from dcc.cascade.river import NAMES, Cascade, River
from dcc.cascade.rule import Rule, pair


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """What a policy did on each path.

    Attributes
    ----------
    upstream, downstream
        A `dcc.Simulation` of each reservoir, with its levels, releases, spills and breaches. The
        downstream `inflows` are all that arrived there. The `problem` of each serves for its
        physics and prices alone.
    local
        The local inflows, a row a path and a column a stage.
    """

    upstream: simulation.Simulation
    downstream: simulation.Simulation
    local: Array

    @property
    def profits(self) -> Array:
        """What each path earned at both reservoirs."""
        return self.upstream.profits + self.downstream.profits

    @property
    def profit(self) -> float:
        """The mean profit."""
        return float(self.profits.mean())

    @property
    def profit_error(self) -> float:
        """The standard error of `profit`, if the paths are independent; NaN for one path."""
        paths = len(self.local)
        return float(self.profits.std(ddof=1) / math.sqrt(paths)) if paths > 1 else math.nan

    @property
    def probability(self) -> float:
        """The share of paths on which both reservoirs kept every bound."""
        broken = self.upstream.breaches.any(axis=1) | self.downstream.breaches.any(axis=1)
        return float(1 - broken.mean())

    def __repr__(self) -> str:
        paths, stages = self.local.shape
        return (
            f"Simulation of two reservoirs on {paths:,} paths over {stages} stages\n"
            f"  mean profit  {self.profit:z.6g} (standard error {self.profit_error:.2g})\n"
            f"  safety       {self.probability:.4f}"
        )


def simulate(
    river: Cascade,
    policy: Any,
    paths: int = 100_000,
    seed: int | np.random.Generator | None = 0,
    *,
    inflows: ArrayLike | None = None,
    local: ArrayLike | None = None,
    carry: bool = False,
) -> Simulation:
    """Run a policy on sampled or given inflow paths.

    Parameters
    ----------
    river
        The cascade.
    policy
        Any object with ``release(stage, levels, last_inflow, violated)`` that returns both
        releases, within their limits. It is called with arrays, one entry a path, and may leave out
        the last two arguments.
    paths, seed
        How many paths to draw, and the seed of NumPy's generator.
    inflows, local
        Upstream and local inflows to replay instead, each of shape (paths, T). They are taken as
        in `dcc.simulate`, and paired in order, with a warning if their rows have different labels.
    carry
        Take the paths as consecutive years, as `dcc.simulate` does.
    """
    model, carry = River(river), _checks.flag("carry", carry)
    if isinstance(policy, FOR_ONE_RESERVOIR):
        raise ValueError("the policy is for one reservoir; a cascade's gives both releases")
    call = Caller(policy, by_place=True)
    if getattr(policy, "stages", None) not in (None, model.stages):
        raise ValueError(f"the policy has {policy.stages} stages and the cascade {model.stages}")
    if type(policy) is Rule:
        warn_if_made_for_other_fit(policy, river.inflow)
    if (inflows is None) != (local is None):
        raise ValueError("to replay paths, give both inflows and local")
    with Progress("simulating") as progress, _checks.enough_memory("simulate fewer paths"):
        if local is None:
            seed = _checks.generator(seed)
            paths = _checks.count("paths", paths, _checks.MAX_PATH_STAGES // (2 * model.stages))
            upstream, last = simulation.inflows_to_run(model.upstream, paths, seed, None, carry)
            joining = model.local_paths(upstream, seed.standard_normal(upstream.shape))
        else:
            upstream, last = simulation.inflows_to_run(model.upstream, paths, seed, inflows, carry)
            joining = simulation.given_inflows("local", local, river.inflow, model.local).T
            if joining.shape != upstream.shape:
                raise ValueError(
                    f"local must have the shape of inflows, {upstream.T.shape}, "
                    f"not {joining.T.shape}"
                )
            _warn_of_other_rows(inflows, local)
        ask = partial(_ask, model, call, upstream.shape[1] == 2 and not carry)
        run = Paths(model.models, ask, [upstream, joining], last, progress)
        up, down = simulation.simulations(run, carry, in_batches=type(policy) is Rule)
    return Simulation(upstream=up, downstream=down, local=joining.T)


def _warn_of_other_rows(inflows: Any, local: Any) -> None:
    """Tables of different years would lose the correlation between the two inflows."""
    if not (hasattr(inflows, "axes") and hasattr(local, "axes")):
        return  # only pandas objects have labels
    for up, joining in zip(inflows.index, local.index, strict=False):
        if str(up) != str(joining):
            _checks.warn(
                f"inflows and local are paired in order, so row {up} goes with row {joining}. "
                "Give both the same rows; if they belong together, give arrays without labels"
            )
            return


def _ask(
    river: River,
    call: Caller,
    two_paths: bool,
    t: int,
    levels: Array,
    last: Array | None,
    violated: Any,
) -> list[Array]:
    """Both planned releases, checked."""
    answer, shape = call(t, tuple(levels), last, violated), violated.shape
    planned = pair(f"the policy's answer in stage {t + 1}", answer)
    if two_paths and isinstance(answer, np.ndarray | list):
        # On any other number of paths, an answer with an entry a path is refused as no pair.
        _checks.warn(
            "the policy's answer is taken as (upstream, downstream), and not as its two paths. "
            "Return a tuple to make that clear"
        )
    if planned[0].shape not in ((), shape):
        raise ValueError(f"the policy gave releases of shape {planned[0].shape}, not {shape}")
    for name, plant, release in zip(NAMES, river.plants[t], planned, strict=True):
        least, most = plant.min_release, plant.most_release
        outside = np.abs(release - release.clip(least, most))
        if outside.max() > 1e-9 * river.volumes[0]:
            raise ValueError(
                f"in stage {t + 1} the policy plans {release.flat[outside.argmax()]:g} at the "
                f"{name} reservoir, outside its limits of {least:g} to {most:g} "
                f"by {outside.max():g}. Use np.clip in a policy of your own, and solve again if a "
                "rule was made for other limits"
            )
    return planned

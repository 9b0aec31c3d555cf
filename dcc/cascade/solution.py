"""A cascade's rule with its figures, and its saved file. book/cascade.md describes the format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcc import _checks
from dcc._result import relative_gap
from dcc._saved import form, laws, storage
from dcc._saved.fields import Fields, plain
from dcc._saved.writing import FilePath
from dcc.cascade.river import NAMES, Cascade, River
from dcc.cascade.rule import Rule, RuleStage

_FIGURES = ("profit", "probability", "bound", "safety_price")
_PAIRS = ("final_levels", "water_prices")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The best rule found for a cascade.

    Attributes
    ----------
    river, policy
        What was asked, and the answer.
    profit, probability
        The expected profit of both reservoirs, and the probability that both keep every bound. If
        the horizon repeats, these are long-run means over the years. Where the rule is safer than
        asked at next to no cost, the probability may be a simulated one.
    bound
        A numerical bound on what any deterministic rule on this grid earns, if it meets the
        constraints. It is never given as less than the profit.
    safety_price
        The multiplier of the chance constraint.
    final_levels, water_prices
        For each reservoir, the expected final level and the multiplier of its floor. None if the
        horizon repeats.
    cells, inflow_cells
        The grid: a limit on the cells of each level, and the classes of the last inflow (1 if none
        are needed).

    Notes
    -----
    `safety_price` and `water_prices` are the marginal costs for a rule that may choose its releases
    at random. Where that would earn much more, as with few stages and a steep head, they can be far
    from this rule's marginal costs, even at a narrow gap. To check a price, change `safety` or a
    `final` by enough to move the profit by more than the gap, and solve again.
    """

    river: Cascade
    policy: Rule
    profit: float
    probability: float
    bound: float
    safety_price: float
    final_levels: tuple[float, ...] | None
    water_prices: tuple[float, ...] | None
    cells: int
    inflow_cells: int

    @property
    def gap(self) -> float:
        """How far the profit is under the bound, relative to the larger of the two in size."""
        return relative_gap(self.bound, self.profit)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the cascade, the rule and the figures to a JSON file that `load` reads.

        The file is written whole or not at all. An earlier saved cascade at `path` is replaced;
        any other file only with ``overwrite=True``.
        """
        storage.save_as(storage.CASCADE, _encode(self), _decode, path, overwrite)

    def __repr__(self) -> str:
        river = River(self.river)
        first = self.policy.release(1, river.initial, river.upstream.usual_last_inflow)
        # Subtracting a target can leave a rounding error in place of 0.
        up, down = np.where(np.array(first) > 1e-12 * river.volumes, first, 0)
        stages = f"{river.stages} stage{'s' * (river.stages > 1)}"
        stages += " repeated for ever" * river.repeat
        classes = f" by {self.inflow_cells} inflow cells" * (self.inflow_cells > 1)
        return (
            f"Release rule for two reservoirs, {stages}, up to {self.cells} cells a side{classes}\n"
            f"  expected profit  {self.profit:z.5g} (bound {self.bound:z.5g}, gap {self.gap:.2%})\n"
            f"  safety           {self.probability:.4f} (required {self.river.safety:g})\n"
            f"  first releases   {up:z.3g} upstream, {down:z.3g} downstream"
        )


def load(path: FilePath) -> Solution:
    """Read a cascade's solution that `Solution.save` wrote. Nothing in the file is run as code.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved cascade, has a newer format or is over 500 MB.
    """
    solution = Solution(**storage.read_as(storage.CASCADE, _decode, path))
    River(solution.river).upstream.mark(solution.policy)
    return solution


def _encode(solution: Solution) -> dict[str, Any]:
    river = solution.river
    stages = [
        {
            "upstream_levels": plain(stage.levels[0]),
            "downstream_levels": plain(stage.levels[1]),
            "inflow_cuts": plain(stage.inflow_edges),
            "upstream_releases": plain(stage.releases[0]),
            "downstream_releases": plain(stage.releases[1]),
            "jump": plain(stage.jump),
        }
        for stage in solution.policy._stages  # noqa: SLF001
    ]
    return {
        "river": {
            "repeat": river.repeat,
            **form.attributes(river, "safety", "price", "blocks", "cross"),
            "reservoirs": [form.encode_reservoir(each) for each in river.reservoirs],
            "inflow": form.encode_inflow(river.inflow),
            "local": [laws.encode(law, f"local[{t}]") for t, law in enumerate(river.local)],
        },
        "grid": {"cells": solution.cells, "inflow_cells": solution.inflow_cells},
        "figures": form.attributes(solution, *_FIGURES, *_PAIRS),
        "policy": {"stages": stages},
    }


def _upgrade_version_1(saved: Fields) -> None:
    """Its rules interpolate everywhere, and their figures were checked so."""
    for stage in saved.part("policy").parts("stages", _checks.MAX_STAGES):
        stage.values["jump"] = "inf"


def _decode(document: dict[str, Any]) -> dict[str, Any]:
    saved = Fields(document)
    if document["version"] == 1:
        _upgrade_version_1(saved)
    part, grid, figures = saved.part("river"), saved.part("grid"), saved.part("figures")
    cascade = Cascade(
        [form.decode_reservoir(each) for each in part.parts("reservoirs", 2)],
        local=form.decode_laws(part, "local"),
        cross=part.one_or_each("cross"),
        **form.decode_terms(part),
    )
    river, stages = River(cascade), saved.part("policy").parts("stages", _checks.MAX_STAGES)
    if len(stages) != river.stages:
        raise ValueError(f"the policy has {len(stages)} stages and the cascade {river.stages}")
    if not 0 <= figures.number("probability") <= 1:
        raise ValueError("figures.probability is not between 0 and 1")

    def read_pair(key: str) -> tuple[float, ...]:
        return tuple(figures.array(key, (2,)).tolist())

    return {
        "river": cascade,
        "policy": Rule([_decode_stage(stage, river, t) for t, stage in enumerate(stages)]),
        **{name: figures.number(name) for name in _FIGURES},
        **{name: figures.optional(name, read_pair) for name in _PAIRS},
        "cells": grid.count("cells", _checks.MAX_CELLS),
        "inflow_cells": grid.count("inflow_cells", _checks.MAX_INFLOW_CELLS),
    }


def _decode_stage(saved: Fields, river: River, t: int) -> RuleStage:
    levels, cuts = [saved.rising(f"{name}_levels") for name in NAMES], saved.rising("inflow_cuts")
    if min(map(len, levels)) < 2:
        raise ValueError(f"{saved.name('upstream_levels')} and downstream_levels need two each")
    if len(cuts) and not (t or river.repeat):
        raise ValueError(f"{saved.name('inflow_cuts')} must be empty")
    shape = (2, len(cuts) + 1, *map(len, levels))
    releases = np.array([saved.array(f"{name}_releases", shape) for name in NAMES])
    for name, plant, each in zip(NAMES, river.plants[t], releases, strict=True):
        if not plant.min_release <= each.min() <= each.max() <= plant.most_release:
            raise ValueError(f"{saved.name(name)}_releases is not within the release limits")
    jump = saved.number("jump", infinite=True)
    if jump < 0:
        raise ValueError(f"{saved.name('jump')} is negative")
    return RuleStage(levels, cuts, releases, jump)

r"""Estimate laws and links from the periods of a record, or from periods drawn out of it.

Each season gets a law :math:`F_s` of its own. Its link with the season before is the correlation of
the normal scores :math:`\Phi^{-1}(F_s(\text{volume}))` over all pairs of consecutive complete
periods.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from dcc._checks import Array
from dcc._model.labels import season_name
from dcc._model.marginal import FAR_SCORE, Marginal
from dcc.fitting.periods import SEASONS

# Each family of laws, and SciPy's name for it.
FAMILIES = {"normal": "norm", "lognormal": "lognorm", "gamma": "gamma"}
_LEAST_VALUES, _LEAST_PAIRS = 5, 4
_STRONGEST_LINK = 0.999


class Estimate(NamedTuple):
    """Each season's law and link with the one before, and the arguments of their `Inflow`."""

    by_season: dict[int, Any]
    links: dict[int, float]
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """Periods to fit, as arrays with an entry a period. Refusals name the season.

    Volumes are raised to `floor`, and NaN if incomplete. Each period carries the season and the
    volume of the one before it in the record, so a pair stays true in whatever order it is taken.
    """

    step: str
    floor: float
    dates: NDArray[np.datetime64]
    days: Array
    seasons: NDArray[np.int_]
    volumes: Array
    seasons_before: NDArray[np.int_]
    volumes_before: Array

    @classmethod
    def of(cls, periods: pd.DataFrame, step: str, floor: float | None) -> Sample:
        """The whole record, from a table with a row for every period, complete or not."""
        floor = -np.inf if floor is None else floor
        seasons = periods["season"].to_numpy()
        volumes = np.maximum(periods["volume"].to_numpy(), floor)
        return cls(
            step,
            floor,
            dates=periods.index.to_numpy().astype("datetime64[D]"),
            days=periods["days"].to_numpy(),
            seasons=seasons,
            volumes=volumes,
            seasons_before=np.append(0, seasons[:-1]),
            volumes_before=np.append(np.nan, volumes[:-1]),
        )

    def take(self, rows: NDArray[np.intp]) -> Sample:
        """The sample of these rows, which may repeat."""
        arrays = {n: a[rows] for n, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def name(self, season: int) -> str:
        return season_name(self.step, season)

    def complete(self, season: int) -> NDArray[np.bool_]:
        return np.asarray((self.seasons == season) & ~np.isnan(self.volumes))

    def estimate(
        self, seasons: tuple[int, ...], family: str, correlated: bool, last_inflow: float | None
    ) -> Estimate:
        """Fit a horizon whose stages have these seasons."""
        cycle, first = SEASONS[self.step], seasons[0]
        before = (first - 2) % cycle + 1
        chain = seasons if last_inflow is None else (before, *seasons)
        laws = {season: self._law(season, family) for season in dict.fromkeys(chain)}
        arguments: dict[str, Any] = {"laws": [laws[season] for season in seasons], "rho": 0.0}
        if not correlated:
            return Estimate(laws, {}, arguments)
        pairs = np.array(
            [
                _normal_scores(laws, self.seasons_before, self.volumes_before),
                _normal_scores(laws, self.seasons, self.volumes),
            ]
        )
        links = {season: self._link(season, pairs) for season in dict.fromkeys(chain[1:])}
        if len(seasons) > 1:
            arguments["rho"] = [links[season] for season in seasons[1:]]
        if last_inflow is not None:
            arguments["last_inflow"] = max(last_inflow, self.floor)
            arguments["last_law"], arguments["last_rho"] = laws[before], links[first]
        elif len(seasons) % cycle == 0:
            # Whole years can repeat. A record with too few pairs for that still fits one horizon.
            with suppress(ValueError):
                arguments["last_rho"] = links[first] = self._link(first, pairs)
        return Estimate(laws, links, arguments)

    def _law(self, season: int, family: str) -> Any:
        chosen, name = self.complete(season), self.name(season)
        volumes = self.volumes[chosen]
        if len(volumes) < _LEAST_VALUES:
            gaps = np.count_nonzero(self.seasons == season) - len(volumes)
            raise ValueError(
                f"the record is too short to fit: {name} is complete {len(volumes)} times "
                f"(and incomplete {gaps} times), but a law needs {_LEAST_VALUES}. "
                f"Give a longer record{', or fill its gaps' * bool(gaps)}"
            )
        # A constant rate still gives volumes that differ, by the leap day.
        if _constant(volumes) or _constant(volumes / self.days[chosen]):
            raise ValueError(
                f"the inflow of {name} is the same in every year (a volume of {volumes[0]:.6g}), "
                "so no law can be fitted. Check the column and floor, use a longer step, or "
                "choose start and stages that leave that season out"
            )
        if family == "normal":
            return stats.norm(volumes.mean(), volumes.std(ddof=1))
        if (dry := volumes <= 0).any():
            raise ValueError(
                f"a {family} law needs positive volumes, but {name} has {dry.sum()} of "
                f"{len(volumes)} that are zero or negative, the first from "
                f"{self.dates[chosen][dry][0]}. Use a longer step, or set floor to a positive "
                "volume that they are raised to, near the season's other low volumes. "
                "law='normal' takes them as they are, but underrates floods"
            )
        if family == "gamma":
            shape, _, scale = stats.gamma.fit(volumes, floc=0)
            return stats.gamma(shape, scale=scale)
        logs = np.log(volumes)
        return stats.lognorm(logs.std(ddof=1), scale=np.exp(logs.mean()))

    def _link(self, season: int, pairs: Array) -> float:
        """The correlation of `season` with the period before it."""
        pairs = pairs[:, (self.seasons == season) & ~np.isnan(pairs).any(axis=0)]
        if pairs.shape[1] < _LEAST_PAIRS or not np.ptp(pairs, axis=1).all():
            raise ValueError(
                f"the record is too short to fit a correlation: {self.name(season)} and the "
                f"{self.step} before are both complete {pairs.shape[1]} times, but it takes "
                f"{_LEAST_PAIRS} pairs that vary. Give a longer record, or set correlated to False"
            )
        link = np.asarray(np.corrcoef(pairs))[0, 1]
        return float(np.clip(link, -_STRONGEST_LINK, _STRONGEST_LINK))


def _normal_scores(laws: dict[int, Any], seasons: NDArray[np.int_], volumes: Array) -> Array:
    """The normal score of each volume; NaN if it is missing, or if its season has no law."""
    scores = np.full(len(volumes), np.nan)
    for season, law in laws.items():
        chosen = seasons == season
        scores[chosen] = Marginal(law).score(volumes[chosen])
    return scores.clip(-FAR_SCORE, FAR_SCORE)


def _constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-6 * np.abs(values).max())

"""How far the error of the fit moves a policy's safety: a percentile bootstrap over whole years.

Three things keep the link between years. A drawn period keeps the one before it in the record, so
correlations come from true pairs only. Years are cut apart at the weakest link. And where the fit
remembers a whole year, as an annual step may, consecutive years are drawn together.
"""

from __future__ import annotations

import math
import warnings
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dcc import _checks
from dcc._ask import Asker
from dcc._checks import Array
from dcc._model.plausibility import FAR_PATHS_ADVICE
from dcc._progress import Progress
from dcc._view import Model
from dcc.fitting.fit import FittedInflow
from dcc.fitting.periods import SEASONS
from dcc.fitting.sample import FAMILIES, Sample
from dcc.inflow import Inflow
from dcc.policy import Policy
from dcc.problem import Problem
from dcc.simulation import simulate

_PATHS = 4_000
# Years run under a law before the long run is counted, so that the level forgets its start.
_WARM_UP = 200
# The paths of many resamples are simulated in one call, of about this many stages in all.
_BATCH = 2_000_000
# By default this many resamples lie beyond each end of the interval.
_BEYOND_AN_END = 10
_MOST_RESAMPLES = 20_000


def safety_interval(
    problem: Problem,
    policy: Policy,
    confidence: float = 0.9,
    seed: int | np.random.Generator | None = 0,
    *,
    resamples: int | None = None,
) -> tuple[float, float]:
    """A confidence interval for the safety of a policy, given the error of the fit.

    A resample draws as many whole years as the record has, with replacement, and is fitted with
    the options of the original fit. The same policy is simulated under each such fit, and the
    interval holds the middle share `confidence` of those safeties. It does not cover a wrong
    family of laws, a trend, or droughts longer than the fit remembers.

    Parameters
    ----------
    problem
        Its inflow must come from `fit_inflow`. If it repeats, the safety is that of the long run.
    policy
        Any object that `simulate` takes.
    confidence
        At 0.9, the ends are the 5% and the 95% point. At most 0.999.
    seed
        The seed of NumPy's generator.
    resamples
        By default 200, and more for a confidence over 0.9. More of them give steadier ends.

    Returns
    -------
    low, high : float

    Raises
    ------
    ValueError
        If the inflow is not as `fit_inflow` made it, or too many resamples cannot be fitted.

    Warns
    -----
    UserWarning
        If a few resamples cannot be fitted. They count against each end, which widens the interval.

    Examples
    --------
    >>> import dcc
    >>> from importlib.resources import files
    >>> record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    >>> inflow = dcc.fit_inflow(record, unit="m3/s", volume_unit="hm3", start="April", stages=2)
    >>> reservoir = dcc.Reservoir(400, 2400, 1400, head_slope=3e-5, head_offset=0.12)
    >>> problem = dcc.Problem(reservoir, inflow, accounting="physical")
    >>> low, high = dcc.fitting.safety_interval(problem, dcc.Schedule([700, 500]))
    >>> print(f"{low:.2f} to {high:.2f}")
    0.93 to 0.97
    """
    Asker(Model(problem), policy)  # refuses a wrong problem or policy before any work
    tail, resamples = _tail_and_resamples(confidence, resamples)
    generator, record = _checks.generator(seed), _Record(problem)
    at_once = max(_BATCH // (_PATHS * problem.stages), 1)
    safeties: list[float] = []
    refusals: list[str] = []
    with Progress(f"fitting {resamples} resamples") as progress, warnings.catch_warnings():
        # A resample of a thin record can be far from the fit, and that is what we measure.
        warnings.filterwarnings("ignore", f".*{FAR_PATHS_ADVICE}")
        for done in range(0, resamples, at_once):
            paths = []
            for _ in range(min(at_once, resamples - done)):
                progress.tick()
                try:
                    inflow = record.fit_a_resample(generator)
                except ValueError as error:
                    refusals.append(str(error))
                else:
                    paths.append(_paths(inflow, problem.repeat, generator))
            if len(refusals) >= tail * (resamples - 1):
                raise ValueError(
                    f"the record is too thin for an interval: {len(refusals)} of the first "
                    f"{len(safeties) + len(paths) + len(refusals)} resamples of its years cannot "
                    f"be fitted. In the first of them, {refusals[0]}"
                )
            safeties += _safeties(problem, policy, paths)
    if refusals:
        _checks.warn(
            f"{len(refusals)} of {resamples} resamples of the years cannot be fitted. They count "
            "as a safety of 0 for the low end and of 1 for the high end, which widens the "
            f"interval. In the first of them, {refusals[0]}"
        )
    low = np.quantile(safeties + [0.0] * len(refusals), tail)
    high = np.quantile(safeties + [1.0] * len(refusals), 1 - tail)
    return float(low), float(high)


def _tail_and_resamples(confidence: float, resamples: int | None) -> tuple[float, int]:
    """The share of the resamples beyond each end, and their number."""
    tail = (1 - _checks.number("confidence", confidence)) / 2
    if not 0 < confidence <= 0.999:
        raise ValueError(f"confidence must lie between 0 and 0.999, such as 0.9, not {confidence}")
    if resamples is None:
        return tail, max(round(_BEYOND_AN_END / tail), 200)
    return tail, _checks.count("resamples", resamples, _MOST_RESAMPLES, least=round(1 / tail))


class _Record:
    """The years behind a problem's inflow, and the options that they were fitted with."""

    def __init__(self, problem: Problem) -> None:
        inflow = problem.inflow
        if not isinstance(inflow, FittedInflow):
            raise ValueError(
                "safety_interval draws years from a record, so the problem's inflow must come from "
                "dcc.fit_inflow. A saved solution does not keep the record: fit it again, and pass "
                "dataclasses.replace(solution.problem, inflow=the_fit)"
            )
        self._inflow = inflow
        self._needs_last_rho = problem.repeat and inflow.last_rho is not None
        self._sample = Sample.of(inflow.periods, inflow.step, inflow.floor)
        links = _links_of_a_year(inflow)
        memory = math.prod(links.values())
        if not problem.repeat and inflow.last_inflow is None and inflow.stages <= len(links):
            links[inflow.seasons[0]] = 0.0  # no stage depends on it
        self._years = _years(self._sample, first=min(links, key=lambda season: abs(links[season])))
        self._run = _run_length(memory, len(self._years))
        if not self._is_as_fitted():
            raise ValueError(
                "the inflow is not the fit of its own record: its laws or correlations were "
                "changed afterwards, and a resample cannot repeat that. Pass it as dcc.fit_inflow "
                "made it"
            )

    def fit_a_resample(self, generator: np.random.Generator) -> Inflow:
        count = len(self._years)
        starts = generator.integers(count, size=(math.ceil(count / self._run), 1))
        # A run that passes the end goes on at the start, so that all years are equally likely.
        drawn = (starts + np.arange(self._run)).ravel()[:count] % count
        return self._fit(self._sample.take(np.concatenate([self._years[i] for i in drawn])))

    def _fit(self, sample: Sample) -> Inflow:
        inflow = self._inflow
        family = {name: key for key, name in FAMILIES.items()}.get(inflow.laws[0].dist.name, "")
        correlated = bool(np.any(inflow.rho)) or inflow.last_rho is not None
        estimate = sample.estimate(inflow.seasons, family, correlated, inflow.last_inflow)
        if self._needs_last_rho and "last_rho" not in estimate.arguments:
            raise ValueError(
                "too few years follow a complete one to fit the link between years. Give a longer "
                "record, or set correlated to False"
            )
        return Inflow(**estimate.arguments)

    def _is_as_fitted(self) -> bool:
        try:
            again = self._fit(self._sample)
        except ValueError:
            return False
        if self._needs_last_rho and again.last_rho != self._inflow.last_rho:
            return False
        return np.allclose(again.sample(3), self._inflow.sample(3), rtol=1e-9, atol=0)


def _links_of_a_year(inflow: FittedInflow) -> dict[int, float]:
    """Each season's correlation with the one before, from the first stage on; 0 if not fitted."""
    cycle, first = SEASONS[inflow.step], inflow.seasons[0]
    links = {(first - 1 + t) % cycle + 1: 0.0 for t in range(cycle)}
    links[first] = inflow.last_rho or 0.0
    rho = np.broadcast_to(inflow.rho, inflow.stages - 1)
    return links | dict(zip(inflow.seasons[1:], rho, strict=True))


def _run_length(memory: float, years: int) -> int:
    """How many consecutive years to draw together, if each has this correlation with the last.

    This length minimises the squared error of the bootstrap's variance of a mean, for a chain of
    first order. At least four runs make a resample.
    """
    best = (6 * years * (max(memory, 0) / (1 - memory**2)) ** 2) ** (1 / 3)
    return max(min(round(best), years // 4), 1)


def _years(sample: Sample, first: int) -> list[NDArray[np.intp]]:
    """The rows of each year that has a complete period. Years begin with the season `first`."""
    place = (sample.seasons - first) % SEASONS[sample.step]
    # Two weeks in a row may both count as week 52, so only a fall in the place begins a year.
    begins = (np.diff(place) < 0) | (sample.step == "year")
    edges = [0, *(np.flatnonzero(begins) + 1), len(place)]
    years = [np.arange(begin, end) for begin, end in pairwise(edges)]
    return [rows for rows in years if not np.isnan(sample.volumes[rows]).all()]


def _paths(inflow: Inflow, repeat: bool, generator: np.random.Generator) -> Array:
    """Inflows by (path, stage); consecutive years if the horizon repeats.

    Each resample has noise of its own. Shared noise would shift all the safeties one way, while
    this can only widen the interval, and by little.
    """
    if not repeat:
        return inflow.sample(_PATHS, generator)
    chain = inflow._year_after_year  # noqa: SLF001
    noise = generator.standard_normal((inflow.stages, _WARM_UP + _PATHS))
    return chain.from_noise(noise, chain.scores_before(noise, 0.0)).T


def _safeties(problem: Problem, policy: Policy, paths: list[Array]) -> list[float]:
    """The share of safe paths in each of these sets."""
    if not paths:
        return []
    run = simulate(problem, policy, inflows=np.concatenate(paths), carry=problem.repeat)
    safe = ~run.breaches.any(axis=1).reshape(len(paths), -1)
    return list(safe[:, -_PATHS:].mean(axis=1))

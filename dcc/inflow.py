r"""The inflow: one continuous law a stage, linked by a Gaussian chain.

The normal score of inflow :math:`t` is :math:`z_t = \Phi^{-1}(F_t(\xi_t))`. Consecutive scores obey
:math:`z_t = \rho_t z_{t-1} + \sqrt{1 - \rho_t^2}\,\varepsilon_t` with independent standard normal
:math:`\varepsilon_t`. With normal laws, :math:`\rho_t` is the correlation of the inflows
themselves; with lognormal laws, that of their logarithms.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcc import _checks
from dcc._checks import Array
from dcc._model.fits import warn_if_last_law_is_of_same_season
from dcc._model.laws import checked_law, checked_laws
from dcc._model.marginal import GaussianChain, Marginal, same_law

# A last inflow further out than this is more likely in the wrong unit than real.
_RAREST_LAST_SCORE = 6.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Inflow:
    """The random inflow of every stage, in the reservoir's unit of volume.

    Parameters
    ----------
    laws
        One continuous SciPy distribution a stage, each with a finite mean: a frozen one such as
        ``stats.norm(1, 0.3)``, or a random variable such as ``stats.Normal(mu=1, sigma=0.3)``.
        The attribute `laws` holds them all as frozen ones.
    rho
        Correlation of consecutive normal scores: one value, or one for each of the T - 1 pairs.
    last_inflow
        The inflow seen just before the first stage, if the plan should take it into account.
    last_law
        The law that `last_inflow` was drawn from. Needed unless all stages share one law.
    last_rho
        Correlation of the first stage's normal score with that of the period before: with
        `last_inflow`, and with the last stage when the horizon repeats. One `rho` serves for it.

    Examples
    --------
    >>> from scipy import stats
    >>> Inflow([stats.norm(1, 0.3)] * 12, rho=0.6, last_inflow=1.3).means[:2].round(3)
    array([1.18 , 1.108])
    """

    laws: tuple[Any, ...]
    rho: float | tuple[float, ...]
    last_inflow: float | None
    last_law: Any
    last_rho: float | None
    _before: tuple[Any, float] = field(init=False)
    # Given the last inflow, the normal scores are still a Gaussian chain.
    _chain: GaussianChain = field(init=False)

    def __init__(
        self,
        laws: Iterable[Any],
        rho: ArrayLike = 0.0,
        *,
        last_inflow: float | None = None,
        last_law: Any = None,
        last_rho: float | None = None,
    ) -> None:
        laws = checked_laws(laws)
        rho = _checks.one_or_each("rho", rho)
        _check_correlation("rho", rho)
        links = _checks.spread_over("rho", rho, len(laws) - 1, "pair of consecutive stages")
        if last_rho is not None:
            last_rho = _checks.number("last_rho", last_rho)
            _check_correlation("last_rho", last_rho)
        if last_inflow is None:
            if last_law is not None:
                raise ValueError("last_law describes last_inflow; give that too")
            last_score, first_link, law_before = 0.0, 0.0, None
        else:
            last_inflow = _checks.number("last_inflow", last_inflow)
            law_before, first_link = _law_and_rho_before(laws, rho, last_law, last_rho)
            last_score = _last_score(last_inflow, law_before)
        chain = _condition(laws, np.r_[first_link, links], last_score, last_inflow)
        vars(self).update(
            laws=laws,
            rho=rho,
            last_inflow=last_inflow,
            # Defaults stay None, so that `dataclasses.replace` derives them again.
            last_law=None if last_law is None else law_before,
            last_rho=last_rho,
            _before=(law_before, first_link),
            _chain=chain,
        )

    @property
    def stages(self) -> int:
        """The number of stages, T."""
        return len(self.laws)

    @property
    def independent(self) -> bool:
        """Whether no two stages are correlated."""
        return not self._chain.links.any()

    @property
    def means(self) -> Array:
        """The expected inflow of each stage, given `last_inflow` if there is one."""
        return np.array([marginal.mean for marginal in self._chain.marginals])

    def sample(self, paths: int, seed: int | np.random.Generator | None = 0) -> Array:
        """Draw inflow paths, as an array of shape (paths, T)."""
        paths = _checks.count("paths", paths, _checks.MAX_PATH_STAGES // self.stages)
        return self._chain.from_noise(
            _checks.generator(seed).standard_normal((self.stages, paths))
        ).T

    @cached_property
    def _year_after_year(self) -> GaussianChain:
        """The chain of a horizon that repeats: its first stage is linked to its last."""
        link = self.rho if self.last_rho is None else self.last_rho
        if isinstance(link, tuple):
            raise ValueError(
                "a horizon that repeats needs last_rho, the correlation of the first stage with "
                "the last; fit_inflow sets it if the stages make up whole years"
            )
        links = np.r_[link, np.broadcast_to(self.rho, self.stages - 1)]
        return _condition(self.laws, links, 0.0, None)

    def __repr__(self) -> str:
        families = ", ".join(dict.fromkeys(str(law.dist.name) for law in self.laws))
        link = "independent" if self.independent else "correlated"
        given = "" if self.last_inflow is None else f", after an inflow of {self.last_inflow:g}"
        return f"Inflow({self.stages} stages, {families}, {link}{given})"


def _check_correlation(name: str, rho: ArrayLike) -> None:
    if (np.abs(np.asarray(rho)) >= 1).any():
        raise ValueError(f"{name} must lie strictly between -1 and 1, not {rho!r}")


def _law_and_rho_before(
    laws: tuple[Any, ...], rho: float | tuple[float, ...], last_law: Any, last_rho: float | None
) -> tuple[Any, float]:
    if last_law is None:
        if not all(same_law(law, laws[0]) for law in laws):
            raise ValueError(
                "last_inflow needs last_law, the law of the period before the first stage; "
                "when the stages make up a whole year, that is laws[-1]. If you fit a record, "
                "give last_inflow to fit_inflow, which finds that law"
            )
        if len(laws) == 1:
            warn_if_last_law_is_of_same_season(laws[0])
        last_law = laws[0]
    if last_rho is None:
        if isinstance(rho, tuple):
            raise ValueError("last_inflow needs last_rho, its correlation with the first stage")
        last_rho = rho
    return checked_law("last_law", last_law), last_rho


def _last_score(last_inflow: float, last_law: Any) -> float:
    score = float(Marginal(last_law).score(np.array(last_inflow)))
    if abs(score) > _RAREST_LAST_SCORE:
        raise ValueError(
            f"last_inflow = {last_inflow:g} is all but impossible under its law, whose median is "
            f"{last_law.median():g}; check its unit"
        )
    return score


def _condition(
    laws: tuple[Any, ...], links: Array, last_score: float, last_inflow: float | None
) -> GaussianChain:
    """Return each stage's law and its correlation with the stage before, given the last score."""
    if last_inflow is None:
        shared = {id(law): Marginal(law) for law in laws}
        return GaussianChain(tuple(shared[id(law)] for law in laws), links)
    memory = np.cumprod(links)
    deviations = np.sqrt(1 - memory**2)
    marginals = tuple(map(Marginal, laws, memory * last_score, deviations))
    return GaussianChain(marginals, links * np.r_[0.0, deviations[:-1]] / deviations)

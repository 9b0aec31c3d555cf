"""One stage's inflow law, seen through its normal score."""

from __future__ import annotations

from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri, owens_t

from dcc._checks import Array

# Tail probabilities beyond this score are lost in rounding next to 1.
FAR_SCORE = 8.0
# The scores at which a law is tabulated. Linear interpolation needs more of them than a spline.
_LINE_SCORES = np.linspace(-FAR_SCORE, FAR_SCORE, 4097)
_SPLINE_SCORES, _SPLINE_STEP = np.linspace(-FAR_SCORE, FAR_SCORE, 1025, retstep=True)
# To build and check a spline takes nearly this many quantiles, so fewer are computed directly.
_MANY_SCORES = 2_000


def same_law(one: Any, other: Any) -> bool:
    """Whether two frozen laws are known to be equal."""
    if one is other:
        return True
    named = type(one.dist) is type(other.dist) is type(getattr(stats, one.dist.name, None))
    return named and one.args == other.args and one.kwds == other.kwds


def _closed_form(law: Any) -> tuple[float, float, float] | None:
    """Shape, location and scale of a lognormal law, or of a normal one with shape 0; else None."""
    names = {type(stats.norm): ("loc", "scale"), type(stats.lognorm): ("s", "loc", "scale")}
    if type(law.dist) not in names:
        return None
    given = dict(zip(names[type(law.dist)], law.args, strict=False)) | law.kwds
    return float(given.get("s", 0)), float(given.get("loc", 0)), float(given.get("scale", 1))


class Marginal:
    """The law of an inflow whose score under `law` is normal, with mean `shift` and this `scale`.

    Scores taken and returned here are standardised, so they are standard normal in every case.
    Normal and lognormal laws bypass SciPy's methods, whose checks cost more than the formulas.
    """

    def __init__(self, law: Any, shift: float = 0.0, scale: float = 1.0) -> None:
        self.law, self._shift, self._scale = law, shift, scale
        self._plain, self._form = shift == 0 and scale == 1, _closed_form(law)

    def cdf(self, inflow: Array) -> Array:
        if self._plain and not self._form:
            return np.asarray(self.law.cdf(inflow))
        score = self.score(inflow)
        return np.asarray(ndtr(score, out=score))

    def many_cdf(self, inflow: Array) -> Array:
        """`cdf` from a table, good to about 1e-6, since SciPy is slow on many points."""
        if inflow.size < 20_000 or self._form:
            return self.cdf(inflow)
        return np.asarray(np.interp(inflow, self._tabulated, ndtr(_LINE_SCORES)))

    def score(self, inflow: Array) -> Array:
        if self._form:
            shape, location, scale = self._form
            raw = inflow - location
            raw /= scale
            if shape:
                raw = np.log(np.maximum(raw, 1e-300)) / shape
        else:
            raw = ndtri(self.law.cdf(inflow))
        return np.asarray(raw if self._plain else (raw - self._shift) / self._scale)

    def at_score(self, score: Array) -> Array:
        raw = np.clip(self._shift + self._scale * score, -FAR_SCORE, FAR_SCORE)
        if self._form:
            shape, location, scale = self._form
            return np.asarray(location + scale * (np.exp(shape * raw) if shape else raw))
        tail, upper = ndtr(-np.abs(raw)), raw > 0
        inflow = np.empty_like(tail)
        inflow[upper], inflow[~upper] = self.law.isf(tail[upper]), self.law.ppf(tail[~upper])
        return inflow

    def many_at_scores(self, score: Array) -> Array:
        """`at_score` from a spline, since SciPy's quantile functions are slow on many points."""
        if score.size < _MANY_SCORES or self._form or self._spline is None:
            return self.at_score(score)
        position = (np.clip(score, -FAR_SCORE, FAR_SCORE - 1e-9) + FAR_SCORE) / _SPLINE_STEP
        piece = position.astype(np.intp)
        offset = (position - piece) * _SPLINE_STEP
        inflow = self._spline[0].take(piece)
        for coefficients in self._spline[1:]:
            inflow *= offset
            inflow += coefficients.take(piece)
        return np.asarray(inflow)

    @cached_property
    def _tabulated(self) -> Array:
        return self.at_score(_LINE_SCORES)

    @cached_property
    def _spline(self) -> Array | None:
        """Spline coefficients of `at_score`, or None for a law too rough for a spline."""
        scores, inflows = _SPLINE_SCORES, self.at_score(_SPLINE_SCORES)
        if not np.isfinite(inflows).all():
            return None
        spline = CubicSpline(scores, inflows)
        between = scores[np.abs(scores) < 5] + _SPLINE_STEP / 2
        exact = self.at_score(between)
        close = np.abs(spline(between) - exact) <= 1e-7 * (
            self.spread + np.abs(exact - self.median)
        )
        return np.asarray(spline.c) if close.all() else None

    @cached_property
    def _quartiles(self) -> Array:
        return self.at_score(ndtri(np.array([0.25, 0.5, 0.75])))

    @property
    def median(self) -> float:
        return float(self._quartiles[1])

    @property
    def spread(self) -> float:
        """The standard deviation of the normal law with the same quartile range."""
        return float((self._quartiles[2] - self._quartiles[0]) / (2 * ndtri(0.75)))

    @cached_property
    def mean(self) -> float:
        if self._plain and self._form:
            shape, location, scale = self._form
            return float(location + (scale * np.exp(shape**2 / 2) if shape else 0))
        if self._plain:
            return float(self.law.mean())
        scores = np.linspace(-FAR_SCORE, FAR_SCORE, 2001)
        return float(np.average(self.at_score(scores), weights=np.exp(-(scores**2) / 2)))

    @cached_property
    def finest(self) -> float:
        """The law's narrowest feature: the inflow that a unit of score spans on its steep side."""
        steps = np.diff(self.at_score(np.array([-2.0, -1.0, 1.0, 2.0])))[::2]
        return float(np.clip(steps.min(), self.spread / 8, self.spread))

    @cached_property
    def support(self) -> Array:
        """The least and the greatest inflow that matter."""
        return self.at_score(np.array([-FAR_SCORE, FAR_SCORE]))

    @cached_property
    def smooth(self) -> bool:
        """Whether the density is free of jumps and corners, as seen at a fraction of `finest`."""
        if self._form and not self._form[0]:
            return True
        inflows = self.median + self.finest / 48 * np.arange(-800, 801)
        return bool(np.abs(np.diff(self.cdf(inflows), 3)).max() < 3e-5)


class GaussianChain(NamedTuple):
    """Each stage's law, and the correlation of its normal score with that of the stage before."""

    marginals: tuple[Marginal, ...]
    links: Array

    def from_noise(self, noise: Array, before: Array | float = 0.0) -> Array:
        """Turn standard normal noise of shape (T, paths) into inflows, in place.

        `before` is the normal score of the period before each path.
        """
        # In batches, so that the work takes little memory beside the result.
        batches = max(noise.shape[1] // 2**16, 1)
        scores = np.array_split(np.broadcast_to(before, noise.shape[1]), batches)
        for batch, score in zip(np.array_split(noise, batches, axis=1), scores, strict=True):
            for row, marginal, link in zip(batch, self.marginals, self.links, strict=True):
                score = link * score + np.sqrt(1 - link**2) * row
                row[:] = marginal.many_at_scores(score)
        return noise

    def scores_before(self, noise: Array, first: float) -> Array:
        """The score before each path, if the paths follow each other and `first` is before all."""
        later_links = np.append(np.cumprod(self.links[:0:-1])[::-1], 1)
        # What a path's own noise adds to its last score, and what the score before it adds.
        own, memory = (later_links * np.sqrt(1 - self.links**2)) @ noise, self.links.prod()
        scores = accumulate(own[:-1], lambda before, new: memory * before + new, initial=first)
        return np.fromiter(scores, float, noise.shape[1])


def bivariate_cdf(first: Array, second: Array, rho: float) -> Array:
    """The distribution function of two standard normal scores, by Owen's T function."""
    h, k = (np.where(z == 0, 1e-100, np.clip(z, -40, 40)) for z in (first, second))
    root = np.sqrt(1 - rho**2)
    owen = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return np.asarray((ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - owen)

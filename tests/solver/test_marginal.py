"""The spline that stands in for a law's quantiles on many points, against SciPy's own."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from dcc._model.marginal import Marginal

SMOOTH = {
    "gamma": stats.gamma(4),
    "arid": stats.gamma(0.1),
    "heavy tails": stats.t(2.1, 1, 0.3),
    "uniform": stats.uniform(),
}
ROUGH = {
    "nearly always dry": stats.gamma(0.02),
    "corner": stats.laplace(),
    "empty bin": stats.rv_histogram(([3, 0, 1], [0, 1, 2, 3]))(),
}
SCORES = np.random.default_rng(0).uniform(-5, 5, 4000)


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_many_quantiles_are_the_laws_own(name):
    law = (SMOOTH | ROUGH)[name]
    exact = np.where(SCORES > 0, law.isf(ndtr(-SCORES)), law.ppf(ndtr(SCORES)))
    found = Marginal(law).many_at_scores(SCORES)
    spread = law.ppf(0.75) - law.ppf(0.25)
    assert found == pytest.approx(exact, rel=1e-7, abs=1e-7 * spread)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_spline_takes_fewer_quantiles_than_it_gives(name, monkeypatch):
    marginal, asked = Marginal(SMOOTH[name]), []
    at_score = marginal.at_score

    def counted(score):
        asked.append(score.size)
        return at_score(score)

    monkeypatch.setattr(marginal, "at_score", counted)
    for size in (10, 1000, 2000, 4000):
        asked.clear()
        marginal.many_at_scores(SCORES[:size])
        assert sum(asked) <= size
    assert not asked

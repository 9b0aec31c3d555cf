"""The warning that a fitted local inflow has a memory of its own, on made-up records."""

import calendar
import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error", "ignore:the fitted law misses")
LAKE = dcc.Reservoir(0, 5000, 100, 0, 1)
CROSS, RHO = 0.5, 0.6
SEASONAL = np.tile([1, 1, 1, 2, 4, 5, 3, 1, 1, 1, 1, 1], 200)


def records(memory, size, years=200):
    """Monthly volumes of a river, and of a local inflow `size` times as large.

    The local noise has the correlation `memory` from month to month.
    """
    rng = np.random.default_rng(0)
    up, noise = (
        signal.lfilter([np.sqrt(1 - link**2)], [1, -link], rng.standard_normal(12 * years))
        for link in (RHO, memory)
    )
    local = CROSS * up + np.sqrt(1 - CROSS**2) * noise
    months = pd.date_range("1820-01-01", periods=12 * years, freq="MS")
    usual = 100 * SEASONAL[: len(months)]
    volumes = usual * np.exp(0.2 * up), size * usual * np.exp(0.2 * local)
    return [pd.Series(each, months) for each in volumes]


def fitted(record, **options):
    return dcc.fit_inflow(record, unit="hm3", volume_unit="hm3", **options)


def river(up, local, **options):
    inflow, joining = fitted(up, **options), fitted(local, **options)
    return cascade.Cascade([LAKE, LAKE], inflow, local=joining.laws, cross=CROSS)


def normal_scores(links, seed):
    """By (stage, path)."""
    return dcc.Inflow([stats.norm()] * (len(links) + 1), links).sample(100_000, seed).T


def deviations(inflows, scores):
    """Of the sum of both inflows up to each stage."""
    total = np.zeros_like(scores[0])
    for inflow, rows in zip(inflows, scores, strict=True):
        for t, law in enumerate(inflow.laws):
            total[t] += law.median() * np.exp(law.args[0] * rows[t])
    return total.cumsum(axis=0).std(axis=1)


@pytest.mark.parametrize(("start", "stages"), [(1, 12), (4, 4), (7, 6)])
@pytest.mark.parametrize(("memory", "size"), [(0.8, 5), (0.7, 2)])
def test_the_warning_gives_the_deviation_that_sampling_finds(memory, size, start, stages):
    both = records(memory, size)
    with pytest.warns(UserWarning, match="local inflow's fit has more correlation") as caught:
        river(*both, start=start, stages=stages)
    (warning,) = caught
    assert warning.filename == __file__
    stage, percent = map(int, re.findall(r"\d+", str(warning.message)))

    fits = inflow, joining = [fitted(each, start=start, stages=stages) for each in both]
    up = normal_scores(inflow.rho, 1)
    links = (joining.rho - CROSS**2 * np.array(inflow.rho)) / (1 - CROSS**2)
    with_memory, without = (
        CROSS * up + np.sqrt(1 - CROSS**2) * normal_scores(each, 2) for each in (links, 0 * links)
    )
    assert np.corrcoef(with_memory).diagonal(1) == pytest.approx(joining.rho, abs=0.01)
    wider = deviations(fits, [up, with_memory]) / deviations(fits, [up, without]) - 1
    assert [wider[stage - 1], wider.max()] == pytest.approx([percent / 100] * 2, abs=0.015)


@pytest.mark.parametrize("years", [20, 200])
def test_a_record_that_follows_the_model_is_not_warned_of(years):
    assert river(*records(0, 5, years)).stages == 12


def test_a_memory_that_hardly_matters_is_not_warned_of():
    assert river(*records(0.9, 0.1)).stages == 12


@pytest.mark.parametrize("options", [{"stages": 1}, {"correlated": False}])
def test_a_fit_with_no_correlation_has_none_to_lose(options):
    assert river(*records(0.9, 5), **options).cross == CROSS


def test_laws_that_were_not_fitted_are_taken_as_they_are():
    inflow = dcc.Inflow([stats.norm(100, 5)] * 6, rho=-0.9)
    assert cascade.Cascade([LAKE, LAKE], inflow, local=[stats.norm(500, 100)] * 6, cross=0.7)


def test_laws_given_by_month_keep_their_own_correlations():
    up, local = records(0.8, 5)
    by_month = dict(zip(calendar.month_name[1:], fitted(local).laws, strict=True))
    with pytest.warns(UserWarning, match="more correlation") as caught:
        river(up, local, start=5)
    with pytest.warns(UserWarning, match=re.escape(str(caught[0].message))):
        cascade.Cascade([LAKE, LAKE], fitted(up, start=5), local=by_month, cross=CROSS)

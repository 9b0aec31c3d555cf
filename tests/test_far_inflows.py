"""Given inflows that are in another unit, begin in another month or are of another river."""

import pickle
import warnings
from functools import cache, partial
from importlib.resources import files
from operator import attrgetter

import numpy as np
import pytest
from fitted_months import LAKE, fitted
from scipy import stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error")
FAR = "far from their laws"


class Closed:
    def release(self, stage, levels):
        return 0, 0


def recorded_years():
    return fitted().periods["volume"]["1945-10":"2023-09"].to_numpy().reshape(-1, 12)


def replay(paths, inflow=None):
    problem = dcc.Problem(LAKE, inflow or fitted(), accounting="physical")
    return dcc.simulate(problem, dcc.Schedule([0] * 12), inflows=paths)


@pytest.mark.parametrize(("factor", "years"), [(1 / 2.63, 30), (13.4, 5), (1000, 78)])
def test_a_record_in_another_unit_is_warned_of_and_replayed_as_given(factor, years):
    paths = factor * recorded_years()[:years]
    with pytest.warns(UserWarning, match=f"as inflows are {FAR}.* reservoir's unit") as caught:
        run = replay(paths)
    assert [each.filename for each in caught] == [__file__]
    np.testing.assert_array_equal(run.inflows, paths)


def test_years_that_begin_in_another_month_are_warned_of():
    with pytest.warns(UserWarning, match=f"{FAR}.* begin at the first stage"):
        replay(np.roll(recorded_years(), 6, axis=1))


def test_the_warning_takes_five_paths_and_half_the_stages():
    inflow = dcc.Inflow([stats.norm(100, 10)] * 12)
    replay([[100] * 7 + [300] * 5] * 5, inflow)
    replay([[300] * 12] * 4, inflow)
    with pytest.warns(UserWarning, match="6 of 12 stages: in stage 7 .* 300, and the law's 100"):
        replay([[100] * 6 + [300] * 6] * 5, inflow)


@pytest.mark.parametrize("years", [5, 7, 10, 20, 78])
def test_no_stretch_of_the_true_record_is_warned_of(years):
    """The Delaware's drought of the 1960s is among them."""
    record = recorded_years()
    for first in range(len(record) - years + 1):
        assert len(replay(record[first : first + years]).levels) == years


@pytest.mark.parametrize("factor", [0, 0.7, 1.5])
def test_a_scaled_scenario_or_no_inflow_at_all_is_not_warned_of(factor):
    assert replay(factor * recorded_years()).spills.any() == bool(factor)


def test_true_paths_after_an_extreme_last_inflow_are_not_warned_of():
    inflow = dcc.Inflow([stats.lognorm(1, scale=100)] * 12, rho=0.95, last_inflow=2000)
    assert np.median(replay(inflow.sample(200, 0), inflow).inflows) > 500


def test_a_cascades_inflows_are_each_held_against_their_own_laws():
    small = [stats.lognorm(0.5, scale=law.median() / 5) for law in fitted().laws]
    river = cascade.Cascade([LAKE, LAKE], fitted(), local=small, cross=0.9)
    up = recorded_years()
    cascade.simulate(river, Closed(), inflows=up, local=up / 5)
    with pytest.warns(UserWarning, match=FAR) as caught:
        cascade.simulate(river, Closed(), inflows=up / 5, local=up)
    assert [str(each.message).split()[4] for each in caught] == ["inflows", "local"]


def test_a_gap_in_given_paths_is_placed():
    paths = recorded_years().copy()
    paths[40, 7] = np.nan
    with pytest.raises(ValueError, match=r"inflows contains NaN at index \[40, 7\]"):
        replay(paths)


# Four standard deviations either way give 60 to 140, and 600 to 1,400.
TWO_SEASONS = dcc.Inflow([stats.norm(100, 10), stats.norm(1000, 100)], rho=0.5)


@cache
def solved(module, inflow=TWO_SEASONS, repeat=True):
    with warnings.catch_warnings(action="ignore", category=dcc.GridWarning):
        if module is dcc:
            return dcc.solve(dcc.Problem(LAKE, inflow, 0, accounting="physical", repeat=repeat), 10)
        river = cascade.Cascade([LAKE, LAKE], inflow, local=inflow.laws, safety=0, repeat=repeat)
        return cascade.solve(river, 6, inflow_cells=3)


@pytest.fixture(params=["solved", "loaded", "pickled"])
def restored(request, tmp_path):
    def restore(module):
        if request.param == "loaded":
            solved(module).save(tmp_path / "rule.json")
            return module.load(tmp_path / "rule.json")
        solution = solved(module)
        return pickle.loads(pickle.dumps(solution)) if request.param == "pickled" else solution

    return restore


@pytest.mark.parametrize(
    ("module", "method", "level"),
    [(dcc, "policy.release", 500), (dcc, "water_value", 500), (cascade, "policy.release", (5, 5))],
)
@pytest.mark.parametrize(("stage", "low", "high"), [(2, 60, 140), (1, 600, 1400)])
def test_a_last_inflow_far_out_is_warned_of(restored, module, method, level, stage, low, high):
    ask = partial(attrgetter(method)(restored(module)), stage, level)
    for usual, far in (low + 1, low - 1), (high - 1, high + 1):
        with pytest.warns(
            UserWarning, match=f"outside {low} to {high}, .* stage {stage}"
        ) as caught:
            answer = ask(far)
        assert [each.filename for each in caught] == [__file__]
        assert answer == ask(usual)
        np.testing.assert_array_equal(np.ravel(ask([far])), answer)


@pytest.mark.parametrize(("module", "level"), [(dcc, 500), (cascade, (500, 500))])
def test_a_last_inflow_that_the_rule_ignores_is_not_checked(module, level):
    rule = solved(module, dcc.Inflow(TWO_SEASONS.laws), repeat=False).policy
    assert rule.release(2, level, 1e6) == rule.release(2, level)


def test_a_table_of_the_rule_has_open_ends_and_no_warning(tmp_path):
    solved(dcc).to_csv(tmp_path / "rule.csv")
    assert "last_inflow_above" in (tmp_path / "rule.csv").read_text()


def test_what_follows_the_problems_own_extreme_last_inflow_is_not_warned_of():
    """Stage 1's inflow then has a mean of 142.75 and a deviation of 3.1."""
    inflow = dcc.Inflow([stats.norm(100, 10)] * 3, 0.95, last_inflow=145)
    rule = solved(dcc, inflow, repeat=False).policy
    assert 0 <= rule.release(2, 500, 100) <= rule.release(2, 500, 154)
    with pytest.warns(UserWarning, match="outside 60 to 155.2"):
        rule.release(2, 500, 156)
    for module in dcc, cascade:
        assert "first release" in repr(solved(module, inflow))


def test_the_resamples_of_a_thin_record_are_not_taken_for_the_users_paths():
    record = dcc.read_inflows(files("dcc") / "data" / "folsom_monthly.csv")["1974":"1983"]
    with warnings.catch_warnings(action="ignore"):
        inflow = dcc.fit_inflow(record, unit="TAF", volume_unit="TAF", stages=252)
    problem = dcc.Problem(LAKE, inflow, accounting="physical")
    # With nothing released for 21 years, the lake overflows on every path.
    assert dcc.fitting.safety_interval(problem, dcc.Schedule([0] * 252), resamples=60) == (0, 0)


def test_a_law_with_a_median_near_0_takes_a_clear_shift_in_most_paths():
    """Any noise in the paths' median is then a large factor."""
    inflow = dcc.Inflow([stats.norm(2, 100)] * 12)
    paths = inflow.sample(1000, 0)
    replay(paths + 25, inflow)
    with pytest.warns(UserWarning, match=FAR):
        replay(paths + 55, inflow)
    paths[::10] += 100
    replay(paths, inflow)

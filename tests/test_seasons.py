"""Values by month, lists for one year, and hints at a slip of units."""

import warnings
from dataclasses import replace
from functools import cache
from importlib.resources import files

import pandas as pd
import pytest
from cases import physical_case
from scipy import stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error")
NAMES = pd.date_range("2001-01", periods=12, freq="MS").month_name()
BY_MONTH = [5000.0 + month for month in range(1, 13)]
FROM_OCTOBER = (*BY_MONTH[9:], *BY_MONTH[:9])


@cache
def fitted(**options):
    record = dcc.read_inflows(files("dcc") / "data" / "delaware_monthly.csv")
    with warnings.catch_warnings(action="ignore"):
        return dcc.fit_inflow(record, unit="m3/s", volume_unit="hm3", start="October", **options)


def laid(upper, inflow, **options):
    return dcc.Problem(dcc.Reservoir(0, upper, 100, 0, 1, **options), inflow).reservoir.upper


@pytest.mark.parametrize(
    "upper",
    [
        dict(zip(NAMES, BY_MONTH, strict=True)),
        pd.Series(BY_MONTH, [name[:3].upper() for name in NAMES]),
        pd.Series(BY_MONTH, pd.Index(range(1, 13), name="month")),
        pd.Series(BY_MONTH, pd.period_range("2001-01", periods=12, freq="M")),
        pd.Series(FROM_OCTOBER, [10, 11, 12, *range(1, 10)]),
        pd.Series(FROM_OCTOBER),
        FROM_OCTOBER,
    ],
)
def test_months_land_on_their_stages(upper):
    assert laid(upper, fitted()) == FROM_OCTOBER
    assert laid(upper, fitted(stages=18)) == (FROM_OCTOBER * 2)[:18]


def cascade_by(labels, inflow):
    """The month of each stage's `cross`, and that of its local law."""
    lake = dcc.Reservoir(0, 5000, 100, 0, 1)
    cross = pd.Series([month / 100 for month in range(1, 13)], labels)
    local = pd.Series([stats.norm(month, 0.1) for month in range(1, 13)], labels)
    river = cascade.Cascade([lake, lake], inflow, local=local, cross=cross)
    return [round(100 * each) for each in river.cross], [law.mean() for law in river.local]


@pytest.mark.parametrize("labels", [NAMES, pd.Index(range(1, 13), name="month")])
def test_a_cascades_months_land_on_their_stages(labels):
    from_october = [10, 11, 12, *range(1, 10)]
    assert cascade_by(labels, fitted()) == (from_october, from_october)
    in_order = list(range(1, 13))
    assert cascade_by(labels, dcc.Inflow(fitted().laws)) == (in_order, in_order)


def test_a_cascades_labels_that_may_be_months_are_warned_of():
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        cascade_by(range(1, 13), fitted())
    assert {str(each.message).split()[0] for each in caught} == {"cross", "local"}


def test_a_warning_from_replace_points_at_the_users_line():
    problem = dcc.Problem(dcc.Reservoir(0, 100, 50, 0, 1), fitted())
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        replace(problem, price=pd.Series(BY_MONTH, range(1, 13)))
    assert caught[0].filename == __file__


def test_labels_that_may_be_months_are_warned_of():
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        assert laid(pd.Series(BY_MONTH, range(1, 13)), fitted()) == tuple(BY_MONTH)
    assert caught[0].filename == __file__


def test_a_year_of_values_repeats_beside_a_full_list():
    inflow = dcc.Inflow([stats.norm(500, 50)] * 24)
    assert laid(BY_MONTH, inflow, min_release=range(24)) == tuple(BY_MONTH * 2)
    priced = replace(physical_case(24), price=range(12))
    assert priced.price == tuple(range(12)) * 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: laid({"Oct": 5000}, fitted(stages=2)), "no value for November"),
        (lambda: laid({"Okt": 5000}, fitted(stages=1)), "names of months.*Okt"),
        (lambda: laid({"Oct": 5000, "October": 1}, fitted(stages=1)), "each once"),
        (lambda: laid(BY_MONTH, fitted(step="year", stages=24)), "has 12 values"),
        (
            lambda: laid(dict(zip(NAMES, BY_MONTH, strict=True)), fitted(step="year", stages=12)),
            "by month",
        ),
        (lambda: laid(dict(zip(NAMES, BY_MONTH, strict=True)), physical_case().inflow), "by month"),
        (lambda: laid({"Oct": -1, "Nov": 500}, fitted(stages=2)), "swapped"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_fit_of_whole_years_can_repeat():
    assert fitted().last_rho == fitted(stages=13).rho[-1]
    with pytest.raises(ValueError, match="last_rho"):
        replace(physical_case(repeat=True), inflow=fitted(stages=5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_release": 100}, "max_release is 100 times"),
        ({"max_release": 0.001}, "max_release is 0.001 times"),
        ({"upper": 2.002, "lower": 1.998}, "holds only 0.004 times"),
    ],
)
def test_a_slip_of_units_gets_a_hint(options, words):
    with pytest.warns(UserWarning, match=f"{words}.*Check the units"):
        problem = physical_case(2, safety=1, **options)
    with pytest.raises(dcc.Infeasible, match=words):
        dcc.solve(problem)

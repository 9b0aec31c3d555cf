"""Values by month, lists for one year, and hints at a slip of units."""

import copy
import pickle
import warnings
from dataclasses import asdict, replace
from datetime import date
from functools import cache, partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from cases import physical_case
from fitted_months import LAKE, fitted
from scipy import stats

import dcc
from dcc import cascade

pytestmark = pytest.mark.filterwarnings("error")
NAMES = pd.date_range("2001-01", periods=12, freq="MS").month_name()
BY_MONTH = [5000.0 + month for month in range(1, 13)]
FROM_OCTOBER = (*BY_MONTH[9:], *BY_MONTH[:9])
CLOSED = SimpleNamespace(release=lambda stage, level: 0)
BOTH_CLOSED = SimpleNamespace(release=lambda stage, levels: (0, 0))


@cache
def weekly(start=40, **options):
    days = pd.date_range("2001", "2011")
    record = pd.Series(np.random.default_rng(0).lognormal(5, 0.3, len(days)), days)
    with warnings.catch_warnings(action="ignore"):
        return dcc.fit_inflow(
            record, unit="m3/s", volume_unit="hm3", step="week", start=start, **options
        )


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


@pytest.mark.parametrize("misplaced", ["price", "upstream", "downstream"])
def test_a_cascade_warns_of_its_price_and_reservoirs_as_a_problem_does(misplaced):
    by_number = pd.Series(BY_MONTH, range(1, 13))
    price = by_number if misplaced == "price" else 1
    lakes = [
        replace(LAKE, upper=by_number) if name == misplaced else LAKE
        for name in ("upstream", "downstream")
    ]
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        cascade.Cascade(lakes, fitted(), local=fitted().laws, cross=0.5, price=price)
    assert [each.filename for each in caught] == [__file__]


def test_a_warning_from_replace_points_at_the_users_line():
    problem = dcc.Problem(dcc.Reservoir(0, 100, 50, 0, 1), fitted())
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        replace(problem, price=pd.Series(BY_MONTH, range(1, 13)))
    assert caught[0].filename == __file__


def test_labels_that_may_be_months_are_warned_of():
    with pytest.warns(UserWarning, match="labelled 1 is used for October") as caught:
        assert laid(pd.Series(BY_MONTH, range(1, 13)), fitted()) == tuple(BY_MONTH)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([1, 10, 11, 12], "labelled 1 is used for October"),
        ([10, 12, 11, 1], "labelled 12 is used for November"),
    ],
)
def test_labels_of_part_of_a_year_are_warned_of(labels, words):
    with pytest.warns(UserWarning, match=words):
        laid(pd.Series(5000.0, labels), fitted(stages=4))
    assert laid(pd.Series(BY_MONTH[:4], [1, 2, 3, 4]), fitted(stages=4)) == tuple(BY_MONTH[:4])


def test_labels_that_may_be_weeks_are_warned_of():
    inflow = weekly()
    upper = pd.Series(5000.0 + np.arange(52), range(1, 53))
    with pytest.warns(UserWarning, match="labelled 1 is used for week 40"):
        laid(upper, inflow)
    assert laid(upper[list(inflow.seasons)], inflow)[0] == upper[40]


def dated(first, count, every):
    return pd.Series(5000.0 + np.arange(count), pd.date_range(first, periods=count, freq=every))


def test_dates_that_cannot_be_matched_by_month_are_warned_of():
    with pytest.warns(UserWarning, match="January is used for October"):
        assert laid(dated("2001-01", 24, "MS"), fitted(stages=24))[0] == 5000
    assert laid(dated("2001-10", 24, "MS"), fitted(stages=24)) == tuple(range(5000, 5024))
    with pytest.warns(UserWarning, match="January is used for week 40"):
        laid(dated("2001-01", 52, "W"), weekly())
    with pytest.warns(UserWarning, match="January is used for week 40"):
        replayed(dated("2001-01", 52, "W"), weekly())


@pytest.mark.parametrize("start", [1, 40, 52])
def test_weeks_in_order_pass_whichever_of_their_days_labels_them(start):
    for year, day in product(range(2000, 2028), (1, 4, 7)):
        upper = dated(date.fromisocalendar(year, start, day), 104, "7D")
        assert laid(upper, weekly(start, stages=104)) == tuple(upper)


def replayed(paths, inflow):
    problem = dcc.Problem(LAKE, inflow, accounting="physical")
    return dcc.simulate(problem, CLOSED, inflows=paths).inflows


def in_series(inflow, local):
    return cascade.Cascade([LAKE, LAKE], inflow, local=local, cross=0.5)


def replayed_in_series(paths, local):
    river = in_series(fitted(), fitted().laws)
    return cascade.simulate(river, BOTH_CLOSED, inflows=paths, local=local).local


def table(columns, index=(2001, 2002)):
    return pd.DataFrame(np.arange(2.0 * len(columns)).reshape(2, -1), index, columns)


@pytest.mark.parametrize(
    "paths",
    [
        table(NAMES),
        table(range(1, 13)),
        table(pd.Index(range(1, 13), name="month")),
        table(pd.MultiIndex.from_product([["volume"], range(1, 13)])),
        pd.Series(1.0, pd.date_range("2001-01", periods=12, freq="MS")),
    ],
)
def test_paths_that_begin_in_another_month_are_warned_of(paths):
    bare, words = paths.to_numpy(), "is taken in its order.* (1|January) is used for October"
    with pytest.warns(UserWarning, match=f"^inflows {words}") as caught:
        assert (replayed(paths, fitted()) == bare).all()
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=f"^inflows {words}"):
        replayed_in_series(paths, bare)
    with pytest.warns(UserWarning, match=f"^local {words}"):
        replayed_in_series(bare, paths)


def test_paths_of_two_years_are_warned_of_too():
    with pytest.warns(UserWarning, match="January is used for October"):
        replayed(table([*NAMES, *NAMES]), fitted(stages=24))


@pytest.mark.parametrize(
    ("columns", "fit"),
    [
        (np.roll(NAMES, 3), {}),
        (np.roll(range(1, 13), 3), {}),
        (range(12), {}),
        ([f"stage {t}" for t in range(12)], {}),
        (range(1, 25), {"stages": 24}),
        (range(1, 4), {"stages": 3}),
        (range(1, 4), {"step": "year", "stages": 3}),
        (pd.date_range("2001", periods=3, freq="YS"), {"step": "year", "stages": 3}),
    ],
)
def test_paths_in_order_pass(columns, fit):
    assert (replayed(table(columns), fitted(**fit)) == table(columns).to_numpy()).all()


def test_two_tables_of_different_years_are_warned_of():
    paths = table(range(12))
    with pytest.warns(UserWarning, match="row 2002 goes with row 2003") as caught:
        replayed_in_series(paths, table(range(12), [2001, 2003]))
    assert caught[0].filename == __file__
    for local in (paths, paths.to_numpy(), paths.to_numpy().tolist()):
        assert (replayed_in_series(paths, local) == paths.to_numpy()).all()


def test_local_laws_may_be_a_dict_by_month():
    local = {name: stats.norm(month, 0.1) for month, name in enumerate(NAMES, start=1)}
    river = in_series(fitted(), local)
    assert [law.mean() for law in river.local] == [10, 11, 12, *range(1, 10)]


@pytest.mark.parametrize(
    ("inflow", "local", "words"),
    [
        (fitted, lambda: fitted(None).laws, "to October .* local to January"),
        (lambda: fitted(stages=24), lambda: fitted("April").laws * 2, "local to April"),
        (lambda: dcc.Inflow(fitted().laws[:6]), lambda: fitted(7).laws[:6], "local to July"),
        (fitted, lambda: [*fitted().laws[:11], fitted().laws[0]], "stage 12.* local to October"),
        (fitted, lambda: weekly().laws[:12], "local to week 40"),
        (fitted, lambda: fitted(volume_unit="TAF").laws, r"1e\+06 m3, but .* 1.23e\+06 m3"),
        (
            lambda: fitted(step="year", stages=3),
            lambda: fitted(None, step="year", stages=3).laws,
            "the year from October .* the year from January",
        ),
    ],
)
def test_two_fits_that_differ_are_warned_of(inflow, local, words):
    with pytest.warns(UserWarning, match=words) as caught:
        assert in_series(inflow(), local()).local == tuple(local())
    assert [each.filename for each in caught] == [__file__]


def test_two_fits_that_agree_pass():
    from_january = fitted(None, volume_unit="million m3").laws
    for local in from_january[9:] + from_january[:9], dict(zip(NAMES, from_january, strict=True)):
        assert in_series(fitted(), local).local[0] is from_january[9]


@pytest.mark.parametrize("run", [partial(dcc.simulate, paths=10), dcc.evaluate])
@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("releases", dcc.Schedule),
        ("levels", dcc.TargetLevels),
        ("max_release", lambda values: dcc.TargetLevels([2000] * 12, max_release=values)),
    ],
)
@pytest.mark.filterwarnings("ignore::dcc.GridWarning")
def test_a_policy_by_month_that_begins_in_another_month_is_warned_of(run, name, policy):
    problem = dcc.Problem(LAKE, fitted(correlated=False), accounting="physical")
    with pytest.warns(UserWarning, match=f"takes {name} in order.* January is used for October"):
        run(problem, policy(pd.Series(BY_MONTH, NAMES)))
    in_order = policy(pd.Series(FROM_OCTOBER, np.roll(NAMES, 3)))
    assert run(problem, in_order).profit == run(problem, policy(FROM_OCTOBER)).profit


@pytest.mark.parametrize("february", ["Febuary", "Fe", None])
def test_months_with_one_that_cannot_be_read_are_warned_of(february):
    upper = pd.Series(BY_MONTH, [NAMES[0], february, *NAMES[2:]])
    with pytest.warns(UserWarning, match="January is used for October.*English names"):
        assert laid(upper, fitted()) == tuple(BY_MONTH)
    assert laid(upper, fitted("January")) == tuple(BY_MONTH)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y/%m", "%b %Y", "%b-%y", "%d %B %Y", "%Y-%m-%d %H:%M", "%m"]
)
def test_dates_as_text_keep_their_order_and_are_warned_of(form):
    upper = dated("2027-01", 12, "MS")
    upper.index = upper.index.strftime(form)
    with pytest.warns(UserWarning, match="labelled (January|1) is used for October"):
        assert laid(upper, fitted()) == tuple(upper)
    assert laid(upper, fitted("January")) == tuple(upper)


def test_months_out_of_order_are_warned_of_with_any_inflow():
    upper, inflow = pd.Series(BY_MONTH, NAMES), dcc.Inflow(fitted().laws)
    with pytest.warns(UserWarning, match="August comes right after April"):
        laid(upper.sort_index(), inflow)
    for every in ("W", "MS", "QS", "8MS", "YS"):
        assert laid(dated("2001-10", 12, every), inflow) == tuple(range(5000, 5012))


@pytest.mark.parametrize(
    ("labels", "inflow"),
    [
        (pd.RangeIndex(1, 13, name="stage"), fitted),
        (["lok", "mar", "jou"], lambda: fitted(stages=3)),
        (pd.to_datetime(["2027-10-01", ""]), lambda: fitted(stages=2)),
        ([f"2027-{week:02}" for week in range(1, 53)], lambda: weekly(1)),
    ],
)
def test_labels_that_name_no_other_month_pass(labels, inflow):
    values = pd.Series(5000.0 + np.arange(len(labels)), labels)
    problem = dcc.Problem(LAKE, inflow(), price=values, accounting="physical")
    assert problem.price == laid(values, inflow()) == tuple(values)
    assert dcc.simulate(problem, dcc.Schedule(values), 2).profit > 0


def test_a_reservoir_with_dates_that_keep_their_order_holds_plain_tuples():
    upper = dated("2027-01", 24, "MS")
    reservoir, bare = replace(LAKE, upper=upper), replace(LAKE, upper=list(upper))
    assert dcc.Reservoir(**yaml.safe_load(yaml.safe_dump(asdict(reservoir)))) == reservoir == bare
    assert repr(reservoir) == repr(bare)
    assert vars(reservoir) == asdict(bare)
    assert dcc.Reservoir(**vars(reservoir)) == bare
    with pytest.raises(ValueError, match="must not exceed max_release"):
        replace(LAKE, upper=upper, min_release=10, max_release=5)


def test_a_copied_or_pickled_reservoir_keeps_its_dates():
    reservoir = replace(LAKE, upper=dated("2027-01", 24, "MS"))
    protocols = range(pickle.HIGHEST_PROTOCOL + 1)
    pickled = [pickle.loads(pickle.dumps(reservoir, protocol)) for protocol in protocols]
    for other in copy.copy(reservoir), copy.deepcopy(reservoir), *pickled:
        assert vars(other) == asdict(reservoir)
        with pytest.warns(UserWarning, match="January is used for October"):
            dcc.Problem(other, fitted(stages=24), accounting="physical")


def test_a_reservoir_pickled_with_its_fields_alone_opens():
    reservoir = object.__new__(dcc.Reservoir)
    reservoir.__setstate__(asdict(LAKE))
    assert dcc.Problem(copy.copy(reservoir), fitted(), accounting="physical").reservoir == LAKE


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[(name, 0) for name in ("lower", "dead", "min_release", "max_bypass", "evaporation")],
        *[(name, 5000) for name in ("upper", "capacity", "max_release")],
    ],
)
def test_the_warning_of_misplaced_dates_names_its_argument(name, value):
    given = {"max_release": 900} | {name: 0 * dated("2027-01", 24, "MS") + value}
    with pytest.warns(UserWarning, match=f"^{name} is taken in its order"):
        dcc.Problem(replace(LAKE, **given), fitted(stages=24), accounting="physical")


def test_a_cascade_warns_once_of_each_value_with_misplaced_dates():
    inflow, values = fitted(stages=24), dated("2027-01", 24, "MS")
    with pytest.warns(UserWarning, match="January is used for October") as caught:
        river = cascade.Cascade(
            [LAKE, replace(LAKE, upper=values)],
            inflow,
            local=pd.Series(inflow.laws, values.index),
            cross=values / 1e4,
            price=values,
        )
    assert [str(each.message).split()[0] for each in caught] == ["price", "local", "cross", "upper"]
    assert str(caught[-1].message).endswith("This concerns the downstream reservoir")
    assert replace(river, safety=0.5).price == tuple(values)


def test_a_problems_values_stay_plain_tuples():
    problem = dcc.Problem(replace(LAKE, upper=dated("2001-01", 12, "MS")), fitted(), price=BY_MONTH)
    stored = yaml.safe_load(yaml.safe_dump([asdict(problem.reservoir), problem.price]))
    assert dcc.Problem(dcc.Reservoir(**stored[0]), fitted()).reservoir == problem.reservoir
    assert stored[1] == BY_MONTH


def test_a_reservoir_that_has_lost_its_labels_is_warned_of():
    fields = asdict(replace(LAKE, upper=pd.Series(BY_MONTH, NAMES)))
    with pytest.warns(UserWarning, match="upper has lost its labels"):
        reservoir = dcc.Reservoir(**fields)
    assert dcc.Problem(reservoir, fitted()).reservoir.upper == tuple(BY_MONTH)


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
    with pytest.warns(match="whole years"), pytest.raises(ValueError, match="last_rho"):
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

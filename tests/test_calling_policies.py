"""What a user's `release` is handed, whatever its signature, in both simulations."""

from functools import update_wrapper, wraps
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import dcc
from dcc import cascade

LAKE = dcc.Reservoir(1, 3, 2, 2, 1, max_release=2)
INFLOW = dcc.Inflow([stats.norm(1, 0.3)] * 2)
# The first stage floods, so the second is told an inflow of 5 and a broken bound.
FLOOD = [[5.0, 1.0]]
GUESS = "policy.release has a decorator that takes"
pytestmark = pytest.mark.filterwarnings(f"ignore:{GUESS}")


def one_reservoir(policy):
    dcc.simulate(dcc.Problem(LAKE, INFLOW, accounting="physical"), policy, inflows=FLOOD)


def two_reservoirs(policy):
    river = cascade.Cascade([LAKE, LAKE], INFLOW, local=INFLOW.laws)
    cascade.simulate(river, policy, inflows=FLOOD, local=FLOOD)


def told(simulate, release_from, **attributes):
    """What a `release` passes to `note` in the last stage."""
    notes = []

    def note(*arguments):
        notes.append([np.asarray(each).item() for each in arguments])
        return 1.0 if simulate is one_reservoir else (1.0, 1.0)

    simulate(SimpleNamespace(release=release_from(note), **attributes))
    return notes[-1]


both = pytest.mark.parametrize("simulate", [one_reservoir, two_reservoirs])
SIGNATURES = {
    "usual": lambda note: lambda t, x, last_inflow, violated: note(last_inflow, violated),
    "swapped": lambda note: lambda t, x, violated, last_inflow: note(last_inflow, violated),
    "keywords": lambda note: lambda t, x, *, last_inflow, violated: note(last_inflow, violated),
    "any keyword": lambda note: lambda t, x, **k: note(k["last_inflow"], k["violated"]),
    "renamed": lambda note: lambda t, x, seen=None, broken=False: note(seen, broken),
    "third renamed": lambda note: lambda t, x, seen, violated: note(seen, violated),
}


@both
@pytest.mark.parametrize("name", SIGNATURES)
def test_each_argument_reaches_its_parameter(simulate, name):
    assert told(simulate, SIGNATURES[name]) == [5.0, True]


def decorated(release):
    return wraps(release)(lambda *arguments, **keywords: release(*arguments, **keywords))


@both
@pytest.mark.parametrize("name", ["usual", "swapped", "keywords", "renamed", "third renamed"])
def test_a_decorator_does_not_hide_the_names(simulate, name):
    assert told(simulate, lambda note: decorated(SIGNATURES[name](note))) == [5.0, True]


@both
def test_a_decorated_method_keeps_a_setting_that_comes_before_the_names(simulate):
    def release_from(note):
        class Mine:
            @decorated
            def release(self, t, x, k=3, last_inflow=None, violated=False):
                return note(k, last_inflow, violated)

        return Mine().release

    assert told(simulate, release_from) == [3, 5.0, True]


@both
def test_arguments_may_be_left_out(simulate):
    assert told(simulate, lambda note: lambda t, x: note(t)) == [2]
    assert told(simulate, lambda note: lambda t, x, violated: note(violated)) == [True]


@pytest.mark.parametrize(
    ("release_from", "expected"),
    [
        (lambda note: lambda t, x, k=3: note(k), [3]),
        (lambda note: lambda t, x, last_inflow=None, verbose=False: note(verbose), [False]),
        (lambda note: lambda t, x, cap=None, /: note(cap), [None]),
    ],
)
def test_a_setting_of_the_users_own_keeps_its_default(release_from, expected):
    assert told(one_reservoir, release_from) == expected


@pytest.mark.parametrize(
    "release_from",
    [
        lambda note: lambda t, x, last_inflow, violated, /: note(last_inflow, violated),
        lambda note: wraps(lambda t, x: 0)(lambda t, x, seen, broken: note(seen, broken)),
        lambda note: lambda *arguments: note(*arguments[2:]),
        lambda note: wraps(lambda t, x: 0)(lambda *arguments, **_: note(*arguments[2:])),
        lambda note: wraps(lambda t, x, violated: 0)(lambda t, x, a, b, **_: note(a, b)),
        lambda note: lambda t, x, seen, *others: note(seen, *others),
        lambda note: lambda t, x, seen=0.0, broken=None: note(seen, broken),
    ],
)
def test_a_cascade_fills_every_free_place(release_from):
    assert told(two_reservoirs, release_from) == [5.0, True]


class AdapterObject:
    def __init__(self, note):
        self.note = note

    def __call__(self, *arguments, **_):
        return self.note(*arguments[2:])


def unpacking(note):
    def adapter(*arguments, **keywords):
        _, _, seen, broken = arguments
        return note(seen, broken, **keywords)

    return adapter


ADAPTERS = {
    "indexes": lambda note: lambda *a, **k: note(a[2], a[3], **k),
    "unpacks": unpacking,
    "looks up": lambda note: lambda *a, **k: note(*map(dict(enumerate(a)).pop, (2, 3)), **k),
    "calls a helper": lambda note: lambda *a, **k: SIGNATURES["renamed"](note)(*a, **k),
    "drops keywords": lambda note: lambda *a, **_: note(*a[2:]),
    "is an object": AdapterObject,
    "has places": lambda note: lambda t, x, seen, broken, *a, **k: note(seen, broken, *a, **k),
    "has defaults": lambda note: lambda t, x, seen=None, broken=False, *a, **_: note(seen, broken),
    "has the names": lambda note: (
        lambda t, x, last_inflow=None, violated=False, *a, **k: note(last_inflow, violated, *a, **k)
    ),
}


@pytest.mark.parametrize("name", ADAPTERS)
@pytest.mark.parametrize(
    "adapted",
    [
        lambda t, x, violated: 0,
        lambda t, x, last_inflow=None: 0,
        lambda t, x, violated=False, last_inflow=None: 0,
        lambda t, x, *, last_inflow, violated: 0,
    ],
)
def test_a_cascade_gives_an_adapter_all_four_whatever_it_wraps(name, adapted):
    def release_from(note):
        return update_wrapper(ADAPTERS[name](note), adapted)

    assert told(two_reservoirs, release_from) == [5.0, True]


@pytest.mark.parametrize("name", ["drops keywords", "has places", "has defaults"])
def test_an_adapter_may_be_decorated_in_its_turn(name):
    stages = []

    def release_from(note):
        adapter = update_wrapper(ADAPTERS[name](note), lambda t, x, violated: 0)
        return wraps(adapter)(lambda *a, **k: stages.append(a[0]) or adapter(*a, **k))

    assert told(two_reservoirs, release_from) == [5.0, True]
    assert stages == [1, 2]


@pytest.mark.parametrize(
    "stationary",
    [
        lambda note: lambda x, last_inflow=None, violated=False: note(last_inflow, violated),
        lambda note: lambda x, violated, **k: note(k["last_inflow"], violated),
    ],
)
def test_a_cascades_adapter_may_hold_back_the_stage(stationary):
    def release_from(note):
        inner = stationary(note)
        return wraps(inner)(lambda t, *a, **k: inner(*a, **k))

    assert told(two_reservoirs, release_from) == [5.0, True]


def tolerant(release):
    """An adapter that takes a call by name too, and then hands on the wrong values."""

    @wraps(release)
    def adapter(t, x, *arguments, **keywords):
        _, broken = arguments or (None, False)
        return release(t, x, **keywords | {"violated": broken})

    return adapter


def by_place_only(release):
    return wraps(release)(lambda *arguments: release(*arguments))


@pytest.mark.parametrize("decorator", [decorated, tolerant, by_place_only])
def test_a_cascade_warns_once_where_it_has_to_guess(decorator):
    def release_from(note):
        return decorator(lambda t, x, violated=False, last_inflow=None: note(violated))

    with pytest.warns(UserWarning, match=f"{GUESS}.*all four arguments in order") as caught:
        told(two_reservoirs, release_from)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings(f"error:{GUESS}")
@pytest.mark.parametrize("decorator", [decorated, tolerant, by_place_only])
def test_all_four_in_order_need_no_guess(decorator):
    def release_from(note):
        return decorator(lambda t, x, last_inflow=None, violated=False: note(violated))

    assert told(two_reservoirs, release_from) == [True]


@pytest.mark.filterwarnings(f"error:{GUESS}")
@pytest.mark.parametrize("name", ["has places", "has defaults", "has the names"])
def test_an_adapter_with_four_parameters_needs_no_guess(name):
    def release_from(note):
        return update_wrapper(ADAPTERS[name](note), lambda t, x, violated: 0)

    assert told(two_reservoirs, release_from) == [5.0, True]


@pytest.mark.filterwarnings(f"error:{GUESS}")
def test_one_reservoir_goes_by_the_names_and_needs_no_guess():
    assert told(one_reservoir, lambda note: decorated(SIGNATURES["swapped"](note))) == [5.0, True]


@both
def test_a_plain_decorator_runs_once_a_stage(simulate):
    stages = []

    def release_from(note):
        @wraps(lambda t, x, violated: 0)
        def counted(*arguments, **keywords):
            stages.append(arguments[0])
            return note(keywords["violated"])

        return counted

    assert told(simulate, release_from) == [True]
    assert stages == [1, 2]


@both
def test_a_fault_in_a_decorated_policy_is_not_taken_for_a_misfit(simulate):
    @decorated
    def release(t, x, violated, last_inflow):
        # With the last two swapped, this would run.
        return [][0] if last_inflow is None else x

    with pytest.raises(IndexError):
        simulate(SimpleNamespace(release=release))


@both
def test_a_decorators_own_refusal_is_not_taken_for_a_misfit(simulate):
    @wraps(lambda t, x, violated, last_inflow: 0)
    def release(*arguments, **keywords):
        if keywords:
            raise ValueError("too much water")
        return arguments[1]

    with pytest.raises(ValueError, match="too much water"):
        simulate(SimpleNamespace(release=release))


@both
def test_a_function_without_a_signature_gets_all_four(simulate):
    def compiled(note):
        class Compiled:
            @property
            def __signature__(self):
                raise ValueError("no signature found")

            def __call__(self, t, x, seen, broken):
                return note(seen, broken)

        return Compiled()

    assert told(simulate, compiled) == [5.0, True]


@both
def test_only_a_number_of_stages_is_compared(simulate):
    assert told(simulate, SIGNATURES["usual"], stages=None) == [5.0, True]
    with pytest.raises(ValueError, match=r"has 3 stages and the \w+ 2"):
        told(simulate, SIGNATURES["usual"], stages=3)


def test_a_cascade_compares_a_numpy_count_of_stages_too():
    with pytest.raises(ValueError, match="has 3 stages and the cascade 2"):
        told(two_reservoirs, SIGNATURES["usual"], stages=np.int64(3))


@pytest.mark.parametrize(
    ("simulate", "name"), [(one_reservoir, "level"), (two_reservoirs, "levels")]
)
def test_a_bare_function_is_told_how_to_become_a_policy(simulate, name):
    with pytest.raises(ValueError, match=rf"stage, {name}, .*SimpleNamespace\(release=f\)"):
        simulate(lambda t, x: x)


@both
def test_an_if_on_arrays_names_the_way_out(simulate):
    with pytest.raises(ValueError, match=r"np\.where"):
        simulate(SimpleNamespace(release=lambda t, x: 1 if np.append(x, 0) > 2 else 0))

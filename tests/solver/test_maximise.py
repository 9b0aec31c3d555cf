"""The solver's parts against brute force and SciPy."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

from dcc._model.marginal import Marginal, bivariate_cdf
from dcc._solver.axis import Axis
from dcc._solver.classes import InflowClasses
from dcc._solver.dual import minimise
from dcc._solver.master import solve_master
from dcc._solver.maximise import Maximiser, Window
from dcc._solver.transition import Transition


@pytest.mark.parametrize("gain_slope", [2.0, 0.0, -1.0])
@pytest.mark.parametrize("kind", ["straight", "cut", "rippled", "curved"])
def test_peaks_find_what_a_full_scan_finds(kind, gain_slope):
    rng = np.random.default_rng(0)
    nodes = np.cumsum(rng.uniform(0.005, 0.015, 400))
    waves = rng.uniform(1, 6, (2, 3, 4, 1))
    continuation = (np.sin(waves * nodes + waves**2) / 2).sum(axis=2)
    continuation += rng.normal(0, 0.01, continuation.shape) * (kind == "rippled")
    effective = np.cumsum(rng.uniform(0.005, 0.015, (3, 400)), axis=1) if kind == "cut" else None
    maximiser = Maximiser(Axis(nodes, curved=kind == "curved"), effective)
    levels = np.linspace(1.6, 3.7, 25)
    gain, low, high = gain_slope * (levels - 2.5), levels - 1.5, levels - 0.1
    value, target = maximiser.best(continuation, gain, Window(low, high), tie=0)
    assert maximiser.value(continuation, gain, target) == pytest.approx(value, abs=1e-12)
    assert ((low <= target) & (target <= high)).all()
    for i in range(len(levels)):
        tried = np.clip(np.append(nodes, np.linspace(0, 4, 20_001)), low[i], high[i])
        scanned = maximiser.value(continuation, gain[i], tried).max(axis=-1)
        assert value[..., i] == pytest.approx(scanned, abs=2e-5 if kind == "curved" else 1e-12)


@pytest.mark.parametrize("kind", ["by class", "one state cut", "ragged"])
def test_windows_by_state_are_searched_in_full_among_ripples(kind):
    rng = np.random.default_rng(0)
    nodes, levels = np.linspace(0, 4, 801), np.linspace(0.6, 3.9, 200)
    continuation = nodes + 0.05 * np.sin(3 * nodes) + rng.normal(0, 0.002, (2, 3, len(nodes)))
    low, high = (np.tile(end, (2, 3, 1)) for end in (levels - 0.5, levels))
    if kind == "by class":
        low = np.maximum(low, [[0.1], [0.3], [0.5]])
    elif kind == "one state cut":
        low[0, 1, 50], high[1, 2, 150] = levels[50] - 0.1, levels[150] - 0.4
    else:
        low, high = low + rng.uniform(0, 0.2, low.shape), high - rng.uniform(0, 0.2, low.shape)
    maximiser, gain = Maximiser(Axis(nodes)), np.linspace(0.9, 1.1, len(levels))
    value, _ = maximiser.best(continuation, gain, Window(low, high), tie=0)
    scanned = [maximiser.value(continuation, gain, node.clip(low, high)) for node in nodes]
    assert value == pytest.approx(np.max(scanned, axis=0), abs=1e-12)
    # A window holds about 30 ripples.
    assert kind == "ragged" or maximiser.compared < 15 * value.size


@pytest.mark.parametrize("room", [0, 0.004, 0.05])
@pytest.mark.parametrize("curved", [False, True])
def test_narrow_windows_by_state_are_searched_in_full_with_little_work(curved, room):
    rng = np.random.default_rng(0)
    nodes, gain = np.linspace(0, 4, 401), np.linspace(-0.1, 0.1, 300)
    continuation = 0.01 * np.sin(100 * nodes + rng.uniform(0, 6, (2, 3, 1)))
    centres = rng.uniform(0.1, 3.9, (2, 3, len(gain)))
    maximiser = Maximiser(Axis(nodes, curved))
    value, _ = maximiser.best(continuation, gain, Window(centres - room, centres + room), tie=0)
    assert maximiser.compared < 3 * centres.size

    tried = [centres + offset for offset in np.linspace(-room, room, 101)]
    tried += [np.clip(each.round(2), centres - room, centres + room) for each in tried]
    scanned = np.max([maximiser.value(continuation, gain, each) for each in tried], axis=0)
    # Neighbouring parabolas do not quite meet, and the scan finds those steps.
    assert value == pytest.approx(scanned, abs=5e-4 if curved else 1e-12)


@pytest.mark.parametrize("corner", np.linspace(4, 5, 6))
def test_the_margin_covers_a_corner_between_nodes(corner):
    axis, points = Axis(np.arange(10.0)), np.linspace(0, 9, 901)
    values, exact = (np.minimum(x - corner, 3 * (corner - x)) for x in (axis.nodes, points))
    hidden = (exact - axis.locate(points).read(values)).max()
    assert axis.margin(values).max() == pytest.approx(hidden, abs=1e-12)
    assert (axis.locate(points).read(values + axis.margin(values)) >= exact - 1e-12).all()


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_the_lowest_point_of_planes_is_that_of_linprog(seed, size):
    planes = np.random.default_rng(seed).normal(size=(seed + 1, 1 + size))
    low, high = np.array([0, -2.0, 0.5])[:size], np.array([3, 1.0, 2])[:size]
    rows = np.column_stack([-np.ones(len(planes)), planes[:, 1:]])
    box = [(None, None), *zip(low, high, strict=True)]
    expected = optimize.linprog([1] + [0] * size, rows, -planes[:, 0], bounds=box)
    assert solve_master(planes, low, high).height == pytest.approx(expected.fun)


@pytest.mark.parametrize("rho", [-0.95, 0.0, 0.6])
def test_bivariate_cdf_is_scipys(rho):
    first, second = np.meshgrid(*[[-9, -1.3, 0, 0.4, np.inf]] * 2)
    law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    expected = law.cdf(np.minimum(np.stack([first, second], axis=-1), 30))
    assert bivariate_cdf(first, second, rho) == pytest.approx(expected, abs=1e-7)


def test_a_transition_to_a_few_of_many_cells_stays_small():
    classes, sources = InflowClasses(Marginal(stats.norm()), 1, 0, 1), np.linspace(0, 9, 4000)
    tracemalloc.start()
    transition = Transition(classes, sources, np.array([-1.0, 0.0]), exact=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    lowest = transition.expect(np.eye(1, 3)[None])
    assert lowest[0, 0] == pytest.approx(stats.norm.cdf(-1 - sources))


@pytest.mark.parametrize("lowest", [0.9, 0.95, 0.999, 1.05])
def test_equal_values_on_both_sides_of_the_minimum_do_not_end_the_search(lowest):
    def tangent(multipliers):
        value, slope = (multipliers[0] - lowest) ** 2, 2 * (multipliers[0] - lowest)
        return np.array([value - slope * multipliers[0], slope])

    cuts = minimise(tangent, np.ones(1), 0.1, np.zeros(1), lambda _: 1e-6, -np.inf)
    assert cuts.value <= 1e-6


def test_the_search_for_multipliers_ends_at_the_minimum_that_linprog_finds():
    rng = np.random.default_rng(0)
    for size in [1, 2, 3] * 120:
        random = rng.normal(size=(rng.integers(3, 40), size))
        slopes = np.vstack([random, np.eye(size), -np.eye(size)])
        heights = -(slopes**2).sum(axis=1) * rng.choice([0.05, 0.5]) - slopes.sum(axis=1)
        planes = np.column_stack([heights, slopes])

        def highest(multipliers, planes=planes):
            return planes[(planes @ np.append(1, multipliers)).argmax()]

        start, least = rng.uniform(0, 3, size), np.zeros(size)
        cuts = minimise(highest, start, 0.5, least, lambda _: 1e-4, -np.inf)
        rows = np.column_stack([-np.ones(len(planes)), slopes])
        box = [(None, None)] + [(0, None)] * size
        lowest = optimize.linprog([1] + [0] * size, rows, -heights, bounds=box).fun
        assert cuts.value == pytest.approx(lowest, abs=1e-3)

"""The maximum over a sliding window, against a visit to every node and both ends."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from dcc.cascade.lattice import Lattice
from dcc.cascade.window import Windows

LATTICE = Lattice(start=-1.0, step=0.5, size=14)


def value_at(coefficients, points):
    knots = LATTICE.start + LATTICE.step * (np.arange(LATTICE.size + 3) - 1.5)
    return BSpline(knots, coefficients, 2)(np.clip(points, *LATTICE.nodes[[1, -2]]))


@pytest.mark.parametrize("width", [0, 0.3, 0.5, 1, 1.7, 2, 4.2, 50, np.inf])
def test_the_best_candidate_has_the_most_in_its_window(width):
    generator = np.random.default_rng(0)
    # Rows lie far apart, so that a value from a neighbouring row would show.
    heights = 10 * generator.normal(size=(2, 3, 5, 1))
    splines = heights + generator.normal(size=(2, 3, 5, LATTICE.size))
    rows = generator.integers(5, size=(20, 4))
    high = generator.uniform(*LATTICE.nodes[[1, -2]], rows.shape)
    bonus = 10 * generator.normal(size=rows.shape)

    choice, target = Windows(LATTICE, splines, width).best(rows, high, bonus)

    for layer, group, level in np.ndindex(choice.shape):
        of_level = splines[layer, group, rows[level]]
        windows = [(max(end - width, LATTICE.start), end) for end in high[level]]
        most = [
            value_at(spline, np.append(LATTICE.nodes.clip(*window), window)).max()
            for spline, window in zip(of_level, windows, strict=True)
        ]
        k = choice[layer, group, level]
        assert k == np.argmax(bonus[level] + most)
        found = value_at(of_level[k], target[layer, group, level].clip(*windows[k]))
        assert found == pytest.approx(most[k], abs=1e-12)

r"""The maximum in the Bellman equation, for every state at once.

A state that gains :math:`g` for a unit delivered maximises :math:`W(y) - g\,u(y)` over a window of
targets :math:`y`. Here :math:`W` is the continuation value, and the increasing function :math:`u`
is the *effective target* of ``delivery.py``. That is not concave, but a maximum is either an end of
the window or a *peak*: a node where the slope :math:`dW/du` falls through :math:`g`. Gains are
monotone in the level, so a node is a peak for one run of levels, and the work grows with the sum of
the nodes and the states, not with their product.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcc._checks import Array
from dcc._solver.axis import Axis, Index, ranges

# Pairs of a state and a peak that are compared at a time, which limits the memory.
_BATCH = 1_000_000
# Up to this many peaks to a state, comparing them all is cheaper than sorting them out.
_FEW_PEAKS = 4
# Far under the dead storage a deeper target changes nothing. This keeps dW/du finite there.
_LEAST_RISE = 1e-7


class Window(NamedTuple):
    """The lowest and the highest target allowed, each by level or by state."""

    low: Array
    high: Array


class _Offers(NamedTuple):
    """Candidates for the maximum: the flat index of a state, a target, and its value there."""

    states: Index
    targets: Array
    values: Array


class Maximiser:
    """Targets on `axis`. `effective` is u by (class, node); left out, u(y) = y.

    `compared` counts the candidates that have been compared, as a measure of the work done.
    """

    def __init__(self, axis: Axis, effective: Array | None = None) -> None:
        self.axis, self.effective = axis, effective
        self._rise, self.compared = axis.steps, 0
        if effective is not None:
            self._rise = np.maximum(np.diff(effective), _LEAST_RISE * axis.steps)

    def value(self, continuation: Array, gain: Array, targets: Array) -> Array:
        """W(y) - g u(y) at `targets`, which are given by level or by state."""
        stencil = self.axis.locate(targets)
        effective = targets if self.effective is None else stencil.read(self.effective)
        return stencil.read(continuation) - gain * effective

    def best(
        self, continuation: Array, gain: Array, window: Window, tie: float
    ) -> tuple[Array, Array]:
        """The maximum and the best target, each by (layer, class, level).

        `continuation` is W by (layer, class, node), and `gain` is g by level. A slope within `tie`
        of the gain counts as equal to it, so that rounding makes no peaks.
        """
        at_low, at_high = (self.value(continuation, gain, end) for end in window)
        targets = np.where(at_low > at_high, window.low, window.high)
        values = np.maximum(at_low, at_high)

        slopes = (np.diff(continuation) / self._rise).reshape(-1, len(self.axis) - 1)
        one_gain = len(gain) > 1 and gain[0] == gain[-1]
        peaks = self._best_shared_peaks if one_gain else self._all_peaks
        for offers in peaks(continuation, slopes, gain, window, tie):
            self.compared += len(offers.states)
            np.maximum.at(values.reshape(-1), offers.states, offers.values)
            won = offers.values == values.take(offers.states)
            targets.reshape(-1)[offers.states[won]] = offers.targets[won]
        return values, targets

    def _all_peaks(
        self, continuation: Array, slopes: Array, gain: Array, window: Window, tie: float
    ) -> Iterator[_Offers]:
        """Each peak, offered to each state that it is a peak for."""
        # A node can be a peak only for the run of levels whose windows may reach it.
        start = _rising_over(window.high).searchsorted(self.axis.nodes[:-2])
        stop = _rising_under(window.low).searchsorted(self.axis.nodes[2:], "right")
        ends = gain.take([start, stop - 1], mode="clip") + tie
        left, right = slopes[:, :-1], slopes[:, 1:]
        falls = (left > ends.min(axis=0)) & (right <= ends.max(axis=0)) & (left > right)
        row, before = np.divmod(np.flatnonzero(falls), falls.shape[1])

        # It is a peak for those whose gain lies between the slopes on its two sides.
        descending = gain[0] > gain[-1]
        rising = (gain[::-1] if descending else gain) + tie
        first, last = (
            rising.searchsorted(right[row, before]),
            rising.searchsorted(left[row, before]),
        )
        if descending:
            first, last = len(gain) - last, len(gain) - first
        first = np.maximum(first, start.take(before))
        last = np.minimum(last, stop.take(before))
        peaks = row * len(self.axis) + before + 1
        self._drop_ripples(continuation, gain, window, peaks, first, last)
        last = np.maximum(last, first)

        for peak, level in self._pairs(peaks, first, last, window, (len(slopes), len(gain))):
            states = row.take(peak) * len(gain) + level
            flat = peaks.take(peak)
            targets, values = self._at_peaks(continuation, slopes, flat, gain.take(level))
            low, high = (end.take(level if end.ndim == 1 else states) for end in window)
            values[(targets < low) | (targets > high)] = -np.inf
            yield _Offers(states, targets, values)

    def _pairs(
        self, peaks: Index, first: Index, last: Index, window: Window, shape: tuple[int, int]
    ) -> Iterator[tuple[Index, Index]]:
        """Each peak's index with each level of its run, in batches. `shape` is (rows, levels).

        Where windows are narrow, it is far less work to go through the peaks in each window.
        """
        rows, levels = shape
        if (pairs := (last - first).sum()) > _FEW_PEAKS * rows * levels:
            row_starts = len(self.axis) * np.arange(rows)[:, None]
            low, high = (self.axis.nodes.searchsorted(end).reshape(-1, levels) for end in window)
            # A parabola's vertex can lie in the window when its node does not.
            start = peaks.searchsorted(row_starts + np.maximum(low - 1, 0)).ravel()
            stop = peaks.searchsorted(row_starts + high, "right").ravel()
            counts = np.maximum(stop - start, 0)
            if counts.sum() < pairs:
                for state, peak in _members(start, counts):
                    level = state % levels
                    in_run = (first.take(peak) <= level) & (level < last.take(peak))
                    yield peak[in_run], level[in_run]
                return
        yield from _members(first, last - first)

    def _drop_ripples(
        self,
        continuation: Array,
        gain: Array,
        window: Window,
        peaks: Index,
        first: Index,
        last: Index,
    ) -> None:
        """Shorten each peak's run of levels, `first` to `last`, where its neighbour is better.

        The cells put ripples on W, and so many small peaks on one slope. A peak that its neighbour
        beats at both ends of the run matters only to the levels that cannot reach the neighbour.
        """
        if self.axis.curved:
            return  # the peaks then lie between the nodes, and W is smooth
        row, node = np.divmod(peaks, len(self.axis))
        nodes, same_row = self.axis.nodes, np.diff(row) == 0
        effective = (
            nodes[node] if self.effective is None else self.effective.take(peaks, mode="wrap")
        )
        rise, cost = np.diff(continuation.take(peaks)), np.diff(effective)
        gains = gain.take([first, last - 1], mode="clip")
        (under_next,) = np.nonzero(same_row & (rise > gains[:, :-1] * cost).all(axis=0))
        (over_next,) = np.nonzero(same_row & (rise < gains[:, 1:] * cost).all(axis=0))
        reaching = _rising_under(window.high).searchsorted(nodes)
        leaving = _rising_over(window.low).searchsorted(nodes, "right")
        last[under_next] = np.minimum(last[under_next], reaching[node[under_next + 1]])
        first[over_next + 1] = np.maximum(first[over_next + 1], leaving[node[over_next]])

    def _best_shared_peaks(
        self, continuation: Array, slopes: Array, gain: Array, window: Window, tie: float
    ) -> Iterator[_Offers]:
        """With one gain, all levels share the peaks: offer each state the best in its window.

        That is the case for a constant head, and whenever safety alone is maximised.
        """
        rises = slopes > gain[0] + tie
        row, before = np.nonzero(rises[:, :-1] > rises[:, 1:])
        nodes = row * len(self.axis) + before + 1
        targets, values = self._at_peaks(continuation, slopes, nodes, gain[0])
        # Keys made of the row and the target's rank let one search find the peaks of every row.
        ranked, stride = np.sort(targets), len(targets) + 1
        keys = row * stride + ranked.searchsorted(targets)
        rows = np.arange(len(slopes)).reshape(*continuation.shape[:-1], 1)
        first, last = (
            keys.searchsorted(rows * stride + ranked.searchsorted(end)).ravel() for end in window
        )
        (states,) = np.nonzero(first < last)
        best = _range_argmax(values, first[states], last[states])
        yield _Offers(states, targets[best], values[best])

    def _at_peaks(
        self, continuation: Array, slopes: Array, flat: Index, gain: Array
    ) -> tuple[Array, Array]:
        """The target and the value of the peaks at these flat indices of `continuation`."""
        row, node = np.divmod(flat, len(self.axis))
        targets = self.axis.nodes.take(node)
        effective = targets if self.effective is None else self.effective.take(flat, mode="wrap")
        values = continuation.take(flat) - gain * effective
        if not self.axis.curved:
            return targets, values
        # The peak is the vertex of the parabola through the node and its neighbours.
        rising, falling = slopes.take(flat - row - 1) - gain, slopes.take(flat - row) - gain
        left, right = self.axis.middles.take(node - 1), self.axis.middles.take(node)
        bend = (rising - falling) / (right - left)
        vertex = np.minimum(left + rising / bend, right)
        return vertex, values + bend * (vertex - targets) ** 2 / 2


def _rising_over(end: Array) -> Array:
    """The lowest function of the level that never falls, and is nowhere under a window's `end`."""
    return np.maximum.accumulate(end.reshape(-1, end.shape[-1]).max(axis=0))


def _rising_under(end: Array) -> Array:
    """The highest such function that is nowhere over it."""
    return np.minimum.accumulate(end.reshape(-1, end.shape[-1]).min(axis=0)[::-1])[::-1]


def _members(starts: Index, counts: Index) -> Iterator[tuple[Index, Index]]:
    """For ranges of whole numbers: each member's range, and the member, a batch at a time."""
    batches = int(counts.sum() // _BATCH) + 1
    for batch in range(batches):
        owners = np.arange(batch, len(counts), batches)
        yield owners.repeat(counts[owners]), ranges(starts[owners], counts[owners])


def _range_argmax(values: Array, first: Index, last: Index) -> Index:
    """Where `values[first:last]` is greatest, for many ranges: two runs of 2^k cover each."""
    best, runs, length = first.copy(), np.arange(len(values)), 1
    while length < (last - first).max(initial=0):
        (longer,) = np.nonzero(last - first > length)
        left, right = runs[first[longer]], runs[last[longer] - length]
        best[longer] = np.where(values[left] > values[right], left, right)
        left, right = runs[:-length], runs[length:]
        runs, length = np.where(values[left] > values[right], left, right), 2 * length
    return best

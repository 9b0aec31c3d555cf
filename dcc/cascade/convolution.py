"""The mean over both inflows, for all targets at once, by the fast Fourier transform."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from dcc._checks import Array
from dcc.cascade.inflows import Inflows
from dcc.cascade.lattice import Lattice


class Convolution:
    """Between the nodes of the targets and those of the `sums` of a target and an inflow.

    `mixing` has the chance of each inflow class, by (class of the stage before, class).
    """

    def __init__(self, lattices: Sequence[Lattice], inflows: Inflows, mixing: Array) -> None:
        self._sizes, self._mixing = [lattice.size for lattice in lattices], mixing
        self.sums = []
        for lattice, nodes in zip(lattices, inflows.nodes, strict=True):
            # Padded to a length that the transform is quick at.
            length = fft.next_fast_len(lattice.size + len(nodes), real=True)
            self.sums.append(lattice.start + nodes[0] + lattice.step * np.arange(length))
        self.shape = len(self.sums[0]), len(self.sums[1])
        self._spectra = fft.rfft2(inflows.weights, self.shape)

    def mean(self, at_sums: Array) -> Array:
        """From values by (any, class, *sum) to their means by (any, class before, *target)."""
        # The conjugate gives the mean at target plus inflow, and not at target less inflow.
        means = fft.irfft2(fft.rfft2(at_sums) * self._spectra.conj(), self.shape)
        return _mixed(self._mixing, means[..., : self._sizes[0], : self._sizes[1]])

    def spread(self, at_targets: Array) -> Array:
        """The way back: from the probability of each target to that of each sum."""
        spectra = fft.rfft2(_mixed(self._mixing.T, at_targets), self.shape)
        return np.asarray(fft.irfft2(spectra * self._spectra, self.shape))


def _mixed(mixing: Array, values: Array) -> Array:
    """Apply a matrix of chances to the second axis, that of the classes."""
    mixed = mixing @ values.reshape(*values.shape[:2], -1)
    return mixed.reshape(len(values), -1, *values.shape[2:])

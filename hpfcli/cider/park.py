"""The power-invariant Park transform, on waveforms and on phasors.

In a frame at angle `w t + theta`, the harmonic k of `x_d + j x_q` is the positive sequence of
order k + 1, and the harmonic -k is the conjugate of the negative sequence of order k - 1. These
two are the upper and lower sideband of k.
"""

import numpy as np

from hpfcli.arrays import Array

LAG = np.exp(-2j * np.pi / 3 * np.arange(3))

# Rows: the unit vectors of the positive, negative and zero sequence. A balanced set of V volts
# has the coordinate sqrt(3) V, which is its d-axis value.
SEQUENCES = np.array([LAG, LAG.conj(), np.ones(3)]) / np.sqrt(3)

# From the k-th Fourier coefficients of (d, q) to those of the (upper, lower) sideband, and back.
TO_SIDEBANDS = np.array([[1, 1j], [1, -1j]])
FROM_SIDEBANDS = np.linalg.inv(TO_SIDEBANDS)


def positive_sequence(phasors: Array) -> Array:
    """Of phasors [..., phase], on the scale of the d axis."""
    return phasors @ SEQUENCES[0].conj()


def phase_matrices(by_sequence: Array) -> Array:
    """[kind, sequence, order] -> [kind, phase, phase, order], for a symmetrical element."""
    projectors = SEQUENCES[:, :, None] * SEQUENCES.conj()[:, None, :]
    return (projectors.reshape(3, 9).T @ by_sequence).reshape(len(by_sequence), 3, 3, -1)

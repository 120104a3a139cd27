"""The linear algebra of a sweep, as plain loops: no result depends on BLAS or on its threads."""

import math

import numpy as np
from numpy.typing import NDArray

from adc_sim.receiver.decoders.result import Floats
from firmware_model.jit import kernel

Indices = NDArray[np.int64]
# A large frame's time goes into reading its matrix. The rounding lies 140 dB below the signal.
Matrix = NDArray[np.float32]

_NEGLIGIBLE = 1e-3  # of the mean row's curvature

# Sums may be reordered so that they vectorize. NaN and infinity must still show a divergence.
_vectorized = kernel(fastmath={"reassoc", "contract"})


@_vectorized
def project(
    phi: Matrix, rows: Indices, mean: Floats, variance: Floats, coupled: Indices, columns: Floats
) -> tuple[Floats, Floats]:
    """(Φ @ mean, Φ² @ variance) for Φ = phi[rows], without the `coupled` samples.

    Their columns are copied to the start of the rows of `columns`, while they are in the cache.
    """
    short_mean, short_variance = mean.astype(np.float32), variance.astype(np.float32)
    for j in coupled:
        short_mean[j] = short_variance[j] = 0
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        row, first, second = phi[rows[i]], np.float32(0), np.float32(0)
        for j in range(len(row)):
            first += row[j] * short_mean[j]
            second += row[j] * row[j] * short_variance[j]
        means[i], variances[i] = first, second
        for k in range(len(coupled)):
            columns[k, i] = row[coupled[k]]
    return means, variances


@_vectorized
def back_project(
    phi: Matrix, rows: Indices, slope: Floats, curvature: Floats
) -> tuple[Floats, Floats]:
    """(slope @ Φ, curvature @ Φ²) for Φ = phi[rows], without the rows that add next to nothing.

    Those are the bits that were a foregone conclusion, which in an open loop is most of them.
    """
    slopes, curvatures = np.zeros(phi.shape[1]), np.zeros(phi.shape[1])
    total = 0.0
    for value in curvature:
        total += value
    for i in range(len(rows)):
        row, first, second = phi[rows[i]], slope[i], curvature[i]
        if first * first + second < _NEGLIGIBLE * total / len(rows):
            continue
        for j in range(len(row)):
            slopes[j] += row[j] * first
            curvatures[j] += row[j] * row[j] * second
    return slopes, curvatures


@_vectorized
def gaussian_marginals(basis: Floats, precision: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Means and variances of u = x @ basis[K, L], where p(x) ∝ exp Σ(shift·u − precision·u²/2).

    Gram-Schmidt makes the basis orthonormal under the weights `precision`, in place. The
    coordinates of u in that basis are independent, with a variance of 1.
    """
    size, length = basis.shape
    mean, variance, weighted = np.zeros(length), np.zeros(length), np.empty(length)
    for k in range(size):
        vector, square, pull = basis[k], 0.0, 0.0
        for i in range(length):
            square += precision[i] * vector[i] * vector[i]
            pull += shift[i] * vector[i]
        scale = 1 / math.sqrt(square)
        for i in range(length):
            vector[i] *= scale
            weighted[i] = precision[i] * vector[i]
            mean[i] += pull * scale * vector[i]
            variance[i] += vector[i] * vector[i]
        for later in range(k + 1, size):
            other, overlap = basis[later], 0.0
            for i in range(length):
                overlap += weighted[i] * other[i]
            for i in range(length):
                other[i] -= overlap * vector[i]
    return mean, variance

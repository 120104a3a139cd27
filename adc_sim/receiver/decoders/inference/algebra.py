"""The linear algebra of a sweep, as plain loops: no result depends on BLAS or on its threads."""

import math

import numpy as np
from numpy.typing import NDArray

from adc_sim.receiver.decoders.result import Floats
from firmware_model.jit import kernel

Indices = NDArray[np.int64]

# Sums may be reordered so that they vectorize. NaN and infinity must still show a divergence.
_vectorized = kernel(fastmath={"reassoc", "contract"})


@_vectorized
def project(phi: Floats, rows: Indices, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """(Φ @ mean, Φ² @ variance), for Φ = phi[rows]."""
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        row, first, second = phi[rows[i]], 0.0, 0.0
        for j in range(len(row)):
            first += row[j] * mean[j]
            second += row[j] * row[j] * variance[j]
        means[i], variances[i] = first, second
    return means, variances


@_vectorized
def back_project(
    phi: Floats, rows: Indices, slope: Floats, curvature: Floats
) -> tuple[Floats, Floats]:
    """(slope @ Φ, curvature @ Φ²), for Φ = phi[rows]."""
    slopes, curvatures = np.zeros(phi.shape[1]), np.zeros(phi.shape[1])
    for i in range(len(rows)):
        row, first, second = phi[rows[i]], slope[i], curvature[i]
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

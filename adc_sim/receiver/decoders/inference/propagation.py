"""One sweep of expectation propagation.

Each bit and each sample's prior is stood in for by a Gaussian factor exp(shift·u − precision·u²/2),
its site. A sweep finds every site's cavity, which is what all the other sites say about its u, and
then refits the site so that cavity × site has the moments of cavity × the true factor.

The least certain samples are coupled: they share a full covariance. The rest enter as independent
noise with an Onsager correction, as in GAMP. With K coupled samples a sweep costs M(N + K²).
"""

import math
from typing import NamedTuple

import numpy as np

from adc_sim.receiver.decoders.inference.algebra import (
    Indices,
    Matrix,
    back_project,
    gaussian_marginals,
    project,
)
from adc_sim.receiver.decoders.inference.model import (
    FLOOR_PRIOR,
    NOISE_PRIOR,
    Model,
    learn_flips,
    learn_sparsity,
    learn_variance,
    weigh_bit,
    weigh_sample,
)
from adc_sim.receiver.decoders.result import Floats
from firmware_model.jit import kernel

# A sample's site is never wider than this many slabs, so the joint Gaussian is always proper.
_WIDEST_SITE = 2.0


class Messages(NamedTuple):
    """What a sweep hands to the next one: N values for the samples, M for the rows of phi."""

    estimate: Floats
    uncertainty: Floats  # the variance of `estimate`
    mean: Floats  # `estimate`, damped
    variance: Floats  # `uncertainty`, damped
    cavity_precision: Floats
    cavity_shift: Floats
    bit_precision: Floats
    bit_shift: Floats
    residual: Floats  # the slope of each bit's site, damped, for the Onsager correction

    @classmethod
    def blank(cls, m: int, n: int) -> "Messages":
        """No bit has been seen, and the samples have a power of 1."""
        moments = np.zeros(n), np.ones(n), np.zeros(n), np.ones(n)
        return cls(*moments, *np.zeros((2, n)), *np.zeros((3, m)))


@kernel
def sweep(
    phi: Matrix,
    rows: Indices,
    bits: Floats,
    thresholds: Floats,
    messages: Messages,
    model: Model,
    coupled: Indices,
    step: float,
) -> tuple[Model, float, float]:
    """Move `messages` a share `step` of the way to their new values, given the bits of phi[rows].

    Returns the model as learned so far; the squared gap between the Gaussian's mean and the
    estimate, over the estimate's variance (0 at a fixed point); and the log probability of the
    bits, each predicted from all the others.
    """
    mean, variance = _find_cavities(phi, rows, messages, model, coupled, step)
    noise, flips, log_probability = _refit_bits(
        rows, bits, thresholds, mean, variance, messages, model, step
    )
    density, slab_variance, floor, power, gap = _refit_samples(messages, model, step)
    return Model(density, slab_variance, floor, noise, flips, power + noise), gap, log_probability


@kernel
def _find_cavities(
    phi: Matrix, rows: Indices, messages: Messages, model: Model, coupled: Indices, step: float
) -> tuple[Floats, Floats]:
    """Store the samples' cavities, and return the mean and the variance of each bit's."""
    m, size = len(rows), len(coupled)
    # The sites that bear on the coupled samples: first the bits', then the samples' own.
    basis, precision, shift = np.zeros((size, m + size)), np.empty(m + size), np.empty(m + size)
    offset, blur = project(phi, rows, messages.mean, messages.variance, coupled, basis)
    for i, row in enumerate(rows):
        offset[i] -= blur[i] * messages.residual[row]
        dilution = 1 + messages.bit_precision[row] * blur[i]
        precision[i] = messages.bit_precision[row] / dilution
        shift[i] = messages.bit_shift[row] / dilution - precision[i] * offset[i]
    for k, j in enumerate(coupled):
        basis[k, m + k] = 1.0
        cavity = messages.cavity_precision[j]
        own = max(1 / messages.variance[j] - cavity, 1 / (_WIDEST_SITE * model.variance))
        precision[m + k] = own
        shift[m + k] = messages.mean[j] * (own + cavity) - messages.cavity_shift[j]
    mean, variance = gaussian_marginals(basis, precision, shift)

    slope, curvature = np.empty(m), np.empty(m)
    for i, row in enumerate(rows):
        others = 1 - precision[i] * variance[i]
        slope[i], curvature[i] = shift[i] - precision[i] * mean[i], precision[i] * others
        messages.residual[row] += step * (slope[i] - messages.residual[row])
        offset[i] += mean[i] - slope[i] * variance[i] / others
        blur[i] += variance[i] / others
    slope, curvature = back_project(phi, rows, slope, curvature)
    for j in range(len(slope)):
        messages.cavity_precision[j] = curvature[j]
        messages.cavity_shift[j] = slope[j] + curvature[j] * messages.mean[j]
    for k, j in enumerate(coupled):
        messages.cavity_precision[j] = max(1 / variance[m + k] - precision[m + k], 0.0)
        messages.cavity_shift[j] = mean[m + k] / variance[m + k] - shift[m + k]
        # Damping from the last sweep's moments instead would make correlated samples overshoot.
        messages.mean[j], messages.variance[j] = mean[m + k], variance[m + k]
    return offset, blur


@kernel
def _refit_bits(
    rows: Indices,
    bits: Floats,
    thresholds: Floats,
    mean: Floats,
    variance: Floats,
    messages: Messages,
    model: Model,
    step: float,
) -> tuple[float, float, float]:
    """Update the bits' sites. Returns the noise, the flip rate and the bits' log probability."""
    gradients, flipped_bits, log_probability = np.empty(len(rows)), 0.0, 0.0
    for i, row in enumerate(rows):
        margin = bits[i] * (mean[i] + thresholds[i])
        probability, slope, curvature, flipped = weigh_bit(margin, variance[i], model)
        gradients[i] = (slope * slope - curvature) / 2
        flipped_bits += flipped
        log_probability += math.log(probability)
        # A bit that was probably flipped widens the posterior. Its site matches the mean alone.
        curvature = max(curvature, 0.0)
        shrinkage = 1 - curvature * variance[i]
        shift = (bits[i] * slope + curvature * mean[i]) / shrinkage
        messages.bit_precision[row] += step * (curvature / shrinkage - messages.bit_precision[row])
        messages.bit_shift[row] += step * (shift - messages.bit_shift[row])
    noise = learn_variance(model.noise, gradients, NOISE_PRIOR, model.power, step * step)
    return noise, learn_flips(flipped_bits, len(rows)), log_probability


@kernel
def _refit_samples(
    messages: Messages, model: Model, step: float
) -> tuple[float, float, float, float, float]:
    """Update the samples' moments. Returns density, variance, floor, their power and the gap."""
    n = len(messages.mean)
    gradients = np.empty(n)
    nonzeros = sparse_energy = energy = gap = uncertainty = 0.0
    for j in range(n):
        precision, shift = messages.cavity_precision[j], messages.cavity_shift[j]
        mean, variance, nonzero, square = weigh_sample(precision, shift, model)
        gradients[j] = ((shift - precision * mean) ** 2 - precision + precision**2 * variance) / 2
        nonzeros += nonzero
        sparse_energy += square
        energy += mean * mean + variance
        gap += (mean - messages.mean[j]) ** 2
        uncertainty += variance
        messages.estimate[j], messages.uncertainty[j] = mean, variance
        messages.mean[j] += step * (mean - messages.mean[j])
        messages.variance[j] += step * (variance - messages.variance[j])
    density, slab_variance = learn_sparsity(nonzeros, sparse_energy, n, model)
    floor = learn_variance(model.floor, gradients, FLOOR_PRIOR, model.power, step * step)
    return density, slab_variance, floor, energy / n, gap / uncertainty

"""What the receiver assumes about a frame, and how it learns the numbers in those assumptions.

    x = s + N(0, floor),  where each s is N(0, variance) with probability `density`, and else 0
    bit = sign(φ·x + threshold + N(0, noise)),  inverted with probability `flips`

Rows φ have a mean square length of 1, so x and φ·x have the same power.
"""

import math
from typing import NamedTuple

from adc_sim.receiver.decoders.result import Floats
from firmware_model.jit import kernel

# Imagined observations, which hold the learning steady while the bits say little.
_IMAGINED_NONZEROS, _IMAGINED_SAMPLES = 1.0, 5.0
_IMAGINED_FLIPS, _IMAGINED_BITS = 0.2, 50.0
_TRUSTED_POWER = 4.0  # in units of the first guess
# The priors of the noise and of the floor, as (rise, knee) in v^rise / (v + knee·power): never
# zero and probably small, with a tail that lets the bits prove otherwise.
NOISE_PRIOR, FLOOR_PRIOR = (0.1, 0.1), (0.05, 0.01)
# Below this share of the power, a variance is lost in rounding.
_LEAST_VARIANCE = 1e-14


class Model(NamedTuple):
    """`floor` and `noise` are variances, and `power` is that of a comparator's input."""

    density: float
    variance: float
    floor: float
    noise: float
    flips: float
    power: float


FIRST_GUESS = Model(density=0.2, variance=5.0, floor=1e-4, noise=1e-2, flips=0.005, power=1.0)


@kernel
def weigh_sample(precision: float, shift: float, model: Model) -> tuple[float, float, float, float]:
    """The posterior of a sample x, given the evidence exp(shift·x − precision·x²/2).

    Returns its mean, its variance, P(s ≠ 0) and E[s²].
    """
    # The floor blurs the evidence about s, and given s, x is Gaussian around `blur`·s.
    blur = 1 / (1 + precision * model.floor)
    slab_variance = model.variance / (1 + model.variance * precision * blur)
    slab_mean = shift * blur * slab_variance
    odds = (1 - model.density) / model.density * math.sqrt(model.variance / slab_variance)
    nonzero = 1 / (1 + odds * math.exp(-shift * blur * slab_mean / 2))
    sparse_variance = nonzero * (slab_variance + (1 - nonzero) * slab_mean * slab_mean)
    return (
        blur * (nonzero * slab_mean + model.floor * shift),
        blur * (blur * sparse_variance + model.floor),
        nonzero,
        nonzero * (slab_variance + slab_mean * slab_mean),
    )


@kernel
def weigh_bit(margin: float, variance: float, model: Model) -> tuple[float, float, float, float]:
    """The probability P of a bit, if bit·(φ·x + threshold) is N(margin, variance) beforehand.

    Returns P, the slope and the negated curvature of log P in `margin`, and P(it was flipped).
    """
    spread = math.sqrt(variance + model.noise)
    score = margin / spread
    agrees = math.erfc(-score / math.sqrt(2)) / 2
    probability = model.flips + (1 - 2 * model.flips) * agrees
    hazard = (1 - 2 * model.flips) * math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    hazard /= probability
    flipped = model.flips * (1 - agrees) / probability
    return probability, hazard / spread, hazard * (hazard + score) / (spread * spread), flipped


@kernel
def learn_sparsity(nonzeros: float, energy: float, n: int, model: Model) -> tuple[float, float]:
    """Density and variance, from the expected count and the sum of squares of n sparse parts."""
    nonzeros += _IMAGINED_NONZEROS
    # The imagined sample does not follow the power far up. If it did, bits that mostly oppose their
    # thresholds would drive the amplitude up for ever.
    energy += _IMAGINED_NONZEROS * min(model.power, _TRUSTED_POWER) / model.density
    return nonzeros / (n + _IMAGINED_SAMPLES), energy / nonzeros


@kernel
def learn_flips(flipped: float, m: int) -> float:
    """The flip rate, from the expected count of flipped bits among m."""
    return (flipped + _IMAGINED_FLIPS) / (m + _IMAGINED_BITS)


@kernel
def learn_variance(
    value: float, gradients: Floats, prior: tuple[float, float], power: float, step: float
) -> float:
    """The noise or the floor after `step` of a Newton step on its log posterior.

    `gradients` holds each observation's ∂ log P / ∂ value. Their squares stand for the curvature.
    Expectation-maximization has the same fixed point, but takes hundreds of steps to reach it.
    """
    rise, fall = 1 / value, 1 / (value + prior[1] * power)
    slope, curvature = prior[0] * rise - fall, prior[0] * rise * rise + fall * fall
    for gradient in gradients:
        slope += gradient
        curvature += gradient * gradient
    return max(value + step * slope / curvature, 0.3 * value, _LEAST_VARIANCE * power)

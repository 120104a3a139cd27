"""Frames for decoder tests, made with NumPy alone, and an independent solver for them."""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    signal: np.ndarray
    phi: np.ndarray
    bits: np.ndarray
    thresholds: np.ndarray

    @property
    def measurements(self):
        """The arguments of a decoder."""
        return self.phi, self.bits, self.thresholds


def make_problem(
    seed,
    *,
    n=128,
    alpha=3,
    density=0.0625,
    variance=2.0,
    matrix="gaussian",
    strategy="adaptive",
    threshold=0.5,
    lsb=0.0,
    noise=0.0,
    flips=0.0,
    signal=None,
):
    """A Bernoulli-Gaussian frame (or `signal`), measured through a Φ of variance 1/N.

    `threshold` is λ for the "fixed" strategy, σλ for "gaussian" and λ₀ for "adaptive". `lsb` is
    the DAC's step, `noise` the comparator's RMS noise, and `flips` the share of inverted bits.
    """
    rng = np.random.default_rng(seed)
    if signal is None:
        signal = rng.normal(0, np.sqrt(variance), n) * (rng.random(n) < density)
    n = len(signal)
    m = max(1, round(alpha * n))
    phi = rng.normal(size=(m, n))
    phi = (np.sign(phi) if matrix == "rademacher" else phi) / np.sqrt(n)
    inputs = phi @ signal + noise * rng.normal(size=m)

    def quantise(level):
        return lsb * np.round(level / lsb) if lsb else level

    if strategy == "adaptive":
        thresholds = _adaptive_thresholds(inputs, threshold, quantise)
    else:
        spread = rng.normal(size=m) if strategy == "gaussian" else np.ones(m)
        thresholds = quantise(threshold * spread)
    bits = np.where((inputs + thresholds > 0) != (rng.random(m) < flips), 1, -1).astype(np.int8)
    return Problem(signal, phi, bits, thresholds)


def _adaptive_thresholds(inputs, level, quantise, *, target=0.8, damping=0.8):
    step, plus, total, levels = level / 50, 0.0, 0.0, []
    for value in inputs.tolist():
        levels.append(quantise(level))
        plus, total = damping * plus + (value + levels[-1] > 0), damping * total + 1
        level += step * ((target * total > plus) - (target * total < plus))
    return np.array(levels)


def solve_with_highs(phi, bits, thresholds, *, penalty=None):
    """SciPy's dual simplex on the l1 program, or on its soft-margin form if given a penalty."""
    from scipy.optimize import linprog

    m, n = phi.shape
    normals = bits[:, None] * phi
    blocks, cost = [-normals, normals], np.ones(2 * n)
    if penalty is not None:
        blocks, cost = [*blocks, -np.eye(m)], np.append(cost, np.full(m, penalty))
    options = {"presolve": False}
    return linprog(cost, np.hstack(blocks), bits * thresholds, method="highs-ds", options=options)

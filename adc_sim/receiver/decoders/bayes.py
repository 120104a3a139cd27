"""The Bayesian decoder: the posterior mean, under a model that is learned from the frame's bits."""

import numpy as np
from numpy.typing import NDArray

from adc_sim.receiver.decoders import l1_fast
from adc_sim.receiver.decoders.inference.posterior import Posterior, rms
from adc_sim.receiver.decoders.result import Floats, Reconstruction

_MOST_SWEEPS = 150


def decode(phi: Floats, bits: NDArray[np.int8], thresholds: Floats) -> Reconstruction:
    """The mean and the standard deviation of x[N], given bits = sign(phi[M, N] @ x + thresholds).

    The bits are in the order in which they were taken. "l1-fast" answers, with status "fallback",
    if the inference diverges, or if all thresholds are zero and so leave the amplitude unknown.
    """
    if scale := rms(thresholds):
        posterior = Posterior(phi, scale)
        posterior.update(np.arange(len(bits)), bits, thresholds, sweeps=_MOST_SWEEPS)
        if posterior.settled and posterior.plausible:
            return Reconstruction(posterior.estimate, "ok", posterior.std)
    answer = l1_fast.decode(phi, bits, thresholds)
    return answer if answer.status == "failed" else Reconstruction(answer.estimate, "fallback")

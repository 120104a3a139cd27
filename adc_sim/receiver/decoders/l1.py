"""The reference l1 decoder, through cvxpy."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from adc_sim.receiver.decoders.result import Floats, Reconstruction


def decode(phi: Floats, bits: NDArray[np.int8], thresholds: Floats) -> Reconstruction:
    """Minimise ‖x‖₁ subject to bits * (phi @ x + thresholds) ≥ 0, or else the soft-margin form."""
    gain = np.linalg.norm(phi) / np.sqrt(len(bits)) or 1.0
    level = np.abs(thresholds).max() or 1.0
    normals, bounds = bits[:, None] * phi / gain, -bits * thresholds / level
    for status in ("ok", "soft"):
        plus, minus = (cp.Variable(phi.shape[1], nonneg=True) for _ in "+-")
        cost, reach = cp.sum(plus + minus), normals @ (plus - minus)
        if status == "soft":
            hinge = cp.Variable(len(bits), nonneg=True)
            cost, reach = cost + 3 * cp.sum(hinge), reach + hinge
        problem = cp.Problem(cp.Minimize(cost), [reach >= bounds])
        try:
            problem.solve(solver=cp.HIGHS, presolve="off")
        except (cp.SolverError, ValueError):
            continue
        if problem.status == cp.OPTIMAL:
            return Reconstruction((plus - minus).value * level / gain, status)
    return Reconstruction(np.zeros(phi.shape[1]), "failed")

"""Newton's method on a batch of small systems at once."""

from collections.abc import Callable

import numpy as np

from adc_sim.replica.setting import Array, Setting

# Rounding leaves a residual near 1e-6 when the MSE is 70 dB below the signal.
_RESIDUAL_TOLERANCE = 1e-5
_STEP_TOLERANCE = 1e-4  # the last step is still taken, which squares this
_DIFFERENCE = 2e-6
_LONGEST_STEP = 1.5
_SHORTEST_SHARE = 1e-3
_EVALUATIONS = 60


def find_root(residual: Callable[[Array, Setting], Array], start: Array, setting: Setting) -> Array:
    """Solve residual(x, setting) = 0 from `start`, of shape (unknowns, S).

    `residual` maps (unknowns, ..., S) to the same shape. A setting whose residual and remaining
    step do not both vanish gets NaN, so an unconverged point cannot pass for a root.
    """
    unknowns, count = start.shape
    probes = _DIFFERENCE * np.eye(unknowns, unknowns + 1, 1)[:, :, None]
    root = np.full_like(start, np.nan)
    best, best_norm = start.copy(), np.full(count, np.inf)
    step, share = np.zeros_like(start), np.ones(count)
    active = np.arange(count)

    for _ in range(_EVALUATIONS):
        trial = best[:, active] + share[active] * step[:, active]
        values = residual(trial[:, None] + probes, setting.take(active))
        norm = np.linalg.norm(values[:, 0], axis=0)
        jacobian = (values[:, 1:] - values[:, :1]).transpose(2, 0, 1) / _DIFFERENCE
        better = (norm < best_norm[active]) & (np.abs(np.linalg.det(jacobian)) > 0)

        moved = active[better]
        best[:, moved], best_norm[moved] = trial[:, better], norm[better]
        step[:, moved] = -np.linalg.solve(jacobian[better], values[:, 0].T[better, :, None]).T[0]
        length = np.abs(step[:, moved]).max(axis=0)
        share[moved] = np.minimum(1, _LONGEST_STEP / length)
        share[active[~better]] /= 3

        done = moved[(length < _STEP_TOLERANCE) & (best_norm[moved] < _RESIDUAL_TOLERANCE)]
        root[:, done] = best[:, done] + step[:, done]
        active = active[np.isnan(root[0, active]) & (share[active] > _SHORTEST_SHARE)]
        if not active.size:
            break
    return root

"""The finite-frame prediction against simulated values and plain sums."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from adc_sim.replica import ConvergenceError, finite_frame, predict, threshold_for

SPARSE = {"density": 0.0625, "variance": 2}
DENSE = {"density": 0.25, "variance": 1}


@pytest.mark.parametrize(("alpha", "mse_db"), [(1, -14.14), (3, -20.47), (6, -25.41)])
def test_a_tracking_threshold_matches_the_reference(alpha, mse_db):
    prediction = finite_frame(n=128, alpha=alpha, target=0.8, **SPARSE)
    assert prediction.mse_db == pytest.approx(mse_db, abs=0.005)
    assert prediction.p_plus == 0.8


@pytest.mark.parametrize(
    ("alpha", "options", "simulated_db"),
    [
        (1, DENSE | {"threshold": 0.3311}, -7.90),
        (3, DENSE | {"threshold": 0.3962}, -12.14),
        (6, DENSE | {"threshold": 0.4222}, -16.27),
        (1, DENSE | {"threshold_std": 0.3533}, -7.64),
        (3, DENSE | {"threshold_std": 0.4223}, -11.51),
        (6, DENSE | {"threshold_std": 0.4551}, -15.43),
        (1, SPARSE | {"threshold": 0.2976}, -13.48),
        (3, SPARSE | {"threshold": 0.2976}, -19.41),
        (6, SPARSE | {"threshold": 0.2976}, -23.80),
        (3, DENSE | {"threshold": 0.4, "noise": 0.1}, -11.96),
        (3, DENSE | {"threshold": 0.4, "noise": 0.2}, -11.07),
        (3, DENSE | {"threshold": 0.4, "offset": 0.1}, -10.82),
        (3, DENSE | {"threshold": 0.4, "offset": -0.1}, -13.37),
    ],
)
def test_it_matches_simulated_frames(alpha, options, simulated_db):
    assert finite_frame(n=128, alpha=alpha, **options).mse_db == pytest.approx(
        simulated_db, abs=0.3
    )


@pytest.mark.parametrize(("n", "density"), [(4, 0.5), (64, 0.02), (64, 0.3), (32, 1)])
def test_the_quadrature_equals_the_sum_over_every_count(n, density):
    total = 0
    for count in range(1, n + 1):
        signal = {"density": count / n, "variance": 1}
        weight = math.comb(n, count) * density**count * (1 - density) ** (n - count)
        total += weight * predict(alpha=12, threshold=threshold_for(0.7, **signal), **signal).mse
    found = finite_frame(n=n, alpha=12, density=density, variance=1, target=0.7)
    assert found.mse == pytest.approx(total, rel=1e-3)


@pytest.mark.parametrize("decoder", ["l1", "bayes"])
def test_long_frames_approach_the_limit(decoder):
    options = SPARSE | {"alpha": 3, "threshold": 0.3, "decoder": decoder}
    assert 0 < finite_frame(n=16_384, **options).mse_db - predict(**options).mse_db < 0.03


def test_frames_with_few_minus_bits_match_linear_programs():
    n, threshold, rng = 64, 1.5, np.random.default_rng(0)
    errors = []
    for _ in range(300):
        x = rng.normal(size=n) * (rng.random(n) < 0.25)
        phi = rng.normal(size=(2 * n, n)) / np.sqrt(n)
        bits = np.sign(phi @ x + threshold)
        estimate = 0
        if (bits < 0).any():
            rows = -bits[:, None] * np.hstack([phi, -phi])
            parts = linprog(np.ones(2 * n), rows, bits * threshold, options={"presolve": False}).x
            estimate = parts[:n] - parts[n:]
        errors.append(np.mean((estimate - x) ** 2))
    simulated_db = 10 * np.log10(np.mean(errors))
    options = DENSE | {"alpha": 2, "threshold": threshold}
    assert finite_frame(n=n, **options).mse_db == pytest.approx(simulated_db, abs=0.5)
    assert predict(**options).mse_db > simulated_db + 1.5


@pytest.mark.parametrize("decoder", ["l1", "bayes"])
@pytest.mark.parametrize("threshold", [0, 1000])
def test_bits_without_a_scale_lose_the_signals_power(decoder, threshold):
    prediction = finite_frame(n=128, alpha=3, threshold=threshold, decoder=decoder, **SPARSE)
    assert prediction.mse == pytest.approx(0.125, rel=1e-3)


def test_many_infeasible_frames_leave_no_prediction():
    with pytest.raises(ConvergenceError, match=r"infeasible.* in 10% of the frames"):
        finite_frame(n=128, alpha=6, target=0.8, noise=0.1, **SPARSE)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"n must be a whole number, 1 or more, not 1\.5"):
        finite_frame(n=1.5, alpha=3, target=0.8, **SPARSE)
    with pytest.raises(ValueError, match="exactly one of threshold, threshold_std, target"):
        finite_frame(n=128, alpha=3, target=0.8, threshold=1, **SPARSE)

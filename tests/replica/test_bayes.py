"""State evolution against a message-passing decoder that is told the prior."""

import numpy as np
import pytest
from scipy.special import expit, log_ndtr, logit

from adc_sim.replica import bayes, finite_frame, optimal, predict
from adc_sim.replica.setting import Setting

SPARSE = {"density": 0.0625, "variance": 2}


def gamp(phi, bits, thresholds, *, density, variance, noise):
    """Damped GAMP with scalar variances, for Φ of entries with variance 1/N."""
    m, n = phi.shape
    mean, error, score = np.zeros(n), density * variance, np.zeros(m)
    for _ in range(60):
        std = np.sqrt(error + noise**2)
        margin = bits * (phi @ mean - error * score + thresholds) / std
        hazard = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        score = bits * hazard / std
        precision = np.sum(hazard * (margin + hazard)) / (n * std**2)
        field = precision * mean + phi.T @ score
        slab = 1 / (precision + 1 / variance)
        active = expit(logit(density) + np.log(slab / variance) / 2 + slab * field**2 / 2)
        mean = active * slab * field
        error = np.mean(active * (slab + (slab * field) ** 2) - mean**2)
    return mean


@pytest.mark.parametrize(
    ("alpha", "options"),
    [
        (1, {"threshold": 0.3, "noise": 0.0}),
        (3, {"threshold": 0.3, "noise": 0.1}),
        (2, {"threshold_std": 0.4, "noise": 0.0}),
    ],
)
def test_state_evolution_matches_message_passing(alpha, options):
    n, rng = 1024, np.random.default_rng(0)
    phi = rng.normal(size=(alpha * n, n)) / np.sqrt(n)
    errors = []
    for _ in range(8):
        x = np.zeros(n)
        x[rng.choice(n, 64, replace=False)] = rng.normal(size=64)
        x *= np.sqrt(0.125 / np.mean(x**2))
        thresholds = rng.normal(
            options.get("threshold", 0), options.get("threshold_std", 0), len(phi)
        )
        bits = np.sign(phi @ x + thresholds + rng.normal(0, options["noise"], len(phi)))
        estimate = gamp(phi, bits, thresholds, noise=options["noise"], **SPARSE)
        errors.append(np.mean((estimate - x) ** 2))
    theory = predict(alpha=alpha, decoder="bayes", **SPARSE, **options)
    assert 10 * np.log10(np.mean(errors)) == pytest.approx(theory.mse_db, abs=1)


def test_few_bits_of_a_dense_signal_each_remove_two_over_pi_of_a_samples_power():
    prediction = predict(alpha=1e-3, density=1, variance=1, threshold=0, decoder="bayes")
    assert 1 - prediction.mse == pytest.approx(1e-3 * 2 / np.pi, rel=1e-3)


@pytest.mark.parametrize("kind", ["threshold", "threshold_std"])
def test_the_whole_stated_range_converges_and_worsens_with_the_threshold(kind):
    axes = np.geomspace(0.1, 50, 7), np.geomspace(0.005, 1, 7), np.geomspace(0.05, 6, 9)
    alpha, density, level = (axis.ravel() for axis in np.meshgrid(*axes))
    mse = bayes.mse(Setting.of(alpha=alpha, density=density, variance=1 / density, **{kind: level}))
    assert ((mse > 0) & (mse <= 1)).all()
    assert (np.diff(mse.reshape(-1, 9)) > 0).all()


def test_a_small_threshold_is_best_only_when_the_scale_is_known():
    options = SPARSE | {"alpha": 3, "decoder": "bayes"}
    best = optimal("fixed", **options)
    assert best.threshold == 0
    assert best.mse < predict(threshold=0.01, **options).mse < predict(threshold=0.2, **options).mse
    small, usual = (finite_frame(n=128, threshold=level, **options) for level in (0.01, 0.2))
    assert small.mse_db > usual.mse_db + 10

import math

import numpy as np
import pytest

import adc_sim
from adc_sim.studies.baselines.loading import Range
from adc_sim.studies.baselines.nyquist import nyquist, quantise, word_lengths
from adc_sim.studies.baselines.sigma_delta import modulate, mse_by_range, sigma_delta
from adc_sim.studies.baselines.zero_threshold import direction_error
from tests.support import scenario


def db(power):
    return 10 * math.log10(power)


def test_quantiser_levels():
    samples, bits = np.array([-9, -0.3, 0.1, 0.3, 9]), np.full(5, 2)
    assert quantise(samples, bits, Range(0, 1), "mid-tread").tolist() == [-1, -0.5, 0, 0.5, 0.5]
    assert quantise(samples, bits, Range(0, 1), "mid-rise").tolist() == [
        -0.75,
        -0.25,
        0.25,
        0.25,
        0.75,
    ]
    assert quantise(samples, bits, Range(1, 1), "mid-tread").tolist() == [0, 0, 0, 0.5, 1.5]


@pytest.mark.parametrize("m", [3, 10, 27])
def test_each_frame_spends_exactly_its_bits(m):
    bits = word_lengths(50, 10, m)
    assert bits.reshape(5, 10).sum(axis=1).tolist() == [m] * 5
    assert np.ptp(bits) <= 1


# The least MSE of a uniform quantiser for a unit Gaussian (Max, 1960). With half a bit a sample,
# every other sample reads as zero.
@pytest.mark.parametrize(
    ("m", "mse"),
    [(1, (1 + 0.3634) / 2), (2, 0.3634), (4, 0.1188), (5, (0.1188 + 0.03744) / 2), (8, 0.01154)],
)
def test_nyquist_adc_finds_the_best_loading_for_a_gaussian(m, mse):
    samples = np.random.default_rng(1).normal(size=40_000)
    assert db(nyquist(samples, 2, m)[0]) == pytest.approx(db(mse), abs=0.15)


def test_nyquist_adc_keeps_a_sparse_signals_zeros():
    rng = np.random.default_rng(2)
    samples = rng.uniform(-1, 1, 40_000) * (rng.random(40_000) < 0.1)
    mse, design = nyquist(samples, 1, 8)
    assert "mid-tread" in design
    assert db(mse) == pytest.approx(db(0.1 * (2 / 256) ** 2 / 12), abs=0.3)


def test_nyquist_adc_follows_a_lopsided_signal():
    mse, _ = nyquist(np.random.default_rng(3).uniform(-1, 7, 20_000), 1, 6)
    assert db(mse) == pytest.approx(db((8 / 64) ** 2 / 12), abs=0.3)


def test_modulator_trace():
    assert modulate(np.full(8, 0.5), 1.0).tolist() == [1, 1, -1, 1, 1, 1, -1, 1]


def linear_model_db(ratio):
    return db(2**2 / 12 * math.pi**2 / (3 * ratio**3))


@pytest.mark.parametrize("ratio", [8, 32])
def test_modulator_noise_is_that_of_the_linear_model(ratio):
    # The error is white only on average over inputs that fill the range evenly.
    ramp = np.linspace(-1, 1, 2**18)
    spectrum = np.fft.rfft(modulate(ramp, 1.0) - ramp, norm="forward")
    in_band = 2 * np.sum(np.abs(spectrum[: len(spectrum) // ratio]) ** 2)
    assert db(in_band) == pytest.approx(linear_model_db(ratio), abs=0.2)


@pytest.mark.parametrize("ratio", [16, 64])
def test_the_filter_recovers_a_chirp_over_the_whole_band(ratio):
    # Short of full scale the modulator is a little quieter than the model.
    chirp = 0.9 * np.sin(np.pi * np.arange(4096) ** 2 / 8192)
    assert -6 < db(mse_by_range(chirp, 64, 64 * ratio)(0, 1)) - linear_model_db(ratio) < 0


def test_a_rare_peak_in_a_long_signal_is_not_clipped():
    samples = np.random.default_rng(6).uniform(-1, 1, 200_000)
    samples[[77_777, 99_999]] = 4, -4
    assert db(nyquist(samples, 1, 16)[0]) == pytest.approx(db((8 / 2**16) ** 2 / 12), abs=0.6)


def test_sigma_delta_never_does_worse_than_silence():
    samples = np.random.default_rng(4).normal(size=1000)
    assert 0.5 < sigma_delta(samples, 64, 32)[0] < np.mean(samples**2)


def test_zero_threshold_error_in_a_plane():
    # M random lines cut the plane into wedges, and the estimate is an edge of the signal's. The
    # angle to it is π times a Beta(1, M) variable.
    rng, m = np.random.default_rng(5), 60
    errors = [direction_error(rng.normal(size=(m, 2)), rng.normal(size=2)) for _ in range(1500)]
    assert np.mean(errors) == pytest.approx(2 * math.pi**2 / ((m + 1) * (m + 2)), rel=0.15)


def test_baselines_see_the_recording_without_its_frame_means(tmp_path):
    wave = np.sin(np.arange(500) * 2 * np.pi / 32)
    answers = []
    for level in (0, 100):
        np.save(tmp_path / "wave.npy", wave + level)
        signal = {"file": tmp_path / "wave.npy", "n": 64, "basis": "dct"}
        answers.append(adc_sim.budget(scenario(signal=signal, frames=8), frames=8))
    for plain, raised in zip(answers[0].baselines, answers[1].baselines, strict=True):
        assert raised.advantage_db == pytest.approx(plain.advantage_db, abs=0.3)
    design, pcm = answers[0].design, answers[0].baselines[0]
    assert pcm.snr_db + pcm.mse_db == pytest.approx(design.snr_db + design.mse_db)
    assert pcm.advantage_db == pytest.approx(pcm.snr_db - design.snr_db)

import zlib

import numpy as np
import pytest
from scipy import stats

from firmware_model import rng, sensing
from firmware_model.config import configure
from tests.support import device


def splitmix(key, index):
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def matrix(frame=0, n=70, **frontend):
    descriptor = device(frames=1, signal={"n": n}, frontend=frontend).engine.descriptor
    return sensing.matrix(configure(descriptor), frame)


def test_words_are_the_published_outputs_of_splitmix64():
    assert [rng.word(1234567, index) for index in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


def test_the_quantile_table_is_the_rounded_inverse_normal():
    expected = np.round(stats.norm.ppf((np.arange(2**16) + 0.5) / 2**16) * 2**16) / 2**16
    assert np.array_equal(rng._QUANTILES, expected)
    assert zlib.crc32((expected * 2**16).astype("<i4").tobytes()) == 0x316F94A


def test_gaussian_matrix_follows_the_specification():
    key = splitmix(splitmix(1, 0), 3)
    lanes = [
        [
            splitmix(key, row * 18 + column // 4) >> 16 * (column % 4) & 0xFFFF
            for column in range(70)
        ]
        for row in range(210)
    ]
    expected = stats.norm.ppf((np.array(lanes) + 0.5) / 2**16) / np.sqrt(70)
    assert matrix(frame=3) == pytest.approx(expected, abs=1e-6)


def test_chips_follow_the_specification():
    key = splitmix(splitmix(1, 0), 3)
    ones = [
        [splitmix(key, row * 2 + column // 64) >> column % 64 & 1 for column in range(70)]
        for row in range(210)
    ]
    assert matrix(3, matrix="rademacher") == pytest.approx((2 * np.array(ones) - 1) / np.sqrt(70))


def test_a_reused_matrix_is_that_of_frame_zero():
    assert np.array_equal(matrix(5, reuse_matrix=True), matrix(0))
    assert not np.array_equal(matrix(5), matrix(0))


def test_more_bits_only_add_rows():
    assert np.array_equal(matrix(alpha=6)[:210], matrix(alpha=3))


def test_noise_is_standard_normal():
    key = np.uint64(splitmix(1, 7))
    assert stats.kstest([rng.normal(key, index) for index in range(20_000)], "norm").pvalue > 0.01

"""The sensing matrix Φ, which device and receiver each generate from the seed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.jit import kernel
from firmware_model.rng import Purpose, frame_key, lane_normal, word


@kernel
def matrix_key(config: Any, frame: int) -> np.uint64:
    return frame_key(config.seed, Purpose.MATRIX, 0 if config.reuse_matrix else frame)


@kernel
def gaussian_entry(key: np.uint64, n: int, row: int, column: int) -> float:
    """√n·Φ[row, column] of a Gaussian matrix. A word holds four entries; rows start on words."""
    return lane_normal(word(key, row * ((n + 3) >> 2) + (column >> 2)), column & 3)


@kernel
def chip(key: np.uint64, n: int, row: int, column: int) -> float:
    """√n·Φ[row, column] of a ±1 matrix. A word holds 64 chips, the lowest bit first; 1 is +1."""
    chips = word(key, row * ((n + 63) >> 6) + (column >> 6))
    return 1.0 if (chips >> np.uint64(column & 63)) & np.uint64(1) else -1.0


@kernel
def matrix(config: Any, frame: int) -> NDArray[np.float64]:
    """One frame's Φ, of shape (m, n), with entries of variance 1/n."""
    key, n, rademacher = matrix_key(config, frame), config.n, config.rademacher
    scale = 1.0 / np.sqrt(n)
    phi = np.empty((config.m, n))
    for row in range(config.m):
        if rademacher:
            for column in range(n):
                phi[row, column] = scale * chip(key, n, row, column)
            continue
        # Whole words first: unrolled, their four entries share one hash.
        for index in range(n >> 2):
            for lane in range(4):
                column = 4 * index + lane
                phi[row, column] = scale * gaussian_entry(key, n, row, column)
        for column in range(n & ~3, n):
            phi[row, column] = scale * gaussian_entry(key, n, row, column)
    return phi

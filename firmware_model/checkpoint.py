"""The controller's state as bytes, from which a receiver resumes its replay."""

from typing import Any

import numpy as np

from firmware_model import controller, search
from firmware_model.config import CLOSED_LOOP, CUSTOM, FIXED, GAUSSIAN, SEARCH_OFF
from firmware_model.jit import kernel
from firmware_model.octets import Bytes, get_signed, put


@kernel
def is_due(config: Any, slot: int) -> bool:
    """Whether replay can start at packet `slot` of a frame."""
    if config.strategy in (FIXED, GAUSSIAN, CLOSED_LOOP):
        return True
    return slot % config.checkpoint_interval == 0


@kernel
def _is_implied(config: Any, sample: int) -> bool:
    if config.strategy in (FIXED, GAUSSIAN):
        return True
    return sample == 0 and config.reset_each_frame and config.search == SEARCH_OFF


@kernel
def save(config: Any, state: Any, buffer: Bytes, at: int) -> int:
    """Write the checkpoint at `at`, and return the position after it. A known state is left out."""
    if _is_implied(config, state.sample):
        return at
    if config.fixed_point:
        at = put(buffer, at, state.level, (config.threshold_bits + 7) >> 3)
    else:
        at = _put_float(buffer, at, state.threshold)
    if config.strategy == CUSTOM:
        for index in range(config.state_bytes):
            buffer[at + index] = state.memory[index]
        return at + config.state_bytes
    if config.fixed_point:
        at = put(buffer, at, state.error, (config.error_bits + 7) >> 3)
    else:
        at = _put_float(buffer, _put_float(buffer, at, state.u), state.v)
    if config.search != SEARCH_OFF:
        at = put(buffer, at, state.exponent, 1)
        at = put(buffer, at, state.phase << 5 | state.minus, 1)
    return at


@kernel
def restore(config: Any, state: Any, frame: int, sample: int, saved: Bytes) -> None:
    """Put `state` where the device's was before this sample, from the bytes that `save` wrote."""
    state.frame, state.sample = frame, sample
    state.exponent, state.phase = 0, search.FOUND
    if config.search != SEARCH_OFF and not _is_implied(config, sample):
        exponent = get_signed(saved, len(saved) - 2, 1)
        state.exponent = min(max(exponent, -search.MAX_EXPONENT), search.MAX_EXPONENT)
        state.phase, state.minus = saved[-1] >> 5, saved[-1] & 31
        state.probe = sample % search.round_length(config)
    controller.reset(config, state)
    if not _is_implied(config, sample):
        _restore_registers(config, state, saved)
    controller.update_command(config, state)


@kernel
def _restore_registers(config: Any, state: Any, saved: Bytes) -> None:
    if config.fixed_point:
        at = (config.threshold_bits + 7) >> 3
        state.level = get_signed(saved, 0, at)
    else:
        at = 8
        state.threshold = _get_float(saved, 0)
    if config.strategy == CUSTOM:
        for index in range(config.state_bytes):
            state.memory[index] = saved[at + index]
    elif config.fixed_point:
        state.error = get_signed(saved, at, (config.error_bits + 7) >> 3)
    else:
        state.u, state.v = _get_float(saved, at), _get_float(saved, at + 8)


@kernel
def _put_float(buffer: Bytes, at: int, value: float) -> int:
    return put(buffer, at, int(np.float64(value).view(np.int64)), 8)


@kernel
def _get_float(buffer: Bytes, at: int) -> float:
    return np.int64(get_signed(buffer, at, 8)).view(np.float64)

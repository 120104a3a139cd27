"""What the model does with a stimulus: the truth that the C and the Verilog are held to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adc_sim.firmware.manifest import Design
from adc_sim.firmware.stimuli import HEADER_WORDS, Stimulus
from firmware_model import controller, packets, sensing
from firmware_model.config import configure
from firmware_model.jit import kernel
from firmware_model.octets import Bytes
from firmware_model.rng import word

# The state after a sample. `dac` is the last code written, and `chips` a digest of the row of Φ
# that the sample used.
COLUMNS = (
    "level",
    "step",
    "error",
    "exponent",
    "phase",
    "probe",
    "minus",
    "sample",
    "dac",
    "chips",
)

_DESCRIPTOR_ROOM = 256


@dataclass(frozen=True)
class Case:
    """A stimulus, the model's states with a row a sample, and its bytes on the wire."""

    name: str
    stimulus: Stimulus
    states: NDArray[np.int32]
    wire: bytes

    @property
    def states_text(self) -> str:
        return "".join(" ".join(map(str, row)) + "\n" for row in self.states.tolist())


def run_model(design: Design, name: str, stimulus: Stimulus) -> Case:
    descriptor, config = design.descriptor, configure(design.descriptor)
    encoder = np.zeros(1, packets.ENCODER).view(np.recarray)[0]
    body = np.frombuffer(bytearray(descriptor.body), np.uint8)
    states = np.zeros((len(stimulus) * descriptor.m, len(COLUMNS)), np.int32)
    room = descriptor.slots * len(encoder.wire) + _DESCRIPTOR_ROOM + len(body)
    wire = np.zeros((len(stimulus) + 1) * room, np.uint8)
    means = stimulus[:, 0].copy().view(np.float32)
    device = config, controller.new_state(), encoder
    size = _replay(*device, body, design.descriptor_interval, stimulus, means, states, wire)
    return Case(name, stimulus, states, wire[:size].tobytes())


@kernel
def _replay(
    config: Any,
    state: Any,
    encoder: Any,
    body: Bytes,
    descriptor_interval: int,
    stimulus: Stimulus,
    means: NDArray[np.float32],
    states: NDArray[np.int32],
    wire: Bytes,
) -> int:
    controller.power_up(config, state)
    size = dac = 0
    for frame in range(len(stimulus)):
        if frame % descriptor_interval == 0:
            size = _send(encoder, packets.describe(encoder, body, frame, False), wire, size)
        encoder.mean, encoder.valid = means[frame], stimulus[frame, 1]
        key = sensing.matrix_key(config, frame)
        for sample in range(config.m):
            bit = int(stimulus[frame, HEADER_WORDS + sample] != 0)
            if encoder.bits_left == 0:
                packets.begin(config, state, encoder, False)
            if packets.add_bit(encoder, bit):
                size = _send(encoder, packets.finish(encoder), wire, size)
            controller.advance(config, state, bit)
            if sample % config.stride == 0 or state.sample == 0:
                dac = controller.dac_code(config, state) if config.dac_bits else state.level
            row = states[frame * config.m + sample]
            row[0], row[1], row[2] = state.level, state.step_level, state.error
            row[3], row[4], row[5], row[6] = state.exponent, state.phase, state.probe, state.minus
            row[7], row[8], row[9] = state.sample, dac, _chips_digest(key, config.n, sample)
    return _send(encoder, packets.describe(encoder, body, len(stimulus), True), wire, size)


@kernel
def _send(encoder: Any, count: int, wire: Bytes, size: int) -> int:
    for index in range(count):
        wire[size + index] = encoder.wire[index]
    return size + count


@kernel
def _chips_digest(key: np.uint64, n: int, row: int) -> Any:
    words, digest = (n + 63) >> 6, np.int64(0)
    for index in range(row * words, (row + 1) * words):
        chips = np.int64(word(key, index))
        digest = (digest * 31 + chips) * 31 + (chips >> 32)
    return np.int32(digest)

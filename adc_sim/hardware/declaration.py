"""What a scenario's device declares on the wire: its nominal design, and none of its faults."""

import zlib

from adc_sim.scenario import Scenario
from adc_sim.scenario.timing import loop_timing
from adc_sim.signals.sources import input_frames
from firmware_model.descriptor import Descriptor


def declare(scenario: Scenario) -> Descriptor:
    controller, link, timing = scenario.controller, scenario.link, loop_timing(scenario)
    strategy = controller.strategy
    packet_bits = controller.block if strategy == "closed-loop" else link.packet_bits
    is_written = strategy != "fixed"
    return Descriptor(
        session=_session(scenario),
        seed=scenario.seed,
        n=scenario.signal.n,
        m=scenario.m,
        packet_bits=packet_bits,
        checkpoint_interval=link.checkpoint_interval,
        lag=timing.lag if is_written else 0,
        stride=timing.stride,
        matrix=scenario.frontend.matrix,
        strategy=strategy,
        arithmetic="fixed" if scenario.is_fixed_point else "float",
        search=controller.search if strategy == "adaptive" else "off",
        decoder=scenario.receiver.decoder,
        reuse_matrix=scenario.frontend.reuse_matrix,
        reset_each_frame=controller.reset_each_frame,
        frame_info=scenario.recording is not None,
        threshold_bits=controller.threshold_bits,
        error_bits=controller.error_bits,
        fraction_bits=controller.fraction_bits,
        step_shift=controller.step_shift,
        dac_bits=scenario.dac.bits or 0,
        state_bytes=controller.state_bytes if scenario.code else 0,
        code_crc=scenario.code.crc if scenario.code else 0,
        target=controller.target,
        damping=controller.damping,
        threshold=controller.threshold_std if strategy == "gaussian" else controller.threshold,
        step=scenario.step_v,
        full_scale=scenario.full_scale_v,
        gain=scenario.frontend.gain,
        basis=scenario.signal.basis.lower(),
    )


def _session(scenario: Scenario) -> int:
    """A board would count its boots. Here the first frame stands in, so runs are repeatable."""
    return zlib.crc32(input_frames(scenario, 0, 1).samples.astype("<f4").tobytes())

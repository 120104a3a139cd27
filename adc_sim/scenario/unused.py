"""Keys that are set but cannot apply, so that none is ignored in silence."""

from collections.abc import Iterator

from adc_sim.scenario.schema import Scenario


def unused_keys(scenario: Scenario) -> list[str]:
    """One sentence for each reason why keys that the user set have no effect."""
    sentences, reported = [], set()
    for section, names, reason in _inapplicable(scenario):
        keys = [f"{section}.{name}".lstrip(".") for name in names.split()]
        keys = [k for k in keys if k in scenario._given and scenario[k] is not None]
        if keys := [key for key in keys if key not in reported]:
            reported.update(keys)
            verb = "has" if len(keys) == 1 else "have"
            sentences.append(f"{', '.join(keys)} {verb} no effect: {reason}.")
    return sentences


def _inapplicable(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    if scenario.comparator.part is None and scenario.dac.part is None:
        yield "", "parts", "neither comparator.part nor dac.part is set"
    yield from (("signal", *each) for each in _in_signal(scenario))
    yield from (("controller", *each) for each in _in_controller(scenario))
    yield from _in_hardware(scenario)
    yield from (("link", *each) for each in _in_link(scenario))
    if not scenario.receiver.decode_time:
        yield "receiver", "queue_frames", "receiver.decode_time is 0"


def _in_signal(scenario: Scenario) -> Iterator[tuple[str, str]]:
    signal = scenario.signal
    if signal.file is None:
        yield "channel time_column decimal gaps dc", "signal.file is not set"
    else:
        yield "density variance", "the signal is a recording"
    if signal.file == "pywt:ecg":
        yield "channel time_column decimal gaps", "the built-in ECG is one clean channel"
    if signal.step_frame is None:
        yield "step_gain", "signal.step_frame is not set"
    elif signal.step_frame >= scenario.frame_count:
        yield "step_frame step_gain", f"the run ends after {scenario.frame_count} frames"
    elif signal.step_gain == 1:
        yield "step_frame", "signal.step_gain is 1"


def _in_controller(scenario: Scenario) -> Iterator[tuple[str, str]]:
    controller = scenario.controller
    adaptive = "threshold step reset_each_frame arithmetic threshold_bits"
    average = "target damping error_bits fraction_bits"
    used_by = {
        "fixed": "threshold",
        "gaussian": "threshold_std",
        "adaptive": f"{adaptive} {average} search step_shift",
        "closed-loop": f"{adaptive} {average} block reply_timeout",
        "custom": f"{adaptive} code state_bytes",
    }
    every = dict.fromkeys(" ".join(used_by.values()).split())
    others = [name for name in every if name not in used_by[controller.strategy].split()]
    yield " ".join(others), f'the strategy is "{controller.strategy}"'
    if not scenario.is_fixed_point:
        yield "threshold_bits error_bits fraction_bits", 'controller.arithmetic is "float"'
    elif controller.arithmetic == "float":
        yield "arithmetic", "a controller in C works in integers"
    if controller.search == "off":
        yield "step_shift", 'controller.search is "off"'
    elif controller.strategy == "adaptive":
        yield "step", "the search chooses δ, by controller.step_shift"
        if controller.search == "each-frame":
            yield "reset_each_frame", "the search starts each frame anew"


def _in_hardware(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    dac = scenario.dac
    if scenario.comparator.slow_delay is None:
        yield "comparator", "slow_overdrive", "comparator.slow_delay is not set"
    if scenario.controller.strategy == "fixed":
        names = "settling_time slew_rate bus bus_clock word_bits"
        yield "dac", names, "a fixed threshold is written only once"
    if dac.bits is None:
        yield "dac", "inl dnl", "dac.bits is not set"
    if dac.bus is None:
        yield "dac", "bus_clock word_bits", "dac.bus is not set"
    elif dac.bus == "parallel":
        yield "dac", "word_bits", "a parallel write takes one clock"


def _in_link(scenario: Scenario) -> Iterator[tuple[str, str]]:
    link = scenario.link
    if link.baud is None:
        yield "fifo_bytes overflow", "without link.baud the FIFO empties at once"
    if scenario.link_kind != "radio":
        yield "packet_overhead", 'link.kind is not "radio"'
    if not link.burst_rate:
        yield "burst_bits", "link.burst_rate is 0"
    if scenario.controller.strategy == "closed-loop":
        yield "packet_bits checkpoint_interval", "a closed loop sends a packet for each block"
    elif not scenario.is_adaptive:
        yield "checkpoint_interval", "this strategy has no state"
    elif link.packet_bits >= scenario.m:
        yield "checkpoint_interval", "a frame fits in one packet"

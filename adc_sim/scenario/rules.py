"""Limits, and the combinations of keys that are refused."""

from adc_sim.errors import InputError
from adc_sim.scenario.schema import Scenario
from adc_sim.scenario.timing import loop_timing
from adc_sim.scenario.units import format_quantity
from adc_sim.signals.bases import check_basis
from firmware_model.descriptor import MAX_FRAME_BITS, MAX_LAG, MAX_MATRIX_ENTRIES, PROBES

MAX_DRIFT_DB = 240
MAX_MISMATCH_BITS = 20
MAX_SETTLING_S = 3600
MIN_SEARCH_ROUNDS = 2


def _refuse(scenario: Scenario, key: str, reason: str) -> InputError:
    return InputError(f"{key} = {scenario[key]!r}: {reason}")


def check_sizes(scenario: Scenario) -> None:
    n, m = scenario.signal.n, scenario.m
    if not 1 <= m <= MAX_FRAME_BITS:
        reason = f"with signal.n = {n} a frame has {m:,} bits, outside 1 to {MAX_FRAME_BITS:,}."
        raise _refuse(scenario, "frontend.alpha", f"{reason} Change one of the two.")
    if n * m > MAX_MATRIX_ENTRIES:
        reason = f"Φ would have {m:,} × {n:,} entries, and the limit is {MAX_MATRIX_ENTRIES:,}."
        raise _refuse(scenario, "signal.n", f"{reason} Lower it, or frontend.alpha.")
    try:
        check_basis(scenario.signal.basis, n)
    except ValueError as error:
        raise _refuse(scenario, "signal.basis", str(error)) from None


def check(scenario: Scenario) -> None:
    _check_analog(scenario)
    _check_controller(scenario)
    if scenario.controller.strategy == "closed-loop":
        _check_closed_loop(scenario)


def _check_analog(scenario: Scenario) -> None:
    comparator, dac, timing = scenario.comparator, scenario.dac, loop_timing(scenario)
    if abs(scenario.signal.drift) * scenario.frame_count > MAX_DRIFT_DB:
        reason = f"over {scenario.frame_count} frames that is more than {MAX_DRIFT_DB} dB."
        raise _refuse(scenario, "signal.drift", f"{reason} Lower it, or frames.")
    if scenario.frontend.jitter * 1e12 > timing.period_ps / 4:
        raise _refuse(
            scenario, "frontend.jitter", "must be at most a quarter of the sample period."
        )
    if comparator.slow_delay is not None and comparator.slow_delay < comparator.delay:
        reason = f"must be at least comparator.delay, {format_quantity(comparator.delay, 's')}."
        raise _refuse(scenario, "comparator.slow_delay", f"{reason} Raise it, or set it to none.")
    if (dac.inl or dac.dnl) and (dac.bits or 0) > MAX_MISMATCH_BITS:
        reason = f"INL and DNL are modelled up to {MAX_MISMATCH_BITS} bits."
        raise _refuse(scenario, "dac.bits", f"{reason} Lower it, or set dac.inl and dac.dnl to 0.")
    if timing.loop_ps > MAX_LAG * timing.period_ps:
        loop = format_quantity(timing.loop_ps / 1e12, "s")
        reason = (
            f"the loop takes {loop}, over {MAX_LAG:,} periods. Lower it, or check the delays of "
            "comparator, controller and dac: a time with no unit is in seconds."
        )
        raise _refuse(scenario, "frontend.sample_rate", reason)
    if timing.settle_ps > MAX_SETTLING_S * 1e12:
        raise _refuse(
            scenario, "dac.slew_rate", "half the range would take over an hour. Raise it."
        )


def _check_controller(scenario: Scenario) -> None:
    controller, timing = scenario.controller, loop_timing(scenario)
    is_built_in = controller.strategy in ("adaptive", "closed-loop")
    error_bits = controller.error_bits
    if is_built_in and scenario.is_fixed_point and controller.fraction_bits > error_bits - 2:
        reason = f"must be at most controller.error_bits − 2 = {error_bits - 2}."
        raise _refuse(scenario, "controller.fraction_bits", reason)
    if is_built_in and controller.step is None and controller.threshold == 0:
        reason = "δ would be λ₀/50 = 0, so λ would never move. Set controller.step."
        raise _refuse(scenario, "controller.threshold", reason)
    if controller.strategy == "adaptive" and controller.search != "off":
        if controller.threshold <= 0:
            raise _refuse(scenario, "controller.threshold", "a search must start above 0 V.")
        needed = MIN_SEARCH_ROUNDS * (timing.lag + timing.stride - 1 + PROBES)
        if scenario.m < needed:
            reason = f"a search needs {needed} bits a frame, and there are {scenario.m}."
            raise _refuse(scenario, "controller.search", f"{reason} Raise frontend.alpha.")
    code = scenario.code
    if code and not code.is_c and controller.state_bytes % 8:
        reason = "a Python controller's state is an array of doubles. Use a multiple of 8."
        raise _refuse(scenario, "controller.state_bytes", reason)


def _check_closed_loop(scenario: Scenario) -> None:
    timing = loop_timing(scenario)
    if scenario.engine == "fast":
        reason = 'a closed loop has the receiver in the loop. Set engine = "event".'
        raise _refuse(scenario, "engine", reason)
    if scenario.controller.search != "off":
        reason = 'in a closed loop the receiver finds the scale. Set it to "off".'
        raise _refuse(scenario, "controller.search", reason)
    if timing.loop_ps > timing.period_ps:
        highest = format_quantity(1e12 / timing.loop_ps, "Hz")
        reason = f"a closed loop needs a settled threshold at each strobe. Use at most {highest}."
        raise _refuse(scenario, "frontend.sample_rate", reason)

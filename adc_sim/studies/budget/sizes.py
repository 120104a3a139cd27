"""The frame sizes that a scenario allows, and the one that theory asks for."""

import math
from collections.abc import Callable

from adc_sim.emulation.device import make_engine
from adc_sim.emulation.target import theory_for
from adc_sim.errors import InputError
from adc_sim.scenario import Scenario
from adc_sim.studies.budget.spec import Spec
from firmware_model.descriptor import MAX_FRAME_BITS

# Emulating a closed loop takes time that grows as M².
_CLOSED_LOOP_ALPHA = 8


def with_bits(scenario: Scenario, bits: int) -> Scenario:
    return scenario.replace({"frontend.alpha": bits / scenario.signal.n})


def first_true(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By bisection, where `holds` turns from false, as at `low`, to true, as at `high`."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def refusal(scenario: Scenario, bits: int) -> str | None:
    """Why the scenario cannot have frames of this size, or None if it can."""
    try:
        make_engine(with_bits(scenario, bits))
    except InputError as error:
        return str(error)
    return None


def allowed_bits(scenario: Scenario) -> range:
    make_engine(scenario)  # a fault of the scenario as given is the user's to see
    most = MAX_FRAME_BITS
    if scenario.controller.strategy == "closed-loop":
        most = max(_CLOSED_LOOP_ALPHA * scenario.signal.n, scenario.m)
    return range(
        first_true(lambda bits: not refusal(scenario, bits), 0, scenario.m),
        first_true(lambda bits: bool(refusal(scenario, bits)), scenario.m, most + 1),
    )


def predicted_bits(scenario: Scenario, spec: Spec, allowed: range) -> int | None:
    """Where the replica prediction for frames of this length meets the target, if it does."""
    signal, target_db = scenario.signal, spec.target_mse_db
    if target_db is None:
        target_db = 10 * math.log10(signal.density * signal.variance) - (spec.target_snr_db or 0)

    def meets(bits: int) -> bool:
        theory = theory_for(with_bits(scenario, bits))
        mse_db = theory.mse_db if theory.finite_frame_mse_db is None else theory.finite_frame_mse_db
        return mse_db is not None and mse_db <= target_db

    low, high = allowed[0] - 1, scenario.m
    while not meets(high):
        if high == allowed[-1]:
            return None
        low, high = high, min(2 * high, allowed[-1])
    return first_true(meets, low, high)

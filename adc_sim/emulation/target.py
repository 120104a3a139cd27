"""The theory's target for a scenario, and what that target knows about."""

import math
from typing import Any

from adc_sim import replica
from adc_sim.emulation.result import Theory
from adc_sim.scenario import Scenario
from adc_sim.scenario.impairments import active_impairments


def theory_for(scenario: Scenario) -> Theory:
    """An adaptive controller's target is that of the fixed λ that gives its P(+1)."""
    if reason := _why_none(scenario):
        return Theory(note=f"No theory applies: {reason}.")
    signal, controller, gain = scenario.signal, scenario.controller, scenario.frontend.gain
    is_bayes = scenario.receiver.decoder == "bayes"
    known = ["comparator noise", "DAC noise"] + ([] if is_bayes else ["comparator offset"])
    # In the signal's own unit, so that the MSE is too.
    channel: dict[str, Any] = {
        "density": signal.density,
        "variance": signal.variance,
        "noise": math.hypot(scenario.comparator.noise, scenario.dac.noise) / gain,
        "offset": 0.0 if is_bayes else scenario.comparator.offset / gain,
    }
    model = channel | {"alpha": scenario.m / signal.n, "decoder": "bayes" if is_bayes else "l1"}
    effects = list(active_impairments(scenario))
    if scenario.frontend.matrix == "rademacher":
        effects.append("±1 matrix")
    scope: dict[str, Any] = {
        "includes": tuple(effect for effect in effects if effect in known),
        "excludes": tuple(effect for effect in effects if effect not in known),
    }
    long_frame: dict[str, Any] = {"threshold": controller.threshold / gain}
    if controller.strategy == "gaussian":
        long_frame = {"threshold_std": controller.threshold_std / gain}
    short_frame = long_frame
    try:
        if controller.strategy == "adaptive":
            long_frame = {"threshold": replica.threshold_for(controller.target, **channel)}
            short_frame = {"target": controller.target}
        prediction = replica.predict(**model, **long_frame)
    except (replica.ConvergenceError, ValueError) as error:
        return Theory(note=f"No theory applies: {error}.")
    if caveat := replica.caveat(prediction, bits=scenario.m):
        return Theory(note=caveat)
    try:
        finite = replica.finite_frame(n=signal.n, **model, **short_frame)
    except (replica.ConvergenceError, ValueError) as error:
        return Theory(prediction.mse_db, note=f"No finite-frame prediction: {error}.", **scope)
    return Theory(prediction.mse_db, finite.mse_db, **scope)


def _why_none(scenario: Scenario) -> str | None:
    signal, strategy = scenario.signal, scenario.controller.strategy
    if scenario.recording is not None:
        return "the signal is a recording"
    if signal.drift or (
        signal.step_gain != 1 and 0 < (signal.step_frame or 0) < scenario.frame_count
    ):
        return "the signal's amplitude changes"
    if strategy in ("closed-loop", "custom"):
        return f'the strategy is "{strategy}"'
    return None

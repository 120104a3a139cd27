"""The loop's timing, as a result."""

from adc_sim.emulation.result import Loop
from adc_sim.scenario import Scenario
from adc_sim.scenario.timing import loop_timing


def describe_loop(scenario: Scenario) -> Loop:
    timing = loop_timing(scenario)
    stages_ps = {
        "comparator": timing.latch_ps,
        "controller": timing.compute_ps,
        "bus": timing.write_ps,
        "settling": timing.settle_ps,
    }
    is_written = scenario.controller.strategy != "fixed"
    return Loop(
        stages_s={stage: time_ps / 1e12 for stage, time_ps in stages_ps.items()},
        time_s=timing.loop_ps / 1e12,
        period_s=timing.period_ps / 1e12,
        closes=timing.loop_ps <= timing.period_ps,
        highest_sample_rate_hz=1e12 / timing.loop_ps if timing.loop_ps else None,
        lag_samples=timing.lag if is_written else 0,
        write_every=timing.stride,
    )

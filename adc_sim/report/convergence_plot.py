"""The plot of MSE against bits and time, beside the theory."""

from typing import TYPE_CHECKING, Any

import numpy as np

from adc_sim.emulation.result import Result
from adc_sim.report import plots
from adc_sim.report.convergence import Convergence, theory_by_bits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def convergence_figure(result: Result, measured: Convergence | None) -> "Figure":
    scenario = result.scenario
    figure, (axes,) = plots.make_figure(width=9, height=3.5)
    theory = theory_by_bits(scenario)
    for field, name, style in (
        ("mse_db", "theory, N → ∞", ":"),
        ("finite_frame_mse_db", f"theory, N = {scenario.signal.n}", "--"),
    ):
        values = np.array([getattr(each, field) for each in theory.values()], float)
        if np.isfinite(values).any():
            axes.plot(list(theory), values, style, color=plots.INK, linewidth=1.2, label=name)
    if measured and measured.mse.any():
        mse_db = 10 * np.log10(np.where(measured.mse > 0, measured.mse, np.nan))
        name = "first frame" if measured.frames == 1 else f"first {measured.frames} frames"
        axes.plot(measured.bits, mse_db, ".-", color=plots.BLUE, label=name)
    if result.mse_db is not None:
        interval = result.mse_interval_db
        spread = interval and interval[1] - result.mse_db
        name = "whole run" + (", 95% interval" if interval else "")
        axes.errorbar(
            scenario.m, result.mse_db, spread, fmt="o", color=plots.RED, capsize=3, label=name
        )
    axes.set_xlim(0, 1.03 * scenario.m)
    plots.label(axes, x="Bits of the frame", y="MSE (dB)")
    plots.legend(axes)
    _add_time_axis(axes, result)
    return figure


def _add_time_axis(axes: "Axes", result: Result) -> None:
    m, converting = result.scenario.m, result.latency.get("packet_fill")
    # A closed loop's clock pauses for each reply, so this is its mean pace.
    frame_s = max(m * result.loop.period_s, converting.mean_s if converting else 0)
    unit_s, unit = plots.time_unit(frame_s)
    scale = frame_s / m / unit_s
    there_and_back: Any = (lambda bits: bits * scale, lambda time: time / scale)
    top = axes.secondary_xaxis("top", functions=there_and_back)
    top.spines["top"].set_color(plots.GREY)
    top.tick_params(color=plots.GREY, labelcolor=plots.INK, labelsize=9)
    top.set_xlabel(f"Time from the first strobe ({unit})", color=plots.INK, fontsize=10)

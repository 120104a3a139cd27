"""A sweep seen whole: the heat map of two keys, and the Pareto front."""

from typing import TYPE_CHECKING

import numpy as np

from adc_sim.report import plots, sweep_axes
from adc_sim.report.sweep_axes import FIGURES, column, levels
from adc_sim.studies.sweep.notices import value_text
from adc_sim.studies.sweep.pareto import objectives
from adc_sim.studies.sweep.result import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS = 12
_MOST_CELLS_LABELLED = 64
_MOST_POINTS_LABELLED = 20


def heat_map(sweep: Sweep) -> tuple["Figure", str] | None:
    """The MSE over the two keys with the most values. None if only one key varies."""
    keys = sweep_axes.keys_by_size(sweep)[:2]
    if len(keys) < 2:
        return None
    rows, held = sweep_axes.through_reference(sweep, keys)
    across, up = (levels(sweep, key) for key in keys)
    cells = np.full((len(up), len(across)), np.nan)
    for row, mse_db in zip(rows, column(rows, "mse_db"), strict=True):
        cells[up.index(row[keys[1]]), across.index(row[keys[0]])] = mse_db
    figure, (axes,) = plots.make_figure(width=9.6, height=min(1.4 + 0.4 * len(up), 4.2))
    mesh = axes.pcolormesh(range(len(across)), range(len(up)), cells, cmap="viridis_r")
    figure.colorbar(mesh, label="MSE (dB)", pad=0.02)
    for axis, key, values in zip((axes.xaxis, axes.yaxis), keys, (across, up), strict=True):
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axis.set_ticks(ticks, [value_text(key, values[tick])[-24:] for tick in ticks])
    if cells.size <= _MOST_CELLS_LABELLED and len(across) <= _MOST_TICKS:
        middle_db = sum(mesh.get_clim()) / 2
        for (y, x), mse_db in np.ma.ndenumerate(np.ma.masked_invalid(cells)):
            colour = "white" if mse_db > middle_db else plots.INK
            axes.text(x, y, f"{mse_db:.1f}", color=colour, ha="center", va="center", fontsize=9)
    axes.grid(visible=False)
    plots.label(axes, x=keys[0], y=keys[1])
    return figure, f"The MSE{f' at {held}' if held else ''}. Lighter is better."


def pareto_plot(sweep: Sweep) -> tuple["Figure", str] | None:
    """The error against each cost that varies. None if none does, so that nothing is traded."""
    costs = [name for name in objectives(sweep.points)[1:] if sweep_axes.varies(sweep.points, name)]
    if not costs or not sweep.pareto:
        return None
    front, groups = (
        sweep.pareto,
        sweep_axes.series(sweep.points, sweep_axes.keys_by_size(sweep)[1:]),
    )
    if len(groups) > sweep_axes.MOST_SERIES:
        groups = {"": sweep.points}
    colours = sweep_axes.colours(len(groups))
    figure, panels = plots.make_figure(1, len(costs), width=9.6, height=4, sharey=True)
    for axes, name in zip(panels, costs, strict=True):
        for (label, rows), colour in zip(groups.items(), colours, strict=True):
            x, y, wins = column(rows, name), column(rows, "mse_db"), column(rows, "pareto") > 0
            axes.plot(x[~wins], y[~wins], "o", color=colour, markersize=4.5, fillstyle="none")
            axes.plot(x[wins], y[wins], "o", color=colour, zorder=3, label=label or "on the front")
        for row in front if len(front) <= _MOST_POINTS_LABELLED else ():
            place = row[name], row["mse_db"]
            axes.annotate(
                str(row["point"]), place, (-2, -12), textcoords="offset points", fontsize=8
            )
        axes.margins(y=0.09)  # room for the numbers below the points
        sweep_axes.scale(axes.xaxis, (row[name] for row in sweep.points), FIGURES[name][1])
        plots.label(axes, x=FIGURES[name][0], y="MSE (dB)" if name == costs[0] else "")
    sweep_axes.legend(figure, panels[0])
    return figure, (
        "Filled points are on the front: no other is as good in every respect and better in one. "
        "Numbers are those of the table."
    )

"""A sweep's figures against the keys that it varies, with the theory beside them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from adc_sim.report import plots, sweep_axes
from adc_sim.report.sweep_axes import FIGURES, column
from adc_sim.scenario.schema import unit_of
from adc_sim.studies.sweep.notices import value_text
from adc_sim.studies.sweep.result import Row, Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_KEYS = 6
_THEORIES = {
    "finite_frame_mse_db": ("theory for this N", "--"),
    "theory_mse_db": ("theory as N → ∞", ":"),
}


def curves(sweep: Sweep) -> tuple["Figure", str]:
    """The figure and its caption: a curve for each value of the other keys, or a panel a key."""
    key, *others = sweep_axes.keys_by_size(sweep)
    groups = sweep_axes.series(sweep.points, others)
    if len(groups) > sweep_axes.MOST_SERIES:
        return _one_key_at_a_time(sweep)
    costs = [name for name in list(FIGURES)[2:] if sweep_axes.varies(sweep.points, name)]
    names = ["mse_db", "difference_db", *costs[:2]]
    rows, columns = (2, 2) if len(names) == 4 else (1, len(names))
    figure, panels = plots.make_figure(rows, columns, width=9.6, height=0.8 + 3 * rows)
    for axes, name in zip(panels, names, strict=True):
        _panel(axes, key, name, groups)
    sweep_axes.legend(figure, panels[0])
    return figure, "Bars are 95% intervals. The theory leaves out most impairments."


def _one_key_at_a_time(sweep: Sweep) -> tuple["Figure", str]:
    keys = [key for key in sweep.keys if key in sweep_axes.keys_by_size(sweep)[:_MOST_KEYS]]
    figure, panels = plots.make_figure(2, len(keys), width=9.6, height=6, sharey="row")
    for key, upper, lower in zip(keys, panels, panels[len(keys) :], strict=False):
        rows, _ = sweep_axes.through_reference(sweep, [key])
        for axes, name in ((upper, "mse_db"), (lower, "difference_db")):
            _panel(axes, key, name, {"": rows})
            axes.set_ylabel(axes.get_ylabel() if key == keys[0] else "")
    sweep_axes.legend(figure, panels[0])
    _, centre = sweep_axes.through_reference(sweep, [])
    return figure, f"One key at a time, from {centre}. Bars are 95% intervals."


def _panel(axes: "Axes", key: str, name: str, groups: dict[str, list[Row]]) -> None:
    every = [row for rows in groups.values() for row in rows]
    values, unit = list(dict.fromkeys(row[key] for row in every)), unit_of(key)
    is_numeric = unit is not None and any(value is not None for value in values)
    if name == "difference_db":
        axes.axhline(0, color=plots.GREY, linewidth=0.8)
    colours = sweep_axes.colours(len(groups))
    # Earlier series get larger marks, so that they show behind a later one that coincides.
    sizes = np.linspace(3.5, min(2 + 2 * len(groups), 7), len(groups))[::-1]
    for (label, rows), colour, size in zip(groups.items(), colours, sizes, strict=True):
        if is_numeric:
            _absent(axes, key, name, [row for row in rows if row[key] is None], colour)
            rows = sorted((row for row in rows if row[key] is not None), key=lambda row: row[key])
        x = [row[key] if is_numeric else values.index(row[key]) for row in rows]
        style = {"color": colour, "linewidth": 1.4, "markersize": size}
        axes.plot(
            x, column(rows, name), "o-" if is_numeric else "o", label=label or "emulated", **style
        )
        if name.endswith("_db"):
            low, high = (column(rows, name.replace("_db", f"_{end}_db")) for end in ("low", "high"))
            axes.vlines(x, low, high, color=colour, linewidth=1)
        if name == "mse_db":
            _theory(axes, x, rows, colour, is_numeric=is_numeric)
    if is_numeric:
        sweep_axes.scale(axes.xaxis, values, unit)
    else:
        texts = [value_text(key, value)[-24:] for value in values]
        slant: Any = {"rotation": 40, "ha": "right"} if len("".join(texts)) > 24 else {}
        axes.set_xticks(range(len(values)), texts, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    if not name.endswith("_db"):
        sweep_axes.scale(axes.yaxis, (row[name] for row in every), FIGURES[name][1])
    plots.label(axes, x=f"{key} ({unit})" if unit in ("dB", "LSB") else key, y=FIGURES[name][0])


def _absent(axes: "Axes", key: str, name: str, rows: list[Row], colour: Any) -> None:
    """A key set to none has no place on its axis, so its figure is a level."""
    for row in rows:
        if row[name] is not None and name != "difference_db":
            axes.axhline(row[name], color=colour, linewidth=3, alpha=0.25, label=f"{key} = none")


def _theory(axes: "Axes", x: list[Any], rows: list[Row], colour: Any, *, is_numeric: bool) -> None:
    """The finite frame's prediction where there is one, since that is what a run should match."""
    for name, (label, dashes) in _THEORIES.items():
        if not np.isnan(theory := column(rows, name)).all():
            marks = dashes if is_numeric and len(x) > 1 else "_"
            axes.plot(x, theory, marks, color=colour, linewidth=1, markersize=14, label=label)
            return

"""The files that present a finished sweep: tables, plots and the HTML page."""

import base64
from typing import Any

from adc_sim.report import plots, sweep_summary
from adc_sim.report.html import write_page
from adc_sim.report.sweep_curves import curves
from adc_sim.report.sweep_maps import heat_map, pareto_plot
from adc_sim.scenario.schema import KEYS
from adc_sim.storage.tables import write_csv
from adc_sim.studies.sweep.folder import dotted_keys
from adc_sim.studies.sweep.notices import value_text
from adc_sim.studies.sweep.result import Row, Sweep

_PLOTS = {"curves": curves, "heat-map": heat_map, "pareto": pareto_plot}


def write_sweep_report(sweep: Sweep) -> None:
    write_csv(sweep.folder / "results.csv", map(_flat, sweep.points))
    if sweep.pareto:
        write_csv(sweep.folder / "pareto.csv", map(_flat, sweep.pareto))
    is_scored = any(row["mse_db"] is not None for row in sweep.points)
    write_page(
        sweep.folder / "report.html",
        "sweep.html",
        title=sweep_summary.headline(sweep),
        facts=sweep_summary.facts(sweep),
        warnings=sweep.warnings,
        pictures={name: _picture(sweep, name) if is_scored else None for name in _PLOTS},
        key=sweep_summary.KEY,
        front=sweep_summary.table(sweep, sweep.pareto),
        points=sweep_summary.table(sweep, sweep.points, details=True),
        settings=[
            (key, value_text(key, value))
            for key, value in dotted_keys(sweep.scenario).items()
            if key not in sweep.keys and value != KEYS[key].default
        ],
    )


def _flat(row: Row) -> Row:
    return row | {"warnings": " | ".join(row["warnings"])}


def _picture(sweep: Sweep, name: str) -> dict[str, Any] | None:
    """Drawn once, for both its file and the page."""
    if (drawn := _PLOTS[name](sweep)) is None:
        return None
    path = sweep.folder / f"sweep-{name}.png"
    plots.save_png(drawn[0], path)
    source = "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
    return {"source": source, "caption": drawn[1]}

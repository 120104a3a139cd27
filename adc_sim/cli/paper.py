"""`adc-sim paper`."""

from pathlib import Path
from typing import Annotated

import typer

from adc_sim.cli import options


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the plots to this folder.")],
    frames: Annotated[int, typer.Option(metavar="F", help="Frames for each point.")] = 1000,
    jobs: options.Jobs = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Reproduce the paper's five plots, and check its claims."""
    import adc_sim
    from adc_sim.report.paper_summary import print_paper

    with options.progress_bar("frames") as progress:
        result = adc_sim.paper(
            out, frames=frames, jobs=jobs, overwrite=overwrite, progress=progress
        )
    if json:
        options.print_json(result.to_dict())
    else:
        print_paper(result, out)

"""The whole of `adc-sim paper` against the reference solver, in CPU time on one thread."""

import time
from collections.abc import Iterator
from tempfile import TemporaryDirectory

from adc_sim import paper
from tests.benchmarks.bench_l1 import clarabel, frame_seconds, frames
from tests.benchmarks.harness import Figure, seconds


def measure() -> Iterator[Figure]:
    batch = frames(30)
    clarabel(*batch[0])
    with TemporaryDirectory() as folder:
        paper(folder, frames=2, jobs=1)
        paper_s = seconds(
            lambda: paper(folder, jobs=1, overwrite=True), repeats=1, clock=time.process_time
        )
    clarabel_s = frame_seconds(clarabel, batch, repeats=1)
    detail = f"{paper_s:.0f} s for 20,000 frames; a solve takes {1e3 * clarabel_s:.0f} ms"
    yield Figure(
        "adc-sim paper, in Clarabel solves", paper_s / clarabel_s, at_most=1000, detail=detail
    )

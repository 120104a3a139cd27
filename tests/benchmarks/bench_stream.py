"""The receiver's rate against the bare decoder's, and a long stream's memory."""

import json
import tempfile
from pathlib import Path

import adc_sim
from adc_sim.emulation.device import make_engine
from adc_sim.receiver.decoders import decoder_named
from adc_sim.receiver.decoding import frame_decoder
from tests.benchmarks.harness import Figure, seconds
from tests.benchmarks.processes import peak_memory_mb, start_measured
from tests.support import run, scenario

FRAMES = 3000


def receive_rate():
    loaded, frames, decode = (
        scenario(frames=FRAMES),
        run(frames=FRAMES).traces,
        decoder_named("l1-fast"),
    )
    matrix, bare_s = frame_decoder(make_engine(loaded).descriptor).matrix, 0
    for row in range(FRAMES):
        # Each matrix is made just before, so the decoder finds it in the cache as in `receive`.
        problem = matrix(row), frames.bits[row], frames.thresholds[row]
        bare_s += seconds(lambda problem=problem: decode(*problem), repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "a.adcs")
        adc_sim.stream(loaded, capture)
        for name, out in (("receive", None), ("receive --out", Path(folder, "out"))):
            whole_s = seconds(
                lambda out=out: adc_sim.receive(capture, out=out, overwrite=True, jobs=1)
            )
            detail = f"{FRAMES / whole_s:.0f} against {FRAMES / bare_s:.0f} frames/s"
            yield Figure(
                f"{name} over the bare decoder's rate", bare_s / whole_s, 0.6, None, detail
            )


def pipeline_memory_mb(frames):
    keys = ("engine=fast", "receiver.decoder=l1-fast", f"frames={frames}")
    sender = start_measured("stream", "paper-adaptive", "--to=-", *(f"--set={key}" for key in keys))
    receiver = start_measured("receive", "-", "--json", stdin=sender.stdout)
    assert json.load(receiver.stdout)["frames"] == frames
    return [peak_memory_mb(process) for process in (sender, receiver)]


def measure():
    yield from receive_rate()
    short, long = pipeline_memory_mb(10_000), pipeline_memory_mb(1_000_000)
    for name, few, many in zip(("stream", "receive"), short, long, strict=True):
        title = f"{name}: peak memory, a million frames over 10,000"
        yield Figure(title, many / few, at_most=1.05, detail=f"{many:.0f} MB")

"""The engines' speed, and how a run scales with workers and frames."""

import simpy

import adc_sim
from adc_sim.emulation.device import make_engine
from tests.benchmarks.harness import Figure, seconds
from tests.benchmarks.processes import peak_memory_mb, start_measured
from tests.support import scenario


def samples_per_second(engine, frames, reuse_matrix):
    loaded = scenario(engine=engine, frames=frames, frontend={"reuse_matrix": reuse_matrix})

    def convert():
        for _ in make_engine(loaded).outputs():
            pass

    convert()
    return frames * loaded.m / seconds(convert, repeats=5)


def bare_timeouts_per_second(count=500_000):
    def simulate():
        env = simpy.Environment()

        def tick():
            for _ in range(count):
                yield env.timeout(1)

        env.run(env.process(tick()))

    return count / seconds(simulate, repeats=5)


def run_seconds(frames, jobs, decoder="l1-fast"):
    loaded = scenario(frames=frames, receiver={"decoder": decoder})
    adc_sim.run(loaded.replace({"frames": 2}))
    return seconds(lambda: adc_sim.run(loaded, jobs=jobs))


def run_memory_mb(frames):
    keys = ("engine=fast", "receiver.decoder=l1-fast", f"frames={frames}")
    return peak_memory_mb(start_measured("run", *(f"--set={key}" for key in keys)))


def measure():
    for reuse_matrix, name, target in ((True, "Φ reused", 100), (False, "a fresh Φ a frame", None)):
        event = samples_per_second("event", 300, reuse_matrix)
        fast = samples_per_second("fast", 30_000, reuse_matrix)
        detail = f"{fast / 1e6:.1f} M against {event / 1e3:.0f} k samples/s"
        yield Figure(f"fast engine over event engine, {name}", fast / event, target, detail=detail)
    bare = bare_timeouts_per_second()
    detail = f"{bare / 1e6:.2f} M timeouts/s"
    yield Figure("bare SimPy timeouts in an event-engine sample", bare / event, None, 12, detail)

    for decoder, frames in (("l1-fast", 10_000), ("bayes", 1000), ("l1", 100)):
        one, two = (run_seconds(frames, jobs, decoder) for jobs in (1, 2))
        detail = f"{frames / one:.0f} frames/s on one"
        yield Figure(f"2 workers over 1, {decoder}", one / two, at_least=1.7, detail=detail)

    yield Figure("time for 10× the frames", run_seconds(20_000, 1) / run_seconds(2000, 1), None, 11)
    few, many = run_memory_mb(10_000), run_memory_mb(100_000)
    yield Figure("peak memory for 10× the frames", many / few, None, 1.05, f"{many:.0f} MB")

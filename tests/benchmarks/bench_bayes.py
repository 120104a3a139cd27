"""The Bayesian decoder's speed against the l1 solvers, on the same frames and in CPU time."""

from collections.abc import Iterator
from functools import partial

from adc_sim.receiver.decoders import reconstruct
from tests.benchmarks.bench_l1 import clarabel, fast, frame_seconds, frames, speed_up
from tests.benchmarks.harness import Figure

bayes = partial(reconstruct, decoder="bayes")


def measure() -> Iterator[Figure]:
    small, large = frames(30), frames(6, n=1024)
    for solve in (bayes, fast, clarabel):
        solve(*small[0])

    clarabel_s, bayes_s = frame_seconds(clarabel, small, repeats=1), frame_seconds(bayes, small)
    yield speed_up("bayes over Clarabel, N = 128, α = 3, ρ = 0.0625", clarabel_s, bayes_s, 5)
    fast_s, bayes_s = frame_seconds(fast, large), frame_seconds(bayes, large)
    yield speed_up("bayes over l1-fast, N = 1024", fast_s, bayes_s, 1)

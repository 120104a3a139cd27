"""`run`: one scenario, from its signal to a scored result."""

from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

from adc_sim.emulation.delivery import Delivery
from adc_sim.emulation.device import make_engine
from adc_sim.emulation.diagnosis import warnings_about
from adc_sim.emulation.ledger import Ledger
from adc_sim.emulation.loop import describe_loop
from adc_sim.emulation.replay_check import ReplayCheck
from adc_sim.emulation.result import Input, Result
from adc_sim.emulation.scoring import Score, status_fields
from adc_sim.emulation.settling import SettlingWatch
from adc_sim.emulation.target import theory_for
from adc_sim.frames import Frames
from adc_sim.hardware.engine import Output
from adc_sim.progress import Progress, silent
from adc_sim.receiver.decoding import decode_group, in_groups
from adc_sim.scenario import Scenario
from adc_sim.scenario.schema import require_scenario
from adc_sim.signals.sources import input_frames
from adc_sim.storage.folders import Location
from adc_sim.storage.result_folder import ResultFolder
from adc_sim.workers import Workers

_PREVIEW_SAMPLES = 100_000


def run(
    scenario: Scenario,
    *,
    out: Location | None = None,
    overwrite: bool = False,
    traces: bool = False,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Emulate the scenario, decode its stream, and score the estimates.

    `out` is a folder for result.json, capture.adcs, frames.npz, a plot and the HTML report.
    `traces` keeps each frame's arrays in `Result.traces`. `jobs` threads decode, by default one a
    core; the result does not depend on them. `progress` is called with frames done and in all.
    """
    require_scenario(scenario, "run")
    workers, emulation = Workers(jobs), _Emulation(scenario)
    folder = None if out is None else ResultFolder(out, overwrite=overwrite)
    preview = max(_PREVIEW_SAMPLES // max(scenario.m, scenario.signal.n), 1) if folder else 0
    kept: list[Frames] = []
    with workers, folder or nullcontext():
        progress(0, scenario.frame_count)
        for frames in emulation.frames(workers, folder):
            if traces or frames.frame[0] < preview:
                kept.append(frames)
            progress(int(frames.frame[-1]) + 1, scenario.frame_count)
    joined = Frames.joined(kept) if kept else None
    result = emulation.result(joined if traces else None)
    if folder and joined:
        from adc_sim.report.run_report import write_run_report

        folder.write_result(result.to_dict())
        write_run_report(folder.path, result, joined[:preview])
    return result


class _Emulation:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._engine = scenario, make_engine(scenario)
        self._ledger, self._score = Ledger(self._engine), Score()
        self._settling, self._replay_check = SettlingWatch(scenario), ReplayCheck(scenario)
        self._delivery = Delivery(self._engine)
        self._statuses: Counter[str] = Counter()

    def frames(self, workers: Workers, folder: ResultFolder | None) -> Iterator[Frames]:
        scenario, dropped = self._scenario, self._delivery.dropped
        raw_frames = self._delivery.frames(self._outputs(folder))
        for frames in workers.map(decode_group, in_groups(raw_frames, None, scenario.code)):
            for row, index in enumerate(frames.frame.tolist() if dropped else ()):
                if index in dropped:
                    dropped.remove(index)
                    frames.status[row] = "dropped"
            truth = input_frames(scenario, int(frames.frame[0]), len(frames))
            frames.signal = truth.samples
            self._replay_check.compare(frames)
            self._score.add(frames, truth)
            self._statuses.update(frames.status.tolist())
            if folder:
                folder.add_frames(frames)
            yield frames

    def _outputs(self, folder: ResultFolder | None) -> Iterator[Output]:
        needs_trace = self._settling.applies or self._replay_check.applies
        for output in self._engine.outputs(traced=needs_trace):
            self._ledger.add(output)
            self._settling.add(output)
            self._replay_check.add(output)
            if folder:
                folder.add_bytes(output.data)
            yield output

    def result(self, traces: Frames | None) -> Result:
        scenario, recording = self._scenario, self._scenario.recording
        theory, latency = theory_for(scenario), self._delivery.latencies.spreads()
        bad_packets = self._delivery.assembler.counts.bad_packets
        result = Result(
            **status_fields(self._statuses),
            **self._score.fields(),
            **self._ledger.fields(),
            theory_mse_db=theory.mse_db,
            theory=theory,
            latency_s=latency["total"].mean_s if latency else None,
            latency=latency,
            loop=describe_loop(scenario),
            counts=self._ledger.counts() | {"bad_packets": bad_packets},
            settling=self._settling.result(),
            input=None
            if recording is None
            else Input(
                recording.channel, recording.rate_hz, recording.unit, len(recording.samples)
            ),
            chosen=scenario._choices,
            warnings=(),
            scenario=scenario,
            frame_mse=self._score.frame_mse,
            traces=traces,
        )
        has_descriptor = self._delivery.assembler.descriptor is not None
        warnings = warnings_about(result, self._engine.board, has_descriptor=has_descriptor)
        return replace(result, warnings=warnings)

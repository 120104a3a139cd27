"""Feeding a device's bytes to the receiver, and timing what comes out."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from adc_sim.emulation.latency import DecoderQueue, Latencies
from adc_sim.hardware.engine import Engine, Output
from adc_sim.receiver.assembler import Assembler, RawFrame


class Delivery:
    """Yields each of the scenario's frames once and in order, with no packets if none arrived."""

    def __init__(self, engine: Engine) -> None:
        self.assembler, self.latencies = Assembler(patient=True), Latencies()
        self.dropped: set[int] = set()
        self._engine = engine
        self._queue = DecoderQueue(engine.scenario)
        self._next_frame = self._position = 0
        self._device_times: deque[tuple[int, ...]] = deque()
        self._last_packet_ps = (0, 0)

    def frames(self, outputs: Iterable[Output]) -> Iterator[RawFrame]:
        for output in outputs:
            self._device_times.extend(output.frames.tolist())
            ends = self._position + output.ends
            times_ps = output.packets[["start_ps", "arrival_ps"]].tolist()
            for frame in self.assembler.feed(output.data):
                closing_packet = np.searchsorted(ends, frame.position)
                yield from self._deliver(frame, times_ps[closing_packet])
            self._position += len(output.data)
            self._last_packet_ps = times_ps[-1] if times_ps else self._last_packet_ps
        for frame in self.assembler.close():
            yield from self._deliver(frame, self._last_packet_ps)
        yield from self._lost_before(self._engine.scenario.frame_count)

    def _deliver(self, frame: RawFrame, closing_packet_ps: tuple[int, int]) -> Iterable[RawFrame]:
        yield from self._lost_before(frame.index)
        *device_ps, _ready_ps = self._device_times.popleft()
        self._next_frame += 1
        if frame.packets:
            if (decoded_ps := self._queue.admit(closing_packet_ps[1])) is None:
                self.dropped.add(frame.index)
                frame = replace(frame, packets={})
            else:
                self.latencies.add((*device_ps, *closing_packet_ps, decoded_ps))
        yield frame

    def _lost_before(self, index: int) -> Iterator[RawFrame]:
        while self._next_frame < index:
            self._device_times.popleft()
            self._next_frame += 1
            yield RawFrame(self._engine.descriptor, self._next_frame - 1)

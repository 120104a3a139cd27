"""Points on this machine's cores, in processes that may die without ending the sweep."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from adc_sim.scenario import Scenario
from adc_sim.studies.sweep.request import Precision
from adc_sim.studies.sweep.task import WORKER_DIED, Outcome, evaluate

# A fork begins with the libraries and kernels that are already loaded, which saves seconds.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_ATTEMPTS = 3


def run_locally(
    scenarios: dict[int, Scenario], precision: Precision | None, jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Each point's number and outcome as it ends. Closing the generator ends the workers."""
    waiting, deaths = deque(scenarios), Counter[int]()
    busy: dict[Any, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = _Worker(scenarios, precision)
                busy[worker.pipe] = worker
                worker.begin(waiting.popleft())
            for pipe in wait(list(busy)):
                worker = busy[pipe]
                number, outcome = worker.number, worker.outcome()
                if outcome and waiting:
                    worker.begin(waiting.popleft())
                else:
                    busy.pop(pipe).end()
                deaths[number] += outcome is None
                if outcome or deaths[number] == _ATTEMPTS:
                    yield number, outcome or WORKER_DIED
                else:
                    waiting.appendleft(number)
    finally:
        for worker in busy.values():
            worker.end()


class _Worker:
    def __init__(self, scenarios: dict[int, Scenario], precision: Precision | None) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.pipe, far_end = context.Pipe()
        arguments = far_end, scenarios, precision
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        with far_end, _safe_to_start():
            self._process.start()

    def begin(self, number: int) -> None:
        self.number = number
        with suppress(OSError):  # a death shows in `outcome`
            self.pipe.send(number)

    def outcome(self) -> Outcome | None:
        """None if the process has died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def _safe_to_start() -> Iterator[None]:
    if highs := sys.modules.get("highspy"):
        # In a fork, HiGHS would wait for threads that only the parent has.
        highs.Highs.resetGlobalScheduler(True)
    # A spawned process would run the caller's script again, unless that has a __main__ guard.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _serve(pipe: Connection, scenarios: dict[int, Scenario], precision: Precision | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.stdout = sys.stderr = sys.__stderr__  # what custom code prints must not spoil --json
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(evaluate(scenarios[pipe.recv()], precision))


def _end_with_parent() -> None:
    """Even after `kill -9`, and even in the middle of a point."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

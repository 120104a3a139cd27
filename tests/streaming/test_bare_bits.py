import numpy as np
import pytest

import adc_sim
from adc_sim import InputError
from tests.support import device, run, scenario

KEYS = {
    "frontend": {"alpha": 2.9},
    "controller": {"reset_each_frame": False},
    "dac": {"part": "MCP4725"},
}


def as_text(ones, separator):
    return separator.join(map(str, ones))


DUMPS = {
    "packed": (None, lambda ones: np.packbits(ones).tobytes()),
    "lowest first": ("packed-lsb", lambda ones: np.packbits(ones, bitorder="little").tobytes()),
    "a byte a bit": (None, lambda ones: ones.astype(np.uint8).tobytes()),
    "digits": (None, lambda ones: as_text(ones, "").encode()),
    "lines": (None, lambda ones: as_text(ones, "\r\n").encode("utf-16")),
    "commas": (None, lambda ones: as_text(ones, ", ").encode("utf-8-sig")),
}


def receive(tmp_path, dump, **options):
    (tmp_path / "dump").write_bytes(dump)
    return adc_sim.receive(tmp_path / "dump", scenario=scenario(**KEYS), traces=True, **options)


@pytest.mark.parametrize("form", DUMPS)
def test_a_dump_gives_the_estimates_of_run(tmp_path, form):
    bits, dump = DUMPS[form]
    received = receive(tmp_path, dump(device(**KEYS).trace["bit"].ravel()), bits=bits)
    assert np.array_equal(received.traces.estimate, run(**KEYS).traces.estimate)


def test_a_dump_that_ends_early_has_a_partial_frame(tmp_path):
    ones = device(**KEYS).trace["bit"].ravel()[:600]
    assert receive(tmp_path, np.packbits(ones).tobytes()).statuses == {"ok": 1, "partial": 1}


@pytest.mark.parametrize(
    ("dump", "message"),
    [(b"0110\n" * 9 + b"01-1\n", "Line 10 of the bit dump has '-'"), (b"", "is empty")],
)
def test_a_bad_dump_is_refused(tmp_path, dump, message):
    with pytest.raises(InputError, match=message):
        receive(tmp_path, dump)


def test_a_capture_is_not_taken_for_bare_bits(tmp_path):
    with pytest.raises(InputError, match="a framed capture"):
        receive(tmp_path, device().data)

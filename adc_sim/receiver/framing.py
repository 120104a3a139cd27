"""Cutting a byte stream into packets, and recognising descriptors among them."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from cobs import cobs

from adc_sim.errors import InputError
from adc_sim.signals.bases import check_basis
from firmware_model.descriptor import HEADER, MAGIC, VERSION, Descriptor
from firmware_model.packets import CRC_BYTES

LONGEST_RUN = 65_536
_RUN = re.compile(b"[^\0]+")
_REFUSED = "The stream's descriptor is refused:"
_LONGEST_DESCRIPTOR = 250


class Splitter:
    """Splits at zero bytes, wherever the reads were cut."""

    def __init__(self, *, patient: bool) -> None:
        self._rest, self._patient = b"", patient
        self.position = 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The non-empty runs between zeros. `position` is the end of the one last yielded."""
        data, start = self._rest + data, self.position
        whole = data.rfind(b"\0") + 1
        for match in _RUN.finditer(data, 0, whole):
            self._check(run := match[0])
            self.position = start + match.end() + 1
            yield run
        self.position, rest = start + whole, data[whole:]
        self._check(rest)
        self._rest = rest[-LONGEST_RUN:]
        self.position += len(rest) - len(self._rest)

    @property
    def is_mid_packet(self) -> bool:
        return bool(self._rest)

    def _check(self, run: bytes) -> None:
        if len(run) > LONGEST_RUN and not self._patient:
            raise InputError(
                f"No packet ends within {LONGEST_RUN:,} bytes of byte {self.position:,}, so this "
                "is not an adc-sim capture, or no longer one. Check the source and its baud rate; "
                "for bare bits, add --scenario."
            )


def unstuff(run: bytes) -> bytes:
    """The packet inside a COBS run, or b"" if it is damaged."""
    try:
        return cobs.decode(run)
    except cobs.DecodeError:
        return b""


def crc_matches(packet: bytes, seed: int) -> bool:
    crc = int.from_bytes(packet[-CRC_BYTES:], "little")
    return len(packet) > CRC_BYTES and zlib.crc32(packet[:-CRC_BYTES], seed) == crc


@dataclass(frozen=True)
class Announcement:
    """A descriptor packet. `frame` is the next frame, or at the stream's `end` their count."""

    descriptor: Descriptor
    frame: int
    end: bool


def read_announcement(run: bytes) -> Announcement | None:
    """The descriptor packet that `run` ends with, if any. One that cannot be honoured raises."""
    # The magic has no zero, so it survives COBS as it is, one byte into the packet.
    start = run.find(MAGIC, max(len(run) - _LONGEST_DESCRIPTOR, 1)) - 1
    if start < 0:
        return None
    packet = unstuff(run[start:])
    if len(packet) < HEADER.size + CRC_BYTES or not crc_matches(packet, 0):
        return read_announcement(run[start + 1 :])
    _, version, end, frame = HEADER.unpack_from(packet)
    if version != VERSION:
        raise InputError(
            f"The stream has wire format version {version}, and this adc-sim reads version "
            f"{VERSION}. Upgrade adc-sim, or have the sender use version {VERSION}."
        )
    try:
        descriptor = Descriptor.from_body(packet[HEADER.size : -CRC_BYTES])
    except ValueError as error:
        raise InputError(f"{_REFUSED} {error}. Correct the sender's settings.") from None
    try:
        check_basis(descriptor.basis, descriptor.n)
    except ValueError as error:
        raise InputError(f"{_REFUSED} its basis {descriptor.basis!r} {error}") from None
    return Announcement(descriptor, frame, bool(end))

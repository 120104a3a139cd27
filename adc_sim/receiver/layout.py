"""Where things are in one stream's packets, and which packet a run of bytes is."""

from dataclasses import dataclass
from functools import lru_cache

from adc_sim.receiver.framing import crc_matches, unstuff
from firmware_model import packets, replies
from firmware_model.config import configure
from firmware_model.descriptor import MAX_FRAMES, Descriptor
from firmware_model.octets import framed_size

_SEQUENCE_SPAN = 2**16


@dataclass(frozen=True, slots=True)
class Packet:
    """A packet whose CRC holds. `content` lies between its sequence number and its CRC."""

    frame: int
    slot: int
    content: bytes
    is_reply: bool


class Layout:
    def __init__(self, descriptor: Descriptor) -> None:
        self.descriptor, self.slots = descriptor, descriptor.slots
        self.preambles = packets.preamble_sizes(configure(descriptor))
        self._is_closed_loop = descriptor.strategy == "closed-loop"
        self._sizes = [self._allowed_sizes(slot) for slot in range(self.slots)]
        sizes = {size for allowed in self._sizes for size in allowed}
        if self._is_closed_loop:
            sizes |= {self._reply_size(0), self._reply_size(self.slots - 1)}
        self._run_lengths = {n for size in sizes for n in range(size + 1, framed_size(size))}

    def identify(self, run: bytes, near: int) -> Packet | None:
        """The packet that `run` is, or ends with. Its number is the one closest to `near`.

        A packet at the end of a longer run is whole: only the delimiter before it was damaged.
        """
        if packet := self._verify(unstuff(run), near):
            return packet
        for length in self._run_lengths:
            if length < len(run) and (packet := self._verify(unstuff(run[-length:]), near)):
                return packet
        return None

    def identify_before(self, runs: list[bytes], near: int) -> list[Packet]:
        """The packets among `runs`, which led up to number `near`, however far back they go."""
        found = []
        for run in reversed(runs):
            if packet := self.identify(run, near):
                found.append(packet)
                near = packet.frame * self.slots + packet.slot
        return found[::-1]

    def _verify(self, packet: bytes, near: int) -> Packet | None:
        sequence = int.from_bytes(packet[: packets.SEQUENCE_BYTES], "little")
        ahead = (sequence - near + _SEQUENCE_SPAN // 2) % _SEQUENCE_SPAN - _SEQUENCE_SPAN // 2
        frame, slot = divmod(near + ahead if near + ahead >= 0 else sequence, self.slots)
        if frame > MAX_FRAMES:
            return None
        may_be_reply = self._is_closed_loop and slot and len(packet) == self._reply_size(slot)
        for is_reply, fits in ((False, len(packet) in self._sizes[slot]), (True, may_be_reply)):
            if fits and crc_matches(
                packet, replies.crc_seed(self.descriptor, frame, reply=is_reply)
            ):
                content = packet[packets.SEQUENCE_BYTES : -packets.CRC_BYTES]
                return Packet(frame, slot, content, is_reply)
        return None

    def _allowed_sizes(self, slot: int) -> tuple[int, ...]:
        bits = len(self.descriptor.samples_in(slot))
        steered = (packets.body_size(bits, None),) if self._is_closed_loop and slot else ()
        return packets.body_size(bits, self.preambles[slot]), *steered

    def _reply_size(self, slot: int) -> int:
        return packets.body_size(8 * replies.payload_size(self.descriptor, slot), None)


layout_of = lru_cache(maxsize=8)(Layout)

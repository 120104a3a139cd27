"""The transmit FIFO. It is the unsent end of a log, so that a packet is never copied again."""

from typing import Any

from firmware_model.config import record_type
from firmware_model.jit import kernel
from firmware_model.octets import Bytes

# Rows `head` to `tail` of the packet log are waiting or being sent. `used` bytes of the byte log
# are taken. `frame_bytes` is the room that a frame must find before it starts, or 0 to not wait.
FIFO = record_type(
    i8="capacity frame_bytes head tail used level peak descriptors dropped dropped_bytes waited_ps"
)

# A descriptor has no samples. `preamble` is the bytes of frame info and checkpoint, `body` all the
# bytes before framing, and `level` the bytes in the FIFO once this packet has joined it.
PACKET = record_type(
    i8="""frame slot offset size body preamble samples searching level
        queued_ps start_ps done_ps arrival_ps""",
    b1="lost",
)


@kernel
def push(fifo: Any, log: Bytes, packets: Any, wire: Bytes, now_ps: int) -> None:
    """Queue the packet that row `tail` describes and `wire` holds, or drop it if it does not fit.

    A descriptor is a constant that is sent from flash, so it takes no room.
    """
    packet = packets[fifo.tail]
    if not packet.samples:
        fifo.descriptors += 1
    elif fifo.level + packet.size > fifo.capacity:
        fifo.dropped += 1
        fifo.dropped_bytes += packet.size
        return
    else:
        fifo.level += packet.size
        fifo.peak = max(fifo.peak, fifo.level)
    packet.offset, packet.queued_ps, packet.level = fifo.used, now_ps, fifo.level
    for index in range(packet.size):
        log[fifo.used + index] = wire[index]
    fifo.used += packet.size
    fifo.tail += 1


@kernel
def pop(fifo: Any, packets: Any) -> None:
    """Free the oldest packet's room, once its last bit has left."""
    packet = packets[fifo.head]
    if packet.samples:
        fifo.level -= packet.size
    else:
        fifo.descriptors -= 1
    fifo.head += 1


@kernel
def has_room_for_frame(fifo: Any) -> bool:
    return fifo.level + fifo.frame_bytes <= fifo.capacity

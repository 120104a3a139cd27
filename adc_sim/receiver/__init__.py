"""From the bytes on the wire to estimates of the signal."""

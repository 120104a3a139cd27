"""The device and the receiver as separate processes, joined by a pipe, file, socket or port."""

"""Recorded signals: tables of text, WAV files and NumPy arrays."""

from adc_sim.signals.recordings.reader import Recording, read_recording

__all__ = ["Recording", "read_recording"]

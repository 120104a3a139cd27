import pytest

from adc_sim.signals.recordings import read_recording


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a recording."""

    def read(content, **options):
        path = tmp_path / "capture.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, **options)

    return read

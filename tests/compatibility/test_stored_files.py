"""What version 1 stored keeps opening. Never regenerate v1/: add a folder for a new version."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import adc_sim
from adc_sim.storage.folders import to_json
from tests.toolchain import require

V1 = Path(__file__).parent / "v1"


def field_names(value, prefix=""):
    inner = value.items() if isinstance(value, dict) else ()
    return {prefix}.union(*(field_names(each, f"{prefix}.{key}") for key, each in inner))


@pytest.mark.parametrize("name", ["run", "float", "dither", "closed-loop", "recording"])
def test_a_capture_gives_its_stored_frames(name):
    stored = adc_sim.read_frames(V1 / name)
    decoded = adc_sim.receive(V1 / name / "capture.adcs", traces=True).traces
    for column in ("frame", "status", "valid", "bits", "thresholds"):
        np.testing.assert_array_equal(getattr(decoded, column), getattr(stored, column))
    # With ±1 chips the optimum need not be unique, but its norm is.
    assert abs(decoded.estimate).sum(axis=1) == pytest.approx(abs(stored.estimate).sum(axis=1))


@pytest.mark.parametrize("source", ["scenario.toml", "run/result.json"])
def test_a_scenario_gives_its_stored_capture_and_fields(source, tmp_path):
    scenario, stored = adc_sim.load(V1 / source), json.loads((V1 / "run/result.json").read_bytes())
    adc_sim.stream(scenario, tmp_path / "a.adcs")
    assert (tmp_path / "a.adcs").read_bytes() == (V1 / "run/capture.adcs").read_bytes()
    fields = json.loads(to_json(adc_sim.run(scenario).to_dict()))
    assert field_names(stored) <= field_names(fields)
    assert (fields["wire_bits"], fields["latency_s"]) == (stored["wire_bits"], stored["latency_s"])


def test_a_reception_keeps_its_fields():
    stored = json.loads((V1 / "float/result.json").read_bytes())
    assert field_names(stored) <= field_names(adc_sim.receive(V1 / "float/capture.adcs").to_dict())


def test_a_sweep_folder_gives_its_stored_table():
    with (V1 / "sweep/results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    points = adc_sim.read_sweep(V1 / "sweep").points
    assert len(points) == len(rows) == 2
    for row, point in zip(rows, points, strict=True):
        assert row.keys() <= point.keys()
        for column in ("dac.bits", "mse_db", "difference_db", "wire_bits"):
            assert point[column] == pytest.approx(float(row[column]))


def test_a_firmware_manifest_still_verifies(tmp_path):
    require("cc")
    adc_sim.firmware.export(adc_sim.load(V1 / "scenario.toml"), tmp_path)
    shutil.copy(V1 / "firmware/manifest.json", tmp_path)
    assert adc_sim.firmware.verify(tmp_path, only=["host"]).passed

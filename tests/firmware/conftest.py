import shutil

import pytest

import adc_sim
from adc_sim import firmware


@pytest.fixture(scope="session")
def pristine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware") / "paper"
    firmware.export(adc_sim.load("paper-adaptive"), folder)
    return folder


@pytest.fixture
def folder(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "my firmware")


@pytest.fixture
def edit(folder):
    def replace(name, old, new):
        source = (folder / name).read_text()
        assert source.count(old) == 1
        (folder / name).write_text(source.replace(old, new))

    return replace

"""Starting a scenario of one's own from a shipped one."""

from pathlib import Path

from adc_sim.errors import InputError
from adc_sim.scenario.files import SHIPPED, read_toml, scenarios
from adc_sim.storage.folders import Location, claim_file, write_text


def init(name: Location = "scenario", *, overwrite: bool = False) -> Path:
    """Write NAME.toml: the shipped scenario of that name, or else paper-adaptive.

    A custom controller's file is copied beside it. Returns the scenario's path.
    """
    path = Path(str(name).removesuffix(".toml") + ".toml")
    if path.name == ".toml":
        raise InputError(f"{str(name)!r} is no name for a scenario. Try: adc-sim init my-board")
    source = SHIPPED / f"{path.stem if path.stem in scenarios() else 'paper-adaptive'}.toml"
    copies = {path: source}
    if code := read_toml(source).get("controller", {}).get("code"):
        copies[path.parent / code] = SHIPPED / code
    for copy in copies:
        claim_file(copy, overwrite=overwrite)
    for copy, original in copies.items():
        write_text(copy, original.read_text(encoding="utf-8"))
    return path

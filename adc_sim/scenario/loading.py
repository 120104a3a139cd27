"""From a file's keys and the user's overrides to a validated scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adc_sim.errors import InputError, suggest
from adc_sim.plugin import ControllerCode
from adc_sim.scenario import files, presets, rules
from adc_sim.scenario.schema import KEYS, VERSION, Scenario, unit_of

PATH_KEYS = ("parts", "signal.file", "controller.code")
READER_KEYS = tuple(
    f"signal.{name}" for name in ("file", "channel", "rate", "time_column", "decimal", "gaps")
)
_BUILT_IN_ECG = "pywt:ecg"
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def load(
    name_or_path: str | PathLike[str] = "paper-adaptive",
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
) -> Scenario:
    """Read a TOML file, a shipped scenario, or the scenario inside a result.json.

    `overrides` maps dotted keys to values, as in `{"dac.bits": 8}`. A scenario that names a custom
    controller runs that file's code, so it needs `allow_code`. Raises InputError for bad input.
    """
    path = files.find(name_or_path)
    given = anchored(files.read_tables(path), path.parent) | anchored(overrides or {}, Path.cwd())
    scenario = resolve(given, name=path.stem, allow_code=allow_code)
    scenario._folder = path.parent
    return scenario


def anchored(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`tables` by dotted key, with each path made absolute from `folder`."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping) and key != "sweep":
            flat |= anchored({f"{key}.{name}": inner for name, inner in value.items()}, folder)
        elif key in PATH_KEYS and isinstance(value, str | PathLike):
            is_path = str(value).lower() not in (_BUILT_IN_ECG, "none", "")
            flat[key] = str(files.locate(str(value), folder)) if is_path else str(value).lower()
        else:
            flat[key] = value
    return flat


def resolve(
    given: dict[str, Any], *, name: str, allow_code: bool, parent: Scenario | None = None
) -> Scenario:
    """Apply presets, validate, and read the files named, unless `parent` has read them."""
    if isinstance(version := given.get("version"), int) and version > VERSION:
        raise InputError(
            f"version = {version}: this adc-sim reads scenarios up to version {VERSION}. "
            "Upgrade adc-sim."
        )
    for key, value in given.items():
        check_known(key, value)
    scenario = _validate(given)
    if from_parts := presets.preset_keys(scenario):
        scenario = _validate(from_parts | given)
    scenario._name, scenario._given, scenario._allow_code = name, given, allow_code
    scenario._folder = parent._folder if parent else Path.cwd()
    rules.check_sizes(scenario)
    _attach_recording(scenario, parent)
    _attach_code(scenario, parent)
    rules.check(scenario)
    return scenario


def check_known(key: str, value: Any) -> None:
    if key in KEYS:
        return
    section, _, name = key.rpartition(".")
    if members := [known for known in KEYS if known.startswith(f"{key}.")]:
        raise InputError(
            f"{key} = {value!r}: {key} is a table. Set a key in it, like {members[0]}."
        )
    siblings = [known for known in KEYS if known.rpartition(".")[0] == section]
    elsewhere = [known for known in KEYS if known.rpartition(".")[2] == name.lower()]
    advice = suggest(key, siblings or KEYS)
    if elsewhere and key.lower() not in KEYS:
        advice = f"Did you mean {' or '.join(map(repr, elsewhere))}?"
    raise InputError(f"Unknown key {key!r}. {advice}")


def _validate(flat: Mapping[str, Any]) -> Scenario:
    tables: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        (tables.setdefault(section, {}) if section else tables)[name] = value
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError("\n".join(_explain(each, flat) for each in error.errors())) from None


def _explain(problem: Any, flat: Mapping[str, Any]) -> str:
    key, context = ".".join(map(str, problem["loc"])), problem.get("ctx", {})
    rule = str(context.get("error", "must be a table"))
    for bound, words in _BOUNDS.items():
        if bound in context:
            unit = unit_of(key) or ""
            rule = f"must be {words} {context[bound]:,.12g} {unit}".rstrip()
    return f"{key} = {flat.get(key)!r}: {rule}{'' if rule[-1] in '.?' else '.'}"


def _attach_recording(scenario: Scenario, parent: Scenario | None) -> None:
    signal: Any = scenario.signal
    if signal.file is None:
        return
    if parent and all(scenario[key] == parent[key] for key in READER_KEYS):
        scenario._recording = parent.recording
        return
    from adc_sim.signals.recordings import Recording, read_recording

    if signal.file == _BUILT_IN_ECG:
        import pywt.data

        scenario._recording = Recording(pywt.data.ecg().astype(float), signal.rate, "ecg", None, ())
        return
    scenario._recording = read_recording(
        Path(signal.file),
        channel=signal.channel,
        rate_hz=signal.rate,
        time_column=signal.time_column,
        decimal=signal.decimal,
        gaps=signal.gaps,
    )


def _attach_code(scenario: Scenario, parent: Scenario | None) -> None:
    controller = scenario.controller
    if controller.strategy != "custom":
        return
    if controller.code is None:
        raise InputError('controller.strategy = "custom": set controller.code to a .py or .c file.')
    if parent and parent.code and parent.controller.code == controller.code:
        scenario._code = parent.code
    else:
        scenario._code = ControllerCode.read(Path(controller.code), allowed=scenario._allow_code)

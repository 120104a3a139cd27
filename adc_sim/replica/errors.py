"""What the theory raises, and the checks on its arguments."""

import math
from collections.abc import Callable, Collection
from numbers import Real


class ArgumentError(ValueError):
    """An argument breaks a rule. The message names the argument, its value and the rule."""


class ConvergenceError(ValueError):
    """The equations have no solution at this setting, or none was found."""


Rule = tuple[str, Callable[[float], bool]]

_ANY: Rule = ("a finite number", lambda value: True)
_POSITIVE: Rule = ("a finite number above 0", lambda value: value > 0)
_NOT_NEGATIVE: Rule = ("a finite number, 0 or more", lambda value: value >= 0)
_PROBABILITY: Rule = ("above 0 and below 1", lambda value: 0 < value < 1)
_COUNT: Rule = ("a whole number, 1 or more", lambda value: value >= 1 and value == int(value))
_RULES: dict[str, Rule] = {
    "alpha": _POSITIVE,
    "bits": _COUNT,
    "density": ("above 0 and at most 1", lambda value: 0 < value <= 1),
    "n": _COUNT,
    "noise": _NOT_NEGATIVE,
    "offset": _ANY,
    "p_plus": _PROBABILITY,
    "target": _PROBABILITY,
    "threshold": _ANY,
    "threshold_std": _NOT_NEGATIVE,
    "variance": _POSITIVE,
}


def check(**arguments: float) -> None:
    """Raise ArgumentError unless each argument keeps the rule for its name."""
    for name, value in arguments.items():
        wording, holds = _RULES[name]
        if not (isinstance(value, Real) and math.isfinite(value) and holds(value)):
            raise ArgumentError(f"{name} must be {wording}, not {value!r}")


def check_one_of(**arguments: float | None) -> None:
    """Raise ArgumentError unless exactly one argument is given, and it keeps its rule."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if len(given) != 1:
        received = " and ".join(f"{name}={value!r}" for name, value in given.items())
        raise ArgumentError(f"give exactly one of {', '.join(arguments)}; got {received or 'none'}")
    check(**given)


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Raise ArgumentError unless `value` is among `choices`."""
    if value not in choices:
        raise ArgumentError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")

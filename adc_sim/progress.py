"""How long work tells its caller how far it has come."""

from collections.abc import Callable

# Called with the amount done, and the total or None if that is unknown.
Progress = Callable[[int, int | None], None]


def silent(done: int, total: int | None) -> None:
    """The default: tell nobody."""

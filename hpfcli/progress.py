"""How long work says where it is."""

from collections.abc import Callable

Progress = Callable[[str], None]


def ignore_progress(stage: str) -> None:
    pass

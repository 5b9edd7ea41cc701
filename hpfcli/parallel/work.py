"""What both kinds of workers are given, and what they give back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Failure:
    """A task that gave no answer. `kind` is timeout, killed or error."""

    kind: str
    message: str


def _nothing() -> None:
    pass


@dataclass(frozen=True)
class Work:
    """`function(task)` runs for each task. Both must survive pickling.

    A task whose worker dies is tried `retries` more times. `together` tasks at a time go to a
    cluster, where sending one costs more than a small solve. `prepare` runs in each process before
    the clock of `timeout_s` starts.
    """

    function: Callable[[Any], Any]
    timeout_s: float | None = None
    retries: int = 0
    together: int = 1
    prepare: Callable[[], None] = _nothing

    def attempt(self, task: Any) -> Any:
        try:
            return self.function(task)
        except Exception as error:  # whatever it is, the other tasks must go on
            return Failure("error", f"{type(error).__name__}: {error}")

    @property
    def timed_out(self) -> Failure:
        return Failure("timeout", f"stopped at its time limit of {self.timeout_s:g} s")


Answers = Iterator[tuple[int, Any]]

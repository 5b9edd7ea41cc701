"""How a simulation is getting on, judged by how far its phasors change in each period."""

from math import log

_HEADWAY_PERIODS = 4
_AT_REST = 0.02  # of the largest movement since the settings last followed
_NEARLY_SETTLED, _HARDLY_FALLING = 20, 1.15
_TREND_PERIODS = 20
_WORTH_WAITING_PERIODS = 60


class Pace:
    """When the settings follow the phasors.

    At first they are held, so that only the system itself can make the disturbance grow. Then they
    follow after every period or, if that makes no headway, whenever the system has come to rest.
    `periods` counts those since they first followed.
    """

    def __init__(self, settled_pu: float) -> None:
        self.settled_pu, self.periods = settled_pu, 0
        self._moves: list[float] = []
        # From which of the changes on it waits for rest. The first is that of the fading in.
        self._since: int | None = 1

    def is_due(self, changes: list[float]) -> bool:
        self.periods += bool(self._moves)
        if self._since is None:
            return True
        return changes[-1] <= max(
            _AT_REST * max(changes[self._since :], default=0), self.settled_pu
        )

    def followed(self, moved_pu: float, changes: list[float]) -> None:
        moves = self._moves
        moves.append(moved_pu)
        is_eager = self._since is None or len(moves) == 1
        earlier = moves[-2 * _HEADWAY_PERIODS : -_HEADWAY_PERIODS]
        stalls = bool(earlier) and moved_pu > max(*earlier, self.settled_pu)
        self._since = None if is_eager and not stalls else len(changes)


def creeps(changes: list[float], settled_pu: float) -> bool:
    """Whether all that is left is a small change that hardly falls."""
    latest = changes[-_HEADWAY_PERIODS:]
    return max(latest) < min(_NEARLY_SETTLED * settled_pu, _HARDLY_FALLING * min(latest))


def is_slow(changes: list[float], settled_pu: float) -> bool:
    """Whether, at its recent rate, it would need many more periods to settle."""
    n = _TREND_PERIODS
    if len(changes) <= 2 * n or max(changes[-n // 2 :]) <= settled_pu:
        return False
    before, now = max(changes[-2 * n : -n]), max(changes[-n:])
    fall_a_period = log(max(before, settled_pu) / now) / n
    return fall_a_period * (_WORTH_WAITING_PERIODS + n) < log(now / settled_pu)

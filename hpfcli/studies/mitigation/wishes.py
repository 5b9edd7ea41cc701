"""What a design is asked to meet."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hpfcli.case.schema.standards import Standard
from hpfcli.choices import FILTER_CONNECTIONS, FILTER_KINDS
from hpfcli.errors import Fault, InputError, did_you_mean

MOST_TOLERANCE_PERCENT = 25
MOST_MARGIN_PERCENT = 90
_SIZES = ("min_kvar", "max_kvar", "max_voltage_pu", "max_capacitor_v", "max_loss_kw")
_LEAST_SIZE, _MOST_SIZE = 1e-3, 1e7


@dataclass(frozen=True)
class Wishes:
    """The arguments of `mitigate`, checked."""

    node: str
    standard: Standard | None
    kinds: tuple[str, ...]
    replace: tuple[str, ...]
    connection: str | None
    min_kvar: float | None
    max_kvar: float | None
    c_tolerance_percent: float
    l_tolerance_percent: float
    margin_percent: float
    max_voltage_pu: float
    max_capacitor_v: float | None
    max_loss_kw: float | None
    fail_on_duty: bool
    floquet: bool | None
    method: str
    summation: bool

    def __post_init__(self) -> None:
        _require_among("kind", self.kinds, FILTER_KINDS)
        _require_among("connection", filter(None, [self.connection]), FILTER_CONNECTIONS)
        self._require_within("c_tolerance_percent", 0, MOST_TOLERANCE_PERCENT)
        self._require_within("l_tolerance_percent", 0, MOST_TOLERANCE_PERCENT)
        self._require_within("margin_percent", 0, MOST_MARGIN_PERCENT)
        for key in _SIZES:
            self._require_within(key, _LEAST_SIZE, _MOST_SIZE)
        if (self.min_kvar or 0) > (self.max_kvar or math.inf):
            raise InputError(
                f"the least size of {self.min_kvar:g} kvar is above the most of {self.max_kvar:g}"
            )

    def _require_within(self, key: str, least: float, most: float) -> None:
        value = getattr(self, key)
        if value is not None and not least <= value <= most:
            raise InputError(f"{key} must be from {least:g} to {most:,.0f}, not {value:g}")

    @property
    def allowed_share(self) -> float:
        """Of each limit."""
        return 1 - self.margin_percent / 100


def _require_among(what: str, given: Iterable[str], choices: tuple[str, ...]) -> None:
    for each in given:
        if each not in choices:
            raise InputError(Fault(f"unknown {what} '{each}'", hint=did_you_mean(each, choices)))

"""A trial of a user's equations when a case is read, so that a mistake is named with its line."""

import sys
from cmath import isfinite
from numbers import Number
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.models import failure_text
from hpfcli.case.schema.ciders import CiderType
from hpfcli.cider.assemble import assemble
from hpfcli.cider.equations import Equations
from hpfcli.cider.linearise import Linearised, Sidebands, sinusoids
from hpfcli.cider.signals import ModelError, Signal
from hpfcli.cider.unit import PUBLIC, StateKind, Unit
from hpfcli.errors import did_you_mean
from hpfcli.ties import largest

_SETPOINT_PU = 0.61 + 0.23j  # nothing special, so that no term vanishes by chance
_SINGULAR_BELOW = 1e-13
_MOST_REMEMBERED = 1000
# A sweep reads the same type again for each variant.
_sound: set[tuple[type, str, float]] = set()


class _Misplaced(ModelError):
    """A mistake that shows only once the equations are whole. `place` is `file:line`."""

    def __init__(self, place: str, reason: str) -> None:
        super().__init__(reason)
        self.place = place


class _PublicUnit:
    """A unit's public members alone. It adds the line that declares each state to `places`."""

    __slots__ = ("_places", "_unit")

    def __init__(self, unit: Unit, places: list[str]) -> None:
        self._unit, self._places = unit, places

    def __getattr__(self, name: str) -> Any:
        if name not in PUBLIC:
            raise ModelError(f"a unit has no public '{name}' ({did_you_mean(name, PUBLIC)})")
        return getattr(self._unit, name)

    def state(self, name: str, size: float, kind: StateKind = "real", start: complex = 0) -> Signal:
        if not (isinstance(name, str) and isinstance(size, Number) and isinstance(start, Number)):
            raise ModelError("state takes a name, a size, a kind and a start, and no signal")
        if not isfinite(start) or (kind == "real" and start.imag):
            raise ModelError(f"state '{name}' cannot start at {start}")
        return self._placed(self._unit.state(name, size, kind, start))

    def delay(self, *arguments: Any, **named: Any) -> Signal:
        return self._placed(self._unit.delay(*arguments, **named))

    def _placed(self, signal: Signal) -> Signal:
        if len(self._places) < len(self._unit.states):
            caller = sys._getframe(2)
            self._places.append(f"{caller.f_code.co_filename}:{caller.f_lineno}")
        return signal


def first_flaw(model: CiderType, frequency_hz: float) -> str:
    """Why the model's equations cannot be used, if they cannot."""
    key = type(model), repr(vars(model)), frequency_hz
    if key in _sound:
        return ""
    try:
        for with_dc in (True, False):
            _try(model, frequency_hz, with_dc)
    except _Misplaced as error:
        failure = f" at {error.place}: {error}"
    except (Exception, SystemExit) as error:  # a user's code can raise anything
        failure = failure_text(error)
        if not failure.startswith(" at ") and (place := _place_of_equations(model)):
            failure = f" at {place}{failure}"
    else:
        if len(_sound) >= _MOST_REMEMBERED:
            _sound.clear()
        _sound.add(key)
        return ""
    return f"the equations of model '{model.model}' fail{failure}"


def _place_of_equations(model: CiderType) -> str:
    method = type(model).equations
    if not hasattr(method, "__code__") or method.__module__.startswith("hpfcli."):
        return f"class {type(model).__module__}.{type(model).__name__}"
    return f"{method.__code__.co_filename}:{method.__code__.co_firstlineno}"


def _try(model: CiderType, frequency_hz: float, with_dc: bool) -> None:
    volts = model.terminal_voltage(0)
    unit = Unit(model.phase_count, frequency_hz, volts, with_dc)
    places: list[str] = []
    model.one_unit().equations(_PublicUnit(unit, places))
    for state, place in zip(unit.states, places, strict=True):
        if state.slope is None:
            raise _Misplaced(place, f"state '{state.name}' has no slope")
    form, parameters = assemble(model, frequency_hz, volts, with_dc)
    equations = Equations(form, unit.omega, parameters, np.zeros(1, int))
    by_row = [place for state, place in zip(unit.states, places, strict=True) for _ in state.atoms]
    with np.errstate(all="ignore"):
        _check_first_guess(equations, by_row)


def _check_first_guess(equations: Equations, places: list[str]) -> None:
    """Every solver begins with a Newton step from there, on a stiff grid."""
    states, starts = equations.form.states, equations.kinds.starts[0]
    linearised = _linearised(equations, starts)
    if linearised is None:
        reason = "at the first guess it divides by zero, or takes abs or sqrt of zero or less"
        guess = np.where(starts == 0, equations.sizes[0], starts)
        if _linearised(equations, guess) is None:
            raise ModelError(reason)
        for row in np.flatnonzero(starts == 0):  # take the starts back until it fails again
            guess[row] = 0
            if _linearised(equations, guess) is None:
                raise _Misplaced(places[row], f"{reason}: give state '{states[row].name}' a start")
    elif (loose := _undetermined_state(linearised)) is not None:
        raise _Misplaced(
            places[loose],
            f"they are singular: on a stiff grid, nothing settles state '{states[loose].name}' "
            "(feed it back, let it leak, or give the states a better start)",
        )


def _linearised(equations: Equations, states: Array) -> Linearised | None:
    """At rated voltage. None if a term or its derivative is not finite there."""
    form, volts = equations.form, equations.nominal_v[0]
    terminal = [volts, 0] if form.phases == 3 else [volts / np.sqrt(2)]
    known = np.concatenate([states, terminal])
    signals = equations.matrix[:, form.rows.signals, : len(known)] @ known
    setpoint = _SETPOINT_PU * equations.rated_va
    model = Linearised.at(equations, signals, setpoint)
    waveforms = sinusoids(signals, form.odd_rows[form.rows.signals], model.clock)
    terms = equations.nonlinear(waveforms, setpoint, model.clock)
    return model if np.isfinite(terms).all() and np.isfinite(model.gains).all() else None


def _undetermined_state(model: Linearised) -> int | None:
    equations = model.equations
    count = len(equations.form.states)
    if not count:
        return None
    bands = Sidebands.of(equations.form.odd_rows[:count])
    operators = equations.operators(bands.shift, bands.index).ravel()
    matrix = np.diag(operators) - model.lifted(bands, bands)[0]
    # Rounding is judged against what went into a row, since its parts may have cancelled.
    sizes = equations.sizes[0, bands.index]
    row_sizes = np.maximum(abs(matrix * sizes).max(axis=1), abs(operators) * sizes)
    matrix = matrix * sizes / np.where(row_sizes, row_sizes, 1)[:, None]
    _, values, directions = np.linalg.svd(matrix)
    loose = directions[values < _SINGULAR_BELOW]
    return int(bands.index[largest(np.linalg.norm(loose, axis=0))]) if len(loose) else None

"""From a converter type to the numbers of its equations."""

from cmath import exp
from math import sqrt

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.ciders import CiderType
from hpfcli.cider.equations import Form, Parameters, State
from hpfcli.cider.program import Compiler
from hpfcli.cider.signals import CONSTANTS, ModelError, Signal, Sum
from hpfcli.cider.unit import Declared, Unit

_MOST_REMEMBERED = 1000
_remembered: dict[tuple[object, ...], tuple[Form, Parameters]] = {}


def assemble(
    kind: CiderType, frequency_hz: float, nominal_v: float, with_dc: bool
) -> tuple[Form, Parameters]:
    """`nominal_v` lies across the terminal. Raises `ModelError` if the equations are not whole."""
    if not type(kind).__module__.startswith("hpfcli."):
        return _traced(kind, frequency_hz, nominal_v, with_dc)
    # A sweep solves the same types over and over. A user's equations may read more than keys.
    key = type(kind), kind.model_dump_json(), frequency_hz, nominal_v, with_dc
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            forget_types()
        _remembered[key] = _traced(kind, frequency_hz, nominal_v, with_dc)
    return _remembered[key]


def forget_types() -> None:
    _remembered.clear()


def _traced(
    kind: CiderType, frequency_hz: float, nominal_v: float, with_dc: bool
) -> tuple[Form, Parameters]:
    unit = Unit(kind.phase_count, frequency_hz, nominal_v, with_dc)
    if not kind.holds_voltage:
        unit.setpoint = unit.setpoint / kind.parallel
    kind.one_unit().equations(unit)
    return _assembled(unit, kind)


def _assembled(unit: Unit, kind: CiderType) -> tuple[Form, Parameters]:
    if unit.output is None:
        raise ModelError("it never calls `inject`")
    atoms, is_vector = unit.record.atoms, unit.phases == 3
    slopes = [row for state in unit.states for row in _slope_rows(unit, state)]
    output = _parts(unit.output, is_vector)
    probes = [
        (name, part, bool(signal.turns) and not is_vector)
        for name, signal in unit.probes.items()
        for part in _parts(signal, is_vector and bool(signal.turns))
    ]
    probe_rows = [part for _, part, _ in probes]
    used = {atom for row in (*slopes, *output, *probe_rows) for atom in row}
    terms = [atom for atom in used if atoms[atom].operation not in ("constant", "variable")]
    terms.sort(key=lambda atom: (atoms[atom].odd, atom))
    compiled = Compiler(atoms, terms)

    states = [(state, axis) for state in unit.states for axis in _axes(state)]
    columns = [atom for state in unit.states for atom in state.atoms]
    columns += [*unit.imposed_atoms, *terms, *CONSTANTS]
    matrix = _matrix([*slopes, *output, *compiled.signals, *probe_rows], columns)
    zero_form, zero = _assembled(unit.zero_sequence, kind) if unit.zero_sequence else (None, None)
    form = Form(
        unit.phases,
        kind.holds_voltage,
        tuple(State(s.name, axis, s.kind == "ac", s.delay_s > 0) for s, axis in states),
        compiled.program,
        tuple(atoms[next(iter(signal))].odd for signal in compiled.signals),
        tuple(atoms[term].odd and not is_vector for term in terms),
        tuple((name, odd) for name, _, odd in probes),
        zero_form,
    )
    if kind.parallel != 1:
        _put_in_parallel(matrix, form, kind.parallel)
    by_state = [(s.delay_s, s.size, s.storage * kind.parallel) for s, _ in states]
    delays, sizes, storage = np.array(by_state).reshape(-1, 3).T
    starts = np.array([_start(state, axis) for state, axis in states], complex)
    if not (np.isfinite(matrix).all() and np.isfinite(compiled.factors).all()):
        raise ModelError("a number in it is not finite")
    size = 0 if zero_form is None else zero_form.columns.imposed.stop
    return form, Parameters(
        matrix[None],
        np.array([compiled.factors]),
        delays[None],
        sizes[None],
        starts[None],
        storage[None],
        np.array([kind.rated_kva * 1e3]),
        np.array([unit.nominal_v]),
        np.zeros((1, 0, 0)) if zero is None else zero.matrix[:, :size, :size],
    )


def _axes(state: Declared) -> tuple[str, ...]:
    return ("d", "q") if len(state.atoms) == 2 else ("",)


def _parts(signal: Signal, is_complex: bool) -> list[Sum]:
    return [signal.re, signal.im] if is_complex else [signal.re]


def _slope_rows(unit: Unit, state: Declared) -> list[Sum]:
    if state.slope is None:
        raise ModelError(f"state '{state.name}' has no slope")
    slope = state.slope
    if state.kind == "ac" and unit.phases == 3:  # as seen from the turning frame
        lag = exp(-1j * unit.omega * state.delay_s)
        slope = slope * lag if state.delay_s else slope - 1j * unit.omega * state.signal
    return _parts(slope, len(state.atoms) == 2)


def _start(state: Declared, axis: str) -> complex:
    if state.kind == "ac" and not axis:
        return state.start / sqrt(2)
    return state.start.imag if axis == "q" else state.start.real


def _matrix(rows: list[Sum], columns: list[int]) -> Array:
    place = {atom: column for column, atom in enumerate(columns)}
    width = len(columns)
    entries = [0.0] * (len(rows) * width)
    for first, row in zip(range(0, len(entries), width), rows, strict=True):
        for atom, weight in row.items():
            entries[first + place[atom]] = weight
    return np.array(entries).reshape(len(rows), width)


def _put_in_parallel(matrix: Array, form: Form, count: float) -> None:
    """The states stay those of one unit, and the terminal's current is that of all."""
    if form.holds_voltage:
        matrix[:, form.columns.imposed] /= count
    else:
        matrix[form.rows.output] *= count

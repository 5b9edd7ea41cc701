"""Line types. Whatever options made a matrix, it is fitted to the simplest type that reproduces it
at the sampled orders. If none does, it is tabulated at every order."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.branches import from_sequences, negative_part, to_sequences
from hpfcli.importers.draft import Draft, Entry, Unsupported, tidy
from hpfcli.importers.opendss.series import SAME, Series, close
from hpfcli.importers.opendss.solved import SAMPLED_ORDERS, Solved

_ORDERS = np.array(SAMPLED_ORDERS)[:, None, None]
_UNITS = {"r": "ohm", "x": "ohm", "c": "nf", "g": "us"}
_LEAK_S = 1e-11  # the engine gives a long line a tenth of this


@dataclass
class _Sampled:
    """Per kilometre: `impedance[order]`, and `capacitance` in nF with the `noise` in it.

    With `is_distributed`, its shunt admittance is more than that of a capacitance.
    """

    series: Series
    km: float
    impedance: Array
    capacitance: Array
    noise: float
    is_distributed: bool
    name: str = ""

    def is_like(self, other: "_Sampled") -> bool:
        if not close(self.impedance, other.impedance):
            return False
        allowed = self.noise + other.noise + SAME * abs(self.capacitance).max()
        return abs(self.capacitance - other.capacitance).max() <= allowed


class LineTypes:
    def __init__(self, draft: Draft, solved: Solved) -> None:
        self.draft, self.solved = draft, solved
        self._omega = 2 * np.pi * solved.frequency_hz
        self._known: dict[str, list[_Sampled]] = {}
        self._to_tabulate: list[_Sampled] = []

    def name_for(self, series: Series, name: str, km: float, is_smooth: bool = True) -> str:
        """Unless `is_smooth`, the sampled orders tell nothing of the others."""
        sampled, known = self._sample(series, km), self._known.setdefault(name, [])
        if like := next((each for each in known if each.is_like(sampled)), None):
            return like.name
        fitted = self._fitted(sampled) if is_smooth else None
        sampled.name = self.draft.define("line_types", name, fitted or {})
        known.append(sampled)
        if fitted is None:
            if not close(sampled.impedance, sampled.impedance.swapaxes(1, 2), 1e-6):
                raise Unsupported("its impedance matrix is not symmetric")
            self._to_tabulate.append(sampled)
        elif "earth_return" in fitted and sampled.impedance[-1].imag.sum() < 0:
            remark = (
                "line types whose zero-sequence reactance OpenDSS's Xg turns negative by order 25"
            )
            self.draft.note(remark, sampled.name)
        return sampled.name

    def _sample(self, series: Series, km: float) -> _Sampled:
        impedance = np.array([series.impedance(h) for h in SAMPLED_ORDERS]) / km
        if series.element.kind != "line":
            return _Sampled(series, km, impedance, 0 * impedance[0].real, 0, False)
        # At the highest order the charging stands out best from the series admittance.
        order = SAMPLED_ORDERS[-1]
        (first, first_noise), (last, noise) = series.shunt(1), series.shunt(order)
        allowed = 4 * (first_noise + noise) + SAME * abs(first).max() + _LEAK_S
        is_distributed = abs(1j * last.imag / order - first).max() + abs(last.real).max() > allowed
        nanofarad = 1e9 / (self._omega * order * km)
        capacitance, noise_nf = last.imag * nanofarad, noise * nanofarad
        if noise > _LEAK_S and not is_distributed:  # a jumper's admittance drowns its charging
            stated = self.solved.stated_capacitance(series.element) / km
            if abs(stated - capacitance).max() <= 4 * noise_nf:
                capacitance, noise_nf = stated, 0
        return _Sampled(series, km, impedance, capacitance, noise_nf, is_distributed)

    def _fitted(self, sampled: _Sampled) -> Entry | None:
        if sampled.is_distributed:
            return self._long_line(sampled)
        samples, tolerance = sampled.impedance, SAME + sampled.series.blur
        first, second = samples[:2]
        rise = np.mean(second.real - first.real)
        k = np.mean(first.imag - second.imag / 2) * 2 / np.log(2)
        rise, k = (float(x) if abs(x) > 1e-10 * abs(first).max() else 0.0 for x in (rise, k))
        h = _ORDERS
        fitted = first.real + rise * (h - 1) + 1j * h * (first.imag - k * np.log(h) / 2)
        if min(rise, k) < 0 or not close(samples, fitted, tolerance):
            return None
        if not close(first, first.T, 1e-6):
            return _with_negative_sequence(first)
        constants = _by_sequence(first, sampled.capacitance) or _matrices(
            first, sampled.capacitance
        )
        if rise or k:
            depth = np.log(658.5 * np.sqrt(100 / self.solved.frequency_hz))
            constants["earth_return"] = {"rg_ohm_per_km": rise, "xg_ohm_per_km": k * depth}
        return None if _is_negative(constants) else constants

    def _long_line(self, sampled: _Sampled) -> Entry | None:
        """The distributed constants behind the engine's corrected pi section, if it is exact."""
        series, km, size = sampled.series, sampled.km, len(sampled.capacitance)
        if size not in (1, 3):
            return None
        pis = [(series.impedance(h), series.shunt(h)[0] / 2) for h in SAMPLED_ORDERS]
        z_pi, y_pi = np.array([list(map(_positive_and_zero, pi)) for pi in pis]).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            angle = 2 * np.arcsinh(np.sqrt(z_pi[0] * y_pi[0] / 2))
            z = z_pi[0] * angle / np.sinh(angle)
            b, h = (angle**2 / z).imag, _ORDERS[:, 0]
            z_h = z.real + 1j * h * z.imag
            angle_h = np.sqrt(z_h * 1j * h * b)
            if not close(z_pi, z_h * np.sinh(angle_h) / angle_h, 1e-6):
                return None
        nanofarad = b * 1e9 / (self._omega * km)
        impedance, capacitance = (from_sequences(x[0], x[1], size) for x in (z / km, nanofarad))
        constants = _by_sequence(impedance, capacitance) or _matrices(impedance, capacitance)
        return constants | {"long_line": True}

    def tabulate(self, orders: range) -> None:
        self.solved.read_admittances(orders, [each.series.element for each in self._to_tabulate])
        for each in self._to_tabulate:
            own, rows = self._row(each, 1), [{"h": h} | self._row(each, h) for h in orders]
            if not each.is_distributed:
                own = _matrices(each.impedance[0], each.capacitance)
            is_negative = any(_is_negative(row, "rcg") for row in (own, *rows))
            entry = own | {"equivalent": is_negative or None, "per_order": rows}
            self.draft.data["line_types"][each.name] = tidy(entry)
            self.draft.note(f"line types tabulated up to order {orders[-1]}", each.name)

    def _row(self, sampled: _Sampled, order: int) -> Entry:
        impedance = sampled.series.impedance(order) / sampled.km
        if not sampled.is_distributed:
            return _matrices(impedance, np.zeros(1))
        shunt = sampled.series.shunt(order)[0] / sampled.km
        return _matrices(impedance, shunt.imag * 1e9 / (self._omega * order), shunt.real * 1e6)


def _positive_and_zero(matrix: Array) -> tuple[complex, complex]:
    positive, _, zero = to_sequences(matrix) if len(matrix) == 3 else [matrix[0, 0]] * 3
    return positive, zero


def _is_negative(constants: Entry, quantities: str = "rxc") -> bool:
    matrices = (constants.get(f"{key}_{_UNITS[key]}_per_km", ()) for key in quantities)
    return any(row[-1] < 0 for matrix in matrices for row in matrix)


def _parts(impedance: Array, **shunts: Array) -> dict[str, Array]:
    """Symmetric and real, without their rounding noise."""

    def cleaned(part: Array, whole: Array) -> Array:
        return np.where(abs(part) > 1e-13 * abs(whole).max(), (part + part.T) / 2, 0.0)

    parts = {"r": cleaned(impedance.real, impedance), "x": cleaned(impedance.imag, impedance)}
    return parts | {key: cleaned(part, part) for key, part in shunts.items() if part.any()}


def _matrices(impedance: Array, capacitance: Array, conductance: Array | None = None) -> Entry:
    parts = _parts(
        impedance, c=capacitance, g=0 * capacitance if conductance is None else conductance
    )
    return {
        f"{key}_{_UNITS[key]}_per_km": [row[: i + 1] for i, row in enumerate(matrix.tolist())]
        for key, matrix in parts.items()
    }


def _by_sequence(impedance: Array, capacitance: Array) -> Entry | None:
    if len(impedance) != 3:
        return None
    constants = {}
    for key, matrix in _parts(impedance, c=capacitance).items():
        positive, zero = np.real(_positive_and_zero(matrix)).tolist()
        noise = SAME * abs(matrix).max()
        if min(positive, zero) < -noise or not close(matrix, from_sequences(positive, zero)):
            return None
        for digit, value in (("1", positive), ("0", zero)):
            is_noise = value < 1e-13 * abs(matrix).max()
            constants[f"{key}{digit}_{_UNITS[key]}_per_km"] = 0.0 if is_noise else value
    return constants


def _with_negative_sequence(impedance: Array) -> Entry | None:
    positive, negative, zero = to_sequences(impedance)
    symmetrical = from_sequences(positive, zero)
    constants = _by_sequence(symmetrical, np.zeros(1))
    if not (constants and close(impedance, symmetrical + negative_part(negative - positive))):
        return None
    return constants | {
        "r2_ohm_per_km": max(negative.real, 0.0),
        "x2_ohm_per_km": max(negative.imag, 0.0),
    }

"""Passive circuits for admittances that are known only by order, and for distributed lines.

Every circuit here has `a + a'`, `b`, `g` and `c` positive semidefinite, so it makes no energy.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.special import zeta

from hpfcli.arrays import Array
from hpfcli.dynamics.foster import GOOD_ENOUGH, Foster, Section, fit_foster, semidefinite
from hpfcli.grid.branches import Circuit

_FUNDAMENTAL_WEIGHT = 10
_MOST_WAVES = 24
_LEAST_IMPEDANCE = 1e-3  # of that which is given
NO_CURRENT = 1e-11  # of the largest admittance


def fitted_circuit(orders: Array, admittance: Array, in_series: bool) -> Circuit:
    """Of one kind, from its values [order, k, k]. With `in_series`, the circuit is an impedance.
    Else it is that or an admittance, whichever is closer."""
    return _fitted_once(tuple(orders.tolist()), admittance.astype(complex).tobytes(), in_series)


@lru_cache(maxsize=4096)
def _fitted_once(known: tuple[float, ...], values: bytes, in_series: bool) -> Circuit:
    orders, flat = np.array(known), np.frombuffer(values, complex)
    size = round((len(flat) / len(orders)) ** 0.5)
    admittance = flat.reshape(-1, size, size)
    axes = _conducting_axes(admittance)
    reduced = axes @ admittance @ axes.T
    weights = np.where(orders == 1, _FUNDAMENTAL_WEIGHT, 1)

    def as_impedance() -> Circuit:
        impedance = np.linalg.inv(reduced)
        fit = fit_foster(orders, impedance, weights)
        # Of a negative impedance nothing may be left, and a short circuit has no admittance.
        least = _LEAST_IMPEDANCE * np.linalg.norm(impedance[0], -2)
        if np.linalg.norm(fit(orders[:1])[0], -2) < least:
            fit.constant = fit.constant + least * np.eye(len(axes))
        return _impedance_circuit(fit, axes)

    def error(circuit: Circuit) -> float:
        return float(relative_errors(circuit, orders, admittance).max())

    if in_series:
        return as_impedance()
    circuit = _admittance_circuit(fit_foster(orders, reduced, weights), axes)
    if error(circuit) <= GOOD_ENOUGH or np.linalg.cond(reduced).max() > 1e9:
        return circuit
    other = as_impedance()
    return other if error(other) < 0.9 * error(circuit) else circuit


def relative_errors(circuit: Circuit, orders: Array, admittance: Array) -> Array:
    """By order, the largest error of the current at any voltages or, if that is less, of the
    voltage at any currents. Either is a share of what the `admittance` gives."""
    axes = _conducting_axes(admittance)
    fitted = axes @ np.moveaxis(circuit.admittance(orders)[0], -1, 0) @ axes.T
    given = axes @ admittance @ axes.T
    error = fitted - given
    of_current = np.linalg.norm(error @ np.linalg.pinv(given), 2, axis=(1, 2))
    if np.linalg.cond(fitted).max() > 1e12:
        return of_current
    return np.minimum(of_current, np.linalg.norm(np.linalg.solve(fitted, error), 2, axis=(1, 2)))


def _conducting_axes(admittance: Array) -> Array:
    """[axis, k]: the voltages that drive any current. On three wires, the zero sequence is none."""
    scaled = admittance / abs(admittance).max(axis=(1, 2), keepdims=True)
    rows = np.concatenate([scaled.real, scaled.imag]).reshape(-1, admittance.shape[1])
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    conducts = sizes > NO_CURRENT * sizes[0]
    return np.eye(len(axes)) if conducts.all() else axes[conducts]


def _section_matrices(section: Section, size: float) -> tuple[Array, Array]:
    """`a` and `b`, such that the first entry of `(a + s b)^-1` is `size * section(s)`."""
    corner, width = section.corner, 2 * section.damping * section.corner
    if section.shape == "lag":
        return np.array([[1 / size]]), np.array([[1 / (size * corner)]])
    if section.shape == "lead":
        return np.array([[1 / size, 1], [-1, 0]]), np.diag([0, size / corner])
    storage = np.diag([1 / (size * width), size * width / corner**2])
    losses = width * storage * ([1, 0] if section.shape == "band" else [0, 1])
    return losses + np.array([[0, 1], [-1, 0]]), storage


def _admittance_circuit(fit: Foster, axes: Array) -> Circuit:
    a, b, p = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, axes.shape[1]))
    for section, size, direction in fit.terms:
        own_a, own_b = _section_matrices(section, size)
        a, b = block_diag(a, own_a), block_diag(b, own_b)
        p = np.vstack([p, np.outer(np.eye(len(own_a))[0], direction @ axes)])
    g, c = (axes.T @ each @ axes for each in (fit.constant, fit.slope))
    return Circuit(g[None], c[None], a[None], b[None], p[None])


def _impedance_circuit(fit: Foster, axes: Array) -> Circuit:
    """The first unknowns are the currents along the axes."""
    a, b, count = fit.constant, fit.slope, len(axes)
    for section, size, direction in fit.terms:
        first = len(a)
        if section.shape == "lead":  # its inductor's current is all that it needs
            a, b = block_diag(a, 0), block_diag(b, size / section.corner)
            through_resistor = np.concatenate([direction, np.zeros(first - count), [-1]])
            a = a + size * np.outer(through_resistor, through_resistor)
        else:
            own_a, own_b = _section_matrices(section, size)
            a, b = block_diag(a, own_a), block_diag(b, own_b)
            a[:count, first], a[first, :count] = direction, -direction
    return Circuit.inner(a[None], b[None], np.pad(axes, [(0, len(a) - count), (0, 0)])[None])


def distributed_line(series: Circuit, shunt: Array, top_order: float) -> Circuit:
    """Between the conductors of both ends and ground, from a line's whole Z and its Y at order 1.

    Beside Z, each standing wave n is a resonant branch: `2 (Z + (n pi)^2 / Y)^-1`. The odd ones
    far above the `top_order` are joined into one such branch, and so are the even ones.
    """
    conductance, susceptance = semidefinite(shunt.real), semidefinite(shunt.imag)
    a, b, p = series.a[0], series.b[0], series.p[0]
    impedance = np.linalg.inv(series.admittance(np.array([top_order]))[0, ..., 0])
    half_waves = abs(np.linalg.eigvals(impedance @ susceptance * top_order)).max() ** 0.5 / np.pi
    count = min(int(2.5 * half_waves + 0.5), _MOST_WAVES)
    values, vectors = np.linalg.eigh(susceptance)
    is_charged = values > 1e-12 * values[-1]
    charged, nothing = p @ vectors[:, is_charged], np.zeros((is_charged.sum(),) * 2)

    parts = [(a, b, np.hstack([p, -p]))]
    capacitance = np.zeros((2, 2))
    for n in range(1, count + 3):
        ends = np.array([[1, -((-1) ** n)]])
        # Of the line's susceptance, and of its impedance.
        of_y, of_z = 2 / (n * np.pi) ** 2, 1 / 2
        if n > count:
            of_y = 2 * zeta(2, n / 2) / (2 * np.pi) ** 2
            of_z = 2 * zeta(4, n / 2) / (2 * np.pi) ** 4 / of_y**2
        if of_y * of_z * (np.pi * half_waves) ** 2 < GOOD_ENOUGH / 2:
            capacitance += of_y * ends.T @ ends
            continue
        wave_a = np.block([[of_z * a, charged], [-charged.T, nothing]])
        wave_b = block_diag(of_z * b, np.diag(of_y * values[is_charged]))
        parts.append((wave_a, wave_b, np.pad(np.kron(ends, p), [(0, len(nothing)), (0, 0)])))
    all_a, all_b, all_p = zip(*parts, strict=True)
    c = np.kron(capacitance, susceptance)[None]
    inner = block_diag(*all_a)[None], block_diag(*all_b)[None], np.vstack(all_p)[None]
    g = np.kron(np.array([[2, 1], [1, 2]]) / 6, conductance)[None]
    return Circuit(g, c, *inner)

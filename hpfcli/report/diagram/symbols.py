"""Symbols as strokes, in points. Each starts at the origin, and runs down to `-LENGTH`."""

import numpy as np

from hpfcli.arrays import Array

LENGTH = 20.0


def _circle(y: float, radius: float, x: float = 0.0) -> Array:
    turn = np.linspace(0, 2 * np.pi, 25)
    return np.stack([x + radius * np.sin(turn), y + radius * np.cos(turn)], axis=1)


def _wave(x: float, y: float, width: float) -> Array:
    along = np.linspace(-0.5, 0.5, 13)
    return np.stack([x + width * along, y - 0.22 * width * np.sin(2 * np.pi * along)], axis=1)


def _coil(top: float, bottom: float) -> Array:
    along = np.linspace(0, 1, 25)
    return np.stack([3.5 * abs(np.sin(3 * np.pi * along)), top + (bottom - top) * along], axis=1)


def _lines(*strokes: list[tuple[float, float]]) -> list[Array]:
    return [np.array(each, float) for each in strokes]


def _plates(y: float, top: float) -> list[Array]:
    return _lines(
        [(0, top), (0, y)],
        [(-7, y), (7, y)],
        [(-7, y - 3), (7, y - 3)],
        [(0, y - 3), (0, -19)],
        [(-3, -19), (3, -19)],
    )


_BOX = _lines([(0, 0), (0, -2), (9, -2), (9, -20), (-9, -20), (-9, -2), (0, -2)])
_ROUND = [*_lines([(0, 0), (0, -2)]), _circle(-11, 9)]
_ARROW = _lines([(0, 0), (0, -9), (5, -9), (0, -19), (-5, -9), (0, -9)])

STROKES: dict[str, list[Array]] = {
    "source": [_circle(-10, 10), _wave(0, -10, 12)],
    "load": _ARROW,
    "distorting load": [*_ARROW, *_lines([(4, -6), (4, -2), (7, -2), (7, -6), (10, -6), (10, -2)])],
    "capacitor bank": _plates(-8, 0),
    "detuned bank": [_coil(0, -9), *_plates(-12, -9)],
    "filter": [
        _coil(0, -9),
        *_plates(-12, -9),
        *_lines([(-9, 1), (9, 1), (9, -21), (-9, -21), (-9, 1)]),
    ],
    "reactor": [_coil(0, -15), *_lines([(0, -15), (0, -19)], [(-3, -19), (3, -19)])],
    "motor": _ROUND,
    "generator": _ROUND,
    "converter": [
        *_BOX,
        _wave(-3.5, -6.5, 7),
        *_lines([(-9, -20), (9, -2)], [(1, -14.5), (7, -14.5)], [(1, -17), (7, -17)]),
    ],
    "rectifier": [*_BOX, *_lines([(-5, -7), (5, -7), (0, -15), (-5, -7)], [(-5, -15), (5, -15)])],
    "measured device": [*_BOX, *_lines([(0, -17), (0, -5)], [(-3, -9), (0, -5), (3, -9)])],
    "tie": _lines([(0, 0), (0, -16)], [(-4, -11), (0, -16), (4, -11)]),
    "more nodes": _lines([(0, 0), (0, -5)]),
    "transformer": [_circle(-6.5, 6.5), _circle(-13.5, 6.5)],
    "three windings": [_circle(-6.5, 6.5), _circle(-13.5, 6.5), _circle(-10, 6.5, -6)],
    "impedance": _lines(
        [(0, 0), (0, -3), (3.5, -3), (3.5, -17), (-3.5, -17), (-3.5, -3), (0, -3)],
        [(0, -17), (0, -20)],
    ),
    "switch": _lines([(0, 0), (0, -6)], [(-3, -6), (3, -6)], [(-2, -4), (0, -16), (0, -20)]),
    "open switch": _lines([(0, 0), (0, -6)], [(-3, -6), (3, -6)], [(-8, -6), (0, -16), (0, -20)]),
    "line": _lines([(0, 0), (0, -20)]),
    "path": [np.array([(0, -y), (0, -y - 1.5)]) for y in range(1, 20, 4)],
}
LETTERS = {"motor": "M", "generator": "G"}

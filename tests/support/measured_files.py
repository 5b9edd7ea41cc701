"""Made-up measurements, and ways to read what an import makes of them."""

from pathlib import Path

import numpy as np
import pytest
import yaml

# Order -> per cent and angle, timed by the wave's own fundamental
VOLTAGE = {3: (1.2, 40), 5: (4, -150), 7: (2.5, 75), 11: (0.8, 10)}
CURRENT = {2: (3, 20), 3: (60, 170), 5: (35, -25), 13: (6, 100)}
LAG_DEG = 25


def wave(times, rms, spectrum, angle_deg=0, hertz=49.93):
    turn = 2 * np.pi * hertz * times + np.radians(angle_deg)
    terms = {1: (100, 0)} | spectrum
    shape = sum(size * np.cos(h * turn + np.radians(angle)) for h, (size, angle) in terms.items())
    return np.sqrt(2) * rms * shape / 100


def record(periods=4.37, rate=6400, hertz=49.93, shift_deg=0):
    """Times, 230 V, and 16 A that lag."""
    times = np.arange(round(periods / hertz * rate)) / rate
    voltage = wave(times, 230, VOLTAGE, 33 + shift_deg, hertz)
    return times, voltage, wave(times, 16, CURRENT, 33 + shift_deg - LAG_DEG, hertz)


def csv_text(header, *columns, separator=","):
    rows = zip(*columns, strict=True)
    cells = ([x if isinstance(x, str) else f"{x:.9g}" for x in row] for row in rows)
    return "\n".join([header, *map(separator.join, cells)]) + "\n"


def run_import(hpf, text, *options, code=0, encoding="utf-8"):
    Path("m.csv").write_bytes(text.encode(encoding))
    outcome = hpf("import", "m.csv", "-o", "m.yaml", *options, code=code)
    assert code == 0 or not Path("m.yaml").exists()
    return outcome


def written():
    return yaml.safe_load(Path("m.yaml").read_text(encoding="utf-8"))["spectra"]


def phasors(spectrum):
    return {h: size * np.exp(1j * np.radians(angle)) for h, (size, angle) in spectrum.items()}


def assert_spectrum(name, expected, points=0.02):
    rows = written()[name]
    assert not any("sequence" in row for row in rows)
    ours = phasors({row["h"]: (row["percent"], row["angle_deg"]) for row in rows})
    nothing = dict.fromkeys(ours.keys() | expected.keys(), 0)
    assert nothing | ours == pytest.approx(nothing | phasors(expected), abs=points)


def assert_both(outcome=None):
    assert_spectrum("voltage", VOLTAGE)
    assert_spectrum("current", CURRENT)
    if outcome:
        assert "P 3.335" in outcome.stdout and "Q 1.555" in outcome.stdout


def percents(name):
    return {row["h"]: row["percent"] for row in written()[name]}

"""What is said of a measurement, and the file of spectra that a case includes."""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpfcli import ties
from hpfcli.case.bounds import FORMAT
from hpfcli.case.writer import dump_yaml
from hpfcli.importers.measured.job import SI_UNITS, Job
from hpfcli.importers.measured.measurement import Measurement, Spectrum
from hpfcli.importers.stamp import HEADING, stamped

_USUAL_THD_ORDER = 40
_NOMINAL_HZ = (16.7, 50.0, 60.0, 400.0)
_WIDTH = 98


def spectrum_name(quantity: str, job: Job) -> str:
    return (job.choices.prefix or "") + quantity


def results(found: Measurement, job: Job) -> list[str]:
    lines = [_described(quantity, each, job) for quantity, each in found.spectra.items()]
    if found.powers:
        total = sum(found.powers.values())
        lines.append(f"Fundamental power: {_power(total, total)}.")
        if len(found.powers) > 1:
            lines += [f"  Phase {p}: {_power(each, total)}." for p, each in found.powers.items()]
        if _kilo(total.real, total) >= 0:
            lines.append("Power flows in the direction of the current: as a load, it consumes.")
        else:
            lines.append(
                "Power flows against the direction of the current: as a load, it generates. "
                "If it consumed, the probe was reversed (--invert-current)."
            )
    return lines


def _described(quantity: str, spectrum: Spectrum, job: Job) -> str:
    orders = sorted({min(_USUAL_THD_ORDER, spectrum.highest_order), spectrum.highest_order})
    thd = ", ".join(f"{ties.steady(spectrum.thd_percent(h)):.2f} % to order {h}" for h in orders)
    sizes = ", ".join(
        f"{_rounded(size):g} {SI_UNITS[quantity]}" + f" ({phase})" * bool(phase)
        for phase, size in spectrum.fundamentals.items()
    )
    name = spectrum_name(quantity, job)
    return f"Spectrum '{name}': {f'fundamental {sizes}; ' * bool(sizes)}THD {thd}."


def _rounded(value: float) -> float:
    return float(f"{ties.steady(value):.5g}")


def _kilo(part: float, power: complex) -> float:
    """To five digits of the apparent power, so that a part that is only noise shows as 0."""
    exponent = int(f"{ties.steady(abs(power) / 1e3):e}".partition("e")[2])
    return round(ties.steady(part / 1e3), 4 - exponent) + 0.0


def _power(power: complex, total: complex) -> str:
    size = max(power, total, key=abs)
    return f"P {_kilo(power.real, size):g} kW, Q {_kilo(power.imag, size):g} kvar"


def _example(found: Measurement, job: Job, output: Path) -> dict[str, Any]:
    """The start of a case that uses the spectra, as far as the measurement gives its values."""
    case: dict[str, Any] = {"include": output.name}
    if hertz := found.hertz:
        nominal = min(_NOMINAL_HZ, key=lambda each: abs(each - hertz))
        case["frequency_hz"] = nominal if abs(hertz / nominal - 1) < 0.1 else round(hertz, 2)
    case["max_harmonic"] = max(2, *(each.highest_order for each in found.spectra.values()))
    if voltage := found.spectra.get("voltage"):
        source = {"name": "grid", "node": "site", **_phases(voltage)}
        source["voltage_ln_v"] = _rounded(voltage.level) if voltage.level else "VOLTS"
        case["sources"] = [source | {"z_ohm": 0, "spectrum": spectrum_name("voltage", job)}]
    if current := found.spectra.get("current"):
        load = {"name": "measured", "node": "site", **_phases(current), "p_kw": "POWER"}
        if found.powers and (current.is_three_phase or len(found.powers) == 1):
            total = sum(found.powers.values())
            load |= {"p_kw": _kilo(total.real, total), "q_kvar": _kilo(total.imag, total)}
            sizes = [abs(power) for power in found.powers.values()]
            weights = [round(ties.steady(size / max(sizes)), 4) for size in sizes]
            load |= {"phase_weights": weights} if min(weights) < 0.999 else {}
        load |= {"model": "power", "harmonic_model": "none"}
        case["loads"] = [load | {"spectrum": spectrum_name("current", job)}]
    return case


def _phases(spectrum: Spectrum) -> dict[str, Any]:
    return {} if spectrum.is_three_phase else {"phases": "a"}


def spectra_file(found: Measurement, job: Job, path: Path, output: Path) -> str:
    """It holds no setting and no element, so that including it changes nothing else in a case."""
    warnings = [
        replace(each, file=each.file.replace(str(path), path.name)) for each in job.warnings
    ]
    said = [f"{HEADING} {path.name}.", *job.notes, *results(found, job)]
    said += [f"warning: {each}" for each in warnings]
    said.append("Angles are of cosines, timed by each spectrum's own fundamental. To use them:")
    comment = [
        line
        for text in said
        for line in textwrap.wrap(
            _printable(text), _WIDTH, subsequent_indent="  ", break_on_hyphens=False
        )
    ]
    comment += [
        f"    {_printable(x)}" for x in dump_yaml(_example(found, job, output)).splitlines()
    ]
    if "current" in found.spectra:
        comment.append(
            "A `model: datasheet` type takes the current with `percent_of: fundamental`."
        )
    spectra = {
        spectrum_name(quantity, job): [row.as_data() for row in spectrum.rows]
        for quantity, spectrum in found.spectra.items()
    }
    return stamped(dump_yaml({"format": FORMAT, "spectra": spectra}, "\n".join(comment)))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)

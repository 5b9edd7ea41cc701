"""Random rectifiers on one source, and their spectra as ngspice integrates them."""

import subprocess

import numpy as np
from helpers import source

VOLTS = 230
KINDS = ["line choke", "DC choke", "light", "single", "phase to phase", "two bridges"]
_STEPS = 4000  # in a period
_PERIODS = 20


def _random_bridge(rng, kind, name, omega):
    phases = {"single": "b", "phase to phase": "ca"}.get(kind, "abc")
    rated_w = rng.uniform(10e3, 40e3)
    base = VOLTS**2 * (1 if kind == "single" else 3) / rated_w
    ac_pu = 0 if kind == "DC choke" else rng.uniform(0.01, 0.05)
    dc_pu = rng.uniform(0.04, 0.1) if kind == "DC choke" else rng.choice([0, 0.02])
    load = rng.uniform(0.08, 0.2) if kind == "light" else rng.uniform(0.6, 1)
    return {
        "name": name,
        "node": "A",
        "phases": phases,
        "p_kw": float(load * rated_w / 1e3),
        "l_ac_mh": float(1e3 * ac_pu * base / omega),
        "r_ac_ohm": float(rng.uniform(0.005, 0.015) * base),
        "l_dc_mh": float(1e3 * dc_pu * base / omega),
        "r_dc_ohm": float(rng.uniform(0.005, 0.015) * base),
        "c_dc_uf": float(1e6 * rng.uniform(0.01, 0.02) * (1 if phases == "abc" else 2) / base),
    }


def random_circuit(kind, seed):
    """The supply is unbalanced and distorted. Odd seeds have 60 Hz, and even orders too."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    hertz = 60 if seed % 2 else 50
    most_percent = {1: 2, 3: 2, 5: 4, 7: 3, 11: 1} | ({2: 1, 4: 0.5} if seed % 2 else {})
    rows = [
        {"h": h, "percent": rng.uniform(0.2, 1) * most, "angle_deg": rng.uniform(0, 360)}
        for h, most in most_percent.items()
    ]
    rows[0]["sequence"] = "negative"
    kinds = ["line choke", rng.choice(["light", "single"])] if kind == "two bridges" else [kind]
    grid = source(z_ohm=rng.uniform(0.02, 0.1), r_over_x=rng.uniform(0.2, 1), spectrum="supply")
    return {
        "frequency_hz": hertz,
        "max_harmonic": 50,
        "spectra": {"supply": rows},
        "sources": [grid],
        "rectifiers": [
            _random_bridge(rng, each, f"R{i}", 2 * np.pi * hertz) for i, each in enumerate(kinds)
        ],
    }


def _series(name, start, end, ohm, henry):
    if not henry:
        return [f"R{name} {start} {end} {ohm}"]
    # The large resistor defines the voltage of a coil whose diodes all block.
    return [
        f"R{name} {start} {name}_mid {ohm}",
        f"L{name} {name}_mid {end} {henry}",
        f"R{name}_across {name}_mid {end} {henry * 1e8}",
    ]


def _supply(data):
    (grid,), omega = data["sources"], 2 * np.pi * data["frequency_hz"]
    x = grid["z_ohm"] / np.hypot(1, grid["r_over_x"])
    for place, phase in enumerate("abc"):
        terms = []
        for row in [{"h": 1, "percent": 100, "angle_deg": 0}, *data["spectra"]["supply"]]:
            lag = -1 if row.get("sequence") == "negative" else row["h"]
            angle = np.radians(row["angle_deg"] - 120 * lag * place)
            peak = 2**0.5 * VOLTS * row["percent"] / 100
            terms.append(f"{peak}*cos({row['h'] * omega}*time+({angle}))")
        yield f"Bemf_{phase} emf_{phase} 0 V={'+'.join(terms)}"
        yield from _series(f"grid_{phase}", f"emf_{phase}", phase, x * grid["r_over_x"], x / omega)


def _bridge(unit):
    name, phases, watts = unit["name"], unit["phases"], 1e3 * unit["p_kw"]
    on_ohm, off_ohm = VOLTS**2 / watts * 1e-5, VOLTS**2 / watts * 2e5
    for place, phase in enumerate(phases.ljust(2, "0")):
        meter, leg = f"{name}_meter{place}", f"{name}_leg{place}"
        yield f"V{meter} {meter} {phase} 0"
        if len(phases) == 3 or place == 0:
            yield from _series(leg, meter, leg, unit["r_ac_ohm"], unit["l_ac_mh"] / 1e3)
        else:
            leg = meter
        for anode, cathode in ((leg, f"{name}_plus"), (f"{name}_minus", leg)):
            across = f"v({anode},{cathode})"
            law = f"{across}>0 ? {across}/{on_ohm} : {across}/{off_ohm}"
            yield f"B{anode}_{cathode} {anode} {cathode} I={law}"
    link = f"{name}_link {name}_minus"
    yield from _series(
        f"{name}_dc", f"{name}_plus", f"{name}_link", unit["r_dc_ohm"], unit["l_dc_mh"] / 1e3
    )
    start_v = 1.35 * VOLTS * (1 if len(phases) == 1 else 3**0.5)
    yield f"C{name} {link} {unit['c_dc_uf'] * 1e-6} ic={start_v}"
    yield f"Bload_{name} {link} I={watts}/max(v({name}_link,{name}_minus),50)"


def _probes(data):
    probes = {("voltage", "A", phase): f"v({phase})" for phase in "abc"}
    for unit in data["rectifiers"]:
        name = unit["name"]
        probes["dc_voltage", name, "dc"] = f"v({name}_link,{name}_minus)"
        for place, phase in enumerate(unit["phases"]):
            probes["current", name, phase] = f"i(V{name}_meter{place})"
    return probes


def simulated(data, folder):
    """RMS phasors to order 50 by (quantity, element, phase), of the last two periods each."""
    period, probes = 1 / data["frequency_hz"], _probes(data)
    step = period / _STEPS
    netlist = [
        "rectifiers",
        *_supply(data),
        *(line for unit in data["rectifiers"] for line in _bridge(unit)),
        ".options method=gear reltol=1e-4 abstol=1e-6 vntol=1e-5",
        ".control",
        "set num_threads=1",
        "set wr_singlescale",
        f"tran {step} {_PERIODS * period} {(_PERIODS - 2.1) * period} {step} uic",
        f"wrdata waves.txt {' '.join(probes.values())}",
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "circuit.cir").write_text("\n".join(netlist) + "\n")
    command = ["ngspice", "-b", "circuit.cir"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)
    times, *waves = np.loadtxt(folder / "waves.txt").T
    assert times[-1] > _PERIODS * period - step, "ngspice stopped early"

    def phasors(wave, number):
        instants = period * (number + np.arange(8 * _STEPS) / (8 * _STEPS))
        means = np.fft.rfft(np.interp(instants, times, wave))[:51] / len(instants)
        return means * np.where(np.arange(51), 2**0.5, 1)

    return [
        {key: phasors(wave, number) for key, wave in zip(probes, waves, strict=True)}
        for number in (_PERIODS - 2, _PERIODS - 1)
    ]


def largest_error(result, phasors, base_a):
    """In per unit. Only a DC voltage is reported at order 0."""
    errors = []
    for (quantity, element, phase), theirs in phasors.items():
        if quantity == "dc_voltage":
            errors += list((result.dc_voltage(element) - theirs) / VOLTS)
        elif quantity == "voltage":
            ours = result.voltage(element)[:, "abc".index(phase)]
            errors += list((ours - theirs)[1:] / VOLTS)
        else:
            ours = result.current(element)[:, result.current_phases(element).index(phase)]
            errors += list((ours - theirs)[1:] / base_a)
    return abs(np.array(errors)).max()

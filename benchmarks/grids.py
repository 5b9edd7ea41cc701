"""Seeded low-voltage grids of any size, as a case and as the same circuit for OpenDSS."""

from math import pi, sqrt

import numpy as np

import hpfcli
from hpfcli.case.examples import example_paths
from hpfcli.case.writer import case_data

FEEDER_NODES = 20
SHAPES = ("feeders", "deep", "meshed", "lattice")
_CURRENT_SPECTRUM = {h: 20 / h for h in range(2, 26)}


def generate(feeders, shape="feeders", seed=1):
    """One bus and `feeders` times 20 nodes. Each fifth node has a converter, each second a load.

    feeders: radial feeders on the bus. meshed: the same, with two ties from each to the next.
    deep: one chain, its sections shortened to keep the voltage. lattice: a square street grid.
    """
    rng = np.random.default_rng(seed)
    template = case_data(hpfcli.load_case(example_paths()["cigre-lv"]))
    count = feeders * FEEDER_NODES
    ends, shrink = _topology(count, shape, rng)
    return {
        "name": f"{count + 1} nodes, {shape}",
        **{key: template[key] for key in ("spectra", "cider_types")},
        "line_types": {"UG1": template["line_types"]["UG1"]},
        "sources": [template["sources"][0] | {"node": "N0", "z_ohm": 0.0137 / feeders}],
        "lines": [
            {
                "from": f"N{a}",
                "to": f"N{b}",
                "type": "UG1",
                "length_m": _short(rng.uniform(20, 40) * shrink),
            }
            for a, b in ends
        ],
        "loads": [
            {
                "name": f"Z{i}",
                "node": f"N{i}",
                "p_kw": _short(rng.uniform(8, 20)),
                "pf": 0.95,
                "phase_weights": [_short(weight) for weight in rng.uniform(0.1, 0.6, 3)],
            }
            for i in range(2, count + 1, 2)
        ],
        "ciders": [
            {
                "name": f"C{i}",
                "node": f"N{i}",
                "type": "lcl60",
                "p_kw": _short(rng.uniform(15, 50)),
                "q_kvar": _short(rng.uniform(-10, 15)),
            }
            for i in range(5, count + 1, 5)
        ],
    }


def with_inverters(data, seed=1):
    """The same grid with the bundled inverters for its converters, each third one single-phase."""
    rng = np.random.default_rng(seed)
    types = {
        f"{case}-{name}": kind
        for case in ("inverter", "inverter-resonant", "inverter-single")
        for name, kind in case_data(hpfcli.load_case(example_paths()[case]))["cider_types"].items()
    }
    three, single = ([n for n, kind in types.items() if kind["phases"] == p] for p in (3, 1))
    ciders = []
    for i, cider in enumerate(data["ciders"]):
        if i % 3 < 2:
            ciders.append(cider | {"type": three[i % 3]})
            continue
        power = {"p_kw": _short(rng.uniform(1, 3.8)), "q_kvar": _short(rng.uniform(-0.5, 0.5))}
        ciders.append(cider | power | {"type": single[i % 2], "phases": "abc"[i // 3 % 3]})
    return data | {"cider_types": types, "ciders": ciders}


def with_rectifiers(data, seed=1):
    """The same grid with rectifiers for its converters, no two alike, each fourth single-phase."""
    rng = np.random.default_rng(seed)
    rectifiers = []
    for i, cider in enumerate(data["ciders"]):
        is_single = i % 4 == 3
        rated_kw = rng.uniform(1, 4) if is_single else rng.uniform(5, 30)
        rectifiers.append(
            {
                "name": cider["name"],
                "node": cider["node"],
                "phases": "abc"[i // 4 % 3] if is_single else "abc",
                "rated_kw": _short(rated_kw),
                "p_kw": _short(rated_kw * rng.uniform(0.3, 1)),
                "ac_choke_percent": _short(rng.uniform(1.5, 5)),
                "dc_choke_percent": _short(rng.uniform(2, 8) * (i % 4 == 0)),
            }
        )
    return data | {"cider_types": {}, "ciders": [], "rectifiers": rectifiers}


def _short(value):
    return float(f"{value:.4g}")


def _topology(count, shape, rng):
    nodes = range(1, count + 1)
    if shape == "deep":
        return [(i - 1, i) for i in nodes], (FEEDER_NODES / count) ** 2
    if shape == "lattice":
        side = round(sqrt(count))
        across = [(i - 1, i) for i in nodes if i % side]
        return across + [(i - side, i) for i in nodes if i >= side], 100 / count
    ends = []
    for i in nodes:
        place = (i - 1) % FEEDER_NODES
        ends.append((i - int(rng.integers(1, min(place, 3) + 1)) if place else 0, i))
    if shape == "meshed":
        tied = [i for i in nodes if i % 10 == 0 and i + FEEDER_NODES <= count]
        ends += [(i, i + FEEDER_NODES - int(rng.integers(3))) for i in tied]
    return ends, 1


def spectrum_command():
    orders, percents = [1, *_CURRENT_SPECTRUM], [100, *_CURRENT_SPECTRUM.values()]
    return f"new spectrum.current numharm=25 harmonic={orders} %mag={percents} angle={[0] * 25}"


def opendss_script(case):
    """Converters and rectifiers are constant-power current sources, and loads series R-L."""
    (source,), omega = case.sources, 2 * pi * case.frequency_hz
    z, rows = source.impedances[0], case.spectra[source.spectrum]
    commands = [
        "clear",
        f"set defaultbasefrequency={case.frequency_hz}",
        f"new circuit.bench bus1={source.node} basekv={source.emf_v * sqrt(3) / 1e3} pu=1 "
        f"z1=[{z.real} {z.imag}] z0=[{z.real} {z.imag}] scantype=none",
        f"new spectrum.voltage numharm={len(rows) + 1} harmonic={[1, *(row.h for row in rows)]} "
        f"%mag={[100, *(row.percent for row in rows)]} "
        f"angle={[0, *(row.angle_deg for row in rows)]}",
        "new spectrum.clean numharm=1 harmonic=[1] %mag=[100] angle=[0]",
        spectrum_command(),
        "vsource.source.spectrum=voltage",
    ]
    commands += [
        f"new linecode.{name} units=km rg=0 xg=0 r1={t.r1_ohm_per_km} r0={t.r0_ohm_per_km} "
        f"x1={t.l1_mh_per_km * omega / 1e3} x0={t.l0_mh_per_km * omega / 1e3} "
        f"c1={t.c1_nf_per_km} c0={t.c0_nf_per_km}"
        for name, t in case.line_types.items()
    ]
    commands += [
        f"new line.l{i} bus1={x.from_} bus2={x.to} linecode={x.type} length={x.length_m} units=m"
        for i, x in enumerate(case.lines)
    ]
    for load in case.loads:
        for phase, weight in enumerate(load.phase_weights, 1):
            kva = load.power_va / 1e3 * weight / sum(load.phase_weights)
            commands.append(
                f"new load.{load.name}_{phase} bus1={load.node}.{phase} phases=1 model=2 "
                f"kv={source.emf_v / 1e3} kw={kva.real} kvar={kva.imag} "
                "%seriesrl=100 spectrum=clean"
            )
    drawn = [(x, -x.power_va) for x in case.ciders] + [(x, x.power_va) for x in case.rectifiers]
    for x, power in drawn:
        bus, volts = f"bus1={x.node}", source.emf_v * sqrt(3)
        if len(x.phases) == 1:
            bus, volts = f"{bus}.{'abc'.index(x.phases[0]) + 1} phases=1", source.emf_v
        commands.append(
            f"new load.{x.name} {bus} kv={volts / 1e3} vminpu=0.5 vmaxpu=2 "
            f"kw={power.real / 1e3} kvar={power.imag / 1e3} spectrum=current"
        )
    return "\n".join(commands) + "\n"

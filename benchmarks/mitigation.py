"""The sizes that `hpf mitigate` finds, against a dense search on a circuit in closed form.

Run with `python -m benchmarks.mitigation [SEEDS]`. The dense search uses nothing of hpf.
"""

import sys
from dataclasses import dataclass
from itertools import product

import numpy as np

import hpfcli
from hpfcli.studies.mitigation import mitigate

VOLTS = 400
ORDERS = np.array([5, 7, 11, 13])
LIMITS, THD_LIMIT = np.array([6, 5, 3.5, 3]), 8  # EN 50160
LEAST_KVAR, MOST_KVAR = 5, 400
L_FACTORS, C_FACTORS = (0.97, 1.03), (0.95, 1.05)
QUALITIES = {"tuned": (20, 50), "high-pass": (0.7, 10), "c-type": (0.7, 10)}


@dataclass
class Bus:
    """A supply with R/X of 0.2, a bank that bears any duty, and a drive. Each of the
    `fault_kva` is a scenario."""

    fault_kva: tuple[float, float]
    bank_kvar: float
    drive_kw: float
    percent: np.ndarray

    @classmethod
    def random(cls, seed: int) -> "Bus":
        """One that breaks a limit."""
        rng = np.random.default_rng(seed)
        while True:
            fault = rng.uniform(8_000, 16_000)
            percent = np.array([30, 12, 7, 4]) * rng.uniform(0.5, 1.3, 4)
            bus = cls((fault, 0.8 * fault), rng.uniform(20, 250), rng.uniform(150, 450), percent)
            if 1.15 < max(bus.solved(each, np.zeros(5))[0] for each in bus.fault_kva) < 3:
                return bus

    def case(self) -> dict:
        rows = zip(ORDERS.tolist(), self.percent.tolist(), strict=True)
        supply = {"voltage_ll_v": VOLTS, "short_circuit_mva": self.fault_kva[0] / 1e3}
        drive = {"p_kw": self.drive_kw, "model": "impedance", "harmonic_model": "none"}
        bank = {"kvar": self.bank_kvar, "capacitor_voltage_ll_v": 2 * VOLTS}
        return {
            "standard": "en50160",
            "spectra": {"drive": [{"h": h, "percent": x, "angle_deg": 0} for h, x in rows]},
            "sources": [{"name": "grid", "node": "bus", "r_over_x": 0.2, **supply}],
            "loads": [{"name": "drive", "node": "bus", "spectrum": "drive", **drive}],
            "capacitors": [{"name": "bank", "node": "bus", **bank}],
            "scenarios": {"weak": {"sources.grid.short_circuit_mva": self.fault_kva[1] / 1e3}},
        }

    def solved(self, fault_kva: float, added: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The worst share of a limit, and the voltages per unit as [..., order].

        Admittances are in kVA at the nominal voltage, and `added` is [..., order] from order 1.
        """
        h = np.append(1, ORDERS)
        supply = fault_kva * np.hypot(0.2, 1) / (0.2 + 1j * h)
        whole = supply + 1j * h * self.bank_kvar + self.drive_kw * (h == 1) + added
        fundamental = abs(supply[0] / whole[..., :1])
        percent = self.percent * self.drive_kw / abs(whole[..., 1:])
        thd = np.linalg.norm(percent, axis=-1)
        share = np.maximum((percent / LIMITS).max(axis=-1), thd / THD_LIMIT)
        return share, np.concatenate([fundamental, fundamental * percent / 100], axis=-1)


def admittance(kind, tuning, quality, of_l=1.0, of_c=1.0):
    """Of 1 kvar as [shape, order], and its capacitor's reactance."""
    h = np.append(1, ORDERS)
    tuning, quality = np.asarray(tuning)[:, None], np.asarray(quality)[:, None]
    x_l = 1 / (tuning**2 - 1)
    x_c = (1 + 0 * x_l if kind == "c-type" else tuning**2 * x_l) / of_c
    reactor = 1j * x_l * of_l * (h - 1 / h if kind == "c-type" else h)
    if kind in ("detuned", "tuned"):
        rest = tuning * x_l / quality + reactor
    else:
        resistor = tuning * x_l * quality
        rest = resistor * reactor / (resistor + reactor)
    return 1 / (rest - 1j * x_c / h), x_c


def passing(bus: Bus, kind: str, kvar: float, tuning, quality) -> np.ndarray:
    """By shape, in both scenarios, at the corners and along the line between two of them."""
    between = [(1 + 0.03 * x, 1 + 0.05 * x) for x in np.linspace(-1, 1, 9)[1:-1]]
    alive, h = np.arange(len(tuning)), np.append(1, ORDERS)
    for factors, fault in product([*product(L_FACTORS, C_FACTORS), *between], bus.fault_kva):
        own, x_c = admittance(kind, tuning[alive], quality[alive], *factors)
        share, volts = bus.solved(fault, kvar * own)
        current = volts * abs(own) * x_c  # over what the capacitor takes at the nominal voltage
        rating = np.max(
            [
                (current / h).sum(axis=-1),
                1.1 * np.linalg.norm(current, axis=-1) / 1.3,
                1.1 * np.sqrt((current**2 / h).sum(axis=-1) / 1.35),
            ],
            axis=0,
        )
        alive = alive[(share <= 1) & (rating <= 1.5) & (volts[:, 0] <= 1.1)]
    return np.isin(np.arange(len(tuning)), alive)


def dense_search(bus: Bus, kind: str, step: float = 0.005) -> float:
    """The least kvar in that relative step of size and tuning, or infinity."""
    if kind == "detuned":
        tuning = np.sqrt(100 / np.array([5.67, 7, 14]))
        quality = 50 * tuning
    else:
        tunings = np.exp(np.arange(np.log(2.5), np.log(13), step))
        qualities = np.geomspace(*QUALITIES[kind], 5 if kind == "tuned" else 16)
        tuning, quality = (each.ravel() for each in np.meshgrid(tunings, qualities))
        is_lean = admittance(kind, tuning, quality)[0][:, 0].real <= 0.02
        tuning, quality = tuning[is_lean], quality[is_lean]
    for kvar in np.exp(np.arange(np.log(LEAST_KVAR), np.log(MOST_KVAR), step)):
        if passing(bus, kind, kvar, tuning, quality).any():
            return float(kvar)
    return np.inf


def found(bus: Bus, kinds: tuple[str, ...]) -> dict:
    """By kind, the branch that hpf finds, or None."""
    case = hpfcli.load_case(bus.case())
    outcome = mitigate(case, "bus", kinds=kinds, min_kvar=LEAST_KVAR, max_kvar=MOST_KVAR)
    return {kind: x.design.branches[0] if x.passed else None for kind, x in outcome.by_kind.items()}


def main(seeds: int = 10) -> None:
    kinds = ("detuned", *QUALITIES)
    ratios: dict[str, list[float]] = {kind: [] for kind in (*kinds, "smallest")}
    for seed in range(seeds):
        bus = Bus.random(seed)
        ours = {kind: x.kvar if x else np.inf for kind, x in found(bus, kinds).items()}
        dense = {kind: dense_search(bus, kind) for kind in kinds}
        for each in (ours, dense):
            each["smallest"] = min(each.values())
        print(
            seed,
            *(f"{kind} {ours[kind]:g} / {dense[kind]:.1f}" for kind in ours),
            sep="; ",
            flush=True,
        )
        for kind, own in ratios.items():
            own += [ours[kind] / dense[kind]] if np.isfinite(dense[kind]) else []
    for kind, own in ratios.items():
        least, median, most = 100 * (np.array([min(own), np.median(own), max(own)]) - 1)
        print(f"{kind}: {len(own)} cases, {least:+.1f} to {most:+.1f} %, median {median:+.1f} %")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""The price of averaging: `python -m benchmarks.switching`.

motulator simulates the converter of `examples/own-model.yaml` with its own sampled control and
carrier comparison. hpf solves the same case with the model of `examples/own_model.py`. Both count
time from the peak of the source's EMF, so their phasors compare as complex numbers.
"""

import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from motulator.grid import control, model
from motulator.grid.utils import ACFilterPars
from scipy.interpolate import CubicSpline

import hpfcli
from hpfcli.ties import largest

EXAMPLES = Path(__file__).parent.parent / "examples"
COUNTS_FROM_PU = 0.005
_PERIODS = 10
_INSTANTS_A_PERIOD = 8000
_LAGS = np.exp(-2j * np.pi / 3 * np.arange(3))


class Comparison(NamedTuple):
    """Grid currents in per unit of the rating, [order, phase]. `drift` is the simulation's largest
    change from one period to the next."""

    switched: np.ndarray
    averaged: np.ndarray
    drift: float

    @property
    def counted(self):
        return np.maximum(abs(self.switched), abs(self.averaged)) > COUNTS_FROM_PU

    @property
    def complex_error(self):
        return self._relative(abs(self.averaged - self.switched))

    @property
    def size_error(self):
        return self._relative(abs(abs(self.averaged) - abs(self.switched)))

    def _relative(self, difference):
        return np.where(self.counted, difference / np.maximum(abs(self.switched), 1e-12), 0)


class DistortedSource(model.ThreePhaseVoltageSource):
    """Its space vector is peak-valued, and each part turns with a signed order."""

    def __init__(self, omega, peak_v, spectrum):
        super().__init__(omega, peak_v)
        self.parts = [(1, peak_v)]
        for row in spectrum:
            direction = (0, 1, -1)[row.lag]
            size = abs(direction) * peak_v * row.percent / 100
            angle = direction * np.radians(row.angle_deg)
            self.parts.append((direction * row.h, size * np.exp(1j * angle)))

    def generate_space_vector(self, t, _):
        return sum(part * np.exp(1j * order * self.par.w_g * t) for order, part in self.parts)


def example_case(z_ohm=None, **keys):
    """With another source impedance, or other keys of the converter's type."""
    runpy.run_path(str(EXAMPLES / "own_model.py"))
    case = hpfcli.load_case(EXAMPLES / "own-model.yaml")
    source = case.sources[0].model_copy(update={"z_ohm": z_ohm or case.sources[0].z_ohm})
    types = {name: kind.model_copy(update=keys) for name, kind in case.cider_types.items()}
    return case.model_copy(update={"sources": [source], "cider_types": types})


def simulate(case):
    """The grid current's space vector as a function of time."""
    (source,), (converter,) = case.sources, case.ciders
    kind, omega = case.cider_types[converter.type], 2 * np.pi * case.frequency_hz
    peak_v, z = np.sqrt(2) * source.emf_v, source.impedances[0]
    circuit = ACFilterPars(
        L_fc=kind.l1_mh * 1e-3,
        L_fg=kind.l2_mh * 1e-3,
        C_f=kind.c_uf * 1e-6,
        R_fc=kind.r_ohm,
        R_fg=kind.r_ohm,
        L_g=z.imag / omega,
        R_g=z.real,
        u_fs0=peak_v,
    )
    plant = model.GridConverterSystem(
        model.VoltageSourceConverter(kind.dc_voltage_v),
        model.ACFilter(circuit),
        DistortedSource(omega, peak_v, case.spectra[source.spectrum]),
    )
    plant.pwm = model.CarrierComparison()
    settings = control.GridFollowingControlCfg(
        L=circuit.L_fc,
        nom_u=np.sqrt(2 / 3) * kind.rated_v,
        nom_w=omega,
        max_i=np.inf,
        T_s=kind.sample_us * 1e-6,
        alpha_c=2 * np.pi * kind.current_hz,
        alpha_pll=2 * np.pi * kind.pll_hz,
    )
    controller = control.GridFollowingControl(settings)
    controller.ref.p_g = lambda _: converter.power_va.real
    controller.ref.q_g = converter.power_va.imag
    model.Simulation(plant, controller).simulate(_PERIODS / case.frequency_hz)
    data = plant.ac_filter.data
    distinct = np.append(True, np.diff(data.t) > 1e-9)
    return CubicSpline(data.t[distinct], data.i_gs[distinct])


def rated_phase_current(case):
    return case.cider_types[case.ciders[0].type].rated_a / np.sqrt(3)


def averaged_currents(case):
    return hpfcli.solve(case).current(case.ciders[0].name) / rated_phase_current(case)


def compare(case):
    current, rated_a = simulate(case), rated_phase_current(case)

    def phasors(period):
        times = (period + np.arange(_INSTANTS_A_PERIOD) / _INSTANTS_A_PERIOD) / case.frequency_hz
        phases = (current(times)[:, None] * _LAGS).real
        spectrum = np.fft.rfft(phases, axis=0, norm="forward")[: case.max_harmonic + 1]
        return np.sqrt(2) * spectrum / rated_a

    last, before = phasors(_PERIODS - 1), phasors(_PERIODS - 2)
    return Comparison(last, averaged_currents(case), abs(last - before).max())


def print_orders(found):
    print("| Order | motulator, % | hpf, % | Size, % off | Phasor, % off |")
    print("| --- | --- | --- | --- | --- |")
    for order in np.flatnonzero(found.counted.any(axis=1)):
        at = order, largest(found.complex_error[order])
        sizes = f"{100 * abs(found.switched[at]):.2f} | {100 * abs(found.averaged[at]):.2f}"
        errors = f"{100 * found.size_error[order].max():.2f} | {100 * found.complex_error[at]:.2f}"
        print(f"| {order} | {sizes} | {errors} |")


VARIANTS = {
    "As in the example": {},
    "Short-circuit ratio 100": {"z_ohm": 0.16},
    "Short-circuit ratio 5": {"z_ohm": 3.2},
    "Sampled at 20 kHz": {"sample_us": 50},
    "Sampled at 8 kHz": {"sample_us": 125, "current_hz": 200},
}


def main():
    found = {name: compare(example_case(**changes)) for name, changes in VARIANTS.items()}
    print("Currents in per cent of the rating, in the phase that differs most.\n")
    print_orders(found["As in the example"])
    print("\n| Variant | Size, % off | Phasor, % off | At order | Drift, p.u. |")
    print("| --- | --- | --- | --- | --- |")
    for name, each in found.items():
        errors = f"{100 * each.size_error.max():.2f} | {100 * each.complex_error.max():.2f}"
        order = largest(each.complex_error.max(axis=1))
        print(f"| {name} | {errors} | {order} | {each.drift:.0e} |")


if __name__ == "__main__":
    main()

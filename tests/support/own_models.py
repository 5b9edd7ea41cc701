"""Models as a user would write them from the docs, and a case for each."""

from typing import Literal

import numpy as np
from helpers import source

import hpfcli

KVA = 20


class Resistor(hpfcli.ConverterModel):
    """No state, and a sinusoid that carries the setpoint at rated voltage."""

    r_ohm: float = 40

    def reference(self, unit):
        phasor = unit.setpoint.conj() / self.rated_v + self.rated_v / self.r_ohm
        vector = phasor * unit.clock
        return vector if self.phases == 3 else np.sqrt(2) * vector.real

    def equations(self, unit):
        unit.inject(self.reference(unit) - unit.voltage / self.r_ohm)


class Ideal(Resistor):
    """A current source that does not read the voltage."""

    r_ohm: float = 1e300

    def equations(self, unit):
        unit.inject(self.reference(unit))


class Coil(hpfcli.ConverterModel):
    """Linear, and deaf to its setpoint."""

    l_mh: float = 20
    r_ohm: float = 10

    def equations(self, unit):
        i = unit.state("coil current", self.rated_a, "ac")
        unit.slope(i, (-unit.voltage - self.r_ohm * i) / (self.l_mh * 1e-3))
        unit.inject(i)


class Damper(hpfcli.ConverterModel):
    """R and C in series, so its output is no state."""

    c_uf: float = 100
    r_ohm: float = 5

    def equations(self, unit):
        v_c = unit.state("capacitor voltage", self.rated_v, "ac")
        i = (v_c - unit.voltage) / self.r_ohm
        unit.slope(v_c, -i / (self.c_uf * 1e-6))
        unit.inject(i)


class Delayed(Resistor):
    """Proportional current control through a delay."""

    l_mh: float = 4
    kp_ohm: float = 8
    delay_us: float = 200

    def current_loop(self, unit, reference):
        i = unit.state("current", self.rated_a, "ac")
        u = unit.delay(self.kp_ohm * (reference - i), self.delay_us * 1e-6)
        unit.slope(i, (u - unit.voltage) / (self.l_mh * 1e-3))
        unit.inject(i)
        return u, i

    def equations(self, unit):
        self.current_loop(unit, self.model_copy(update={"r_ohm": self.kp_ohm}).reference(unit))


class Linked(Delayed):
    """The same, with a DC link whose controller sets the active current."""

    c_uf: float = 4000
    dc_v: float = 800

    def equations(self, unit):
        i_ref = unit.setpoint.conj() / self.rated_v + self.rated_v / self.kp_ohm
        v_dc = self.dc_v
        if unit.with_dc:
            v_dc = unit.state("DC voltage", self.dc_v, start=self.dc_v)
            trim = unit.state("DC integrator", self.rated_a)
            unit.slope(trim, 10 * (v_dc - self.dc_v))
            i_ref += 0.5 * (v_dc - self.dc_v) + trim
            unit.dc_link(v_dc)
        vector = i_ref * unit.clock
        u, i = self.current_loop(unit, vector if self.phases == 3 else np.sqrt(2) * vector.real)
        unit.bridge(u, v_dc)
        if unit.with_dc:
            drawn = (u * i.conj()).real
            unit.slope(v_dc, (unit.setpoint.real - drawn) / v_dc / (self.c_uf * 1e-6))


class Cubic(Resistor):
    """No state, and an output that is nonlinear in each phase."""

    a_per_v3: float = 1e-7

    def equations(self, unit):
        drawn = unit.in_each_phase(lambda v: self.a_per_v3 * v**3, unit.voltage)
        unit.inject(self.reference(unit) - unit.voltage / self.r_ohm - drawn)


class Lagging(Resistor):
    """A steady state only, which scales the output."""

    def equations(self, unit):
        level = unit.state("squared voltage", 1, start=1)
        squared = (unit.voltage * unit.voltage.conj()).real / self.rated_v**2
        unit.slope(level, 60 * (squared - level))
        unit.inject((self.reference(unit) - unit.voltage / self.r_ohm) / np.sqrt(level))


class Filter(hpfcli.ConverterModel):
    """An active filter: a conductance for all but the fundamental, at which it has no current."""

    def equations(self, unit):
        first = unit.state("fundamental", self.rated_v, "ac", start=self.rated_v)
        behind = unit.state("fundamental, behind", self.rated_v, "ac", start=-1j * self.rated_v)
        unit.slope(first, unit.omega * (unit.voltage - first - behind))
        unit.slope(behind, unit.omega * first)
        unit.inject((first - unit.voltage) / 10)


class Machine(hpfcli.ConverterModel):
    """Grid-forming: an EMF behind an impedance, which swings until it gives the active power."""

    control: Literal["grid-forming"] = "grid-forming"

    def equations(self, unit):
        z_base = self.rated_v / self.rated_a
        i, angle = unit.state("current", self.rated_a, "ac"), unit.state("angle", 1)
        power = unit.state("power", self.rated_kva * 1e3)
        emf = self.rated_v * unit.clock * np.exp(1j * angle)
        emf = emf if self.phases == 3 else np.sqrt(2) * emf.real
        unit.slope(i, (emf - unit.voltage - 0.1 * z_base * i) * unit.omega / (0.3 * z_base))
        unit.slope(power, 60 * ((unit.voltage * i.conj()).real - power))
        unit.slope(angle, 6 * (unit.setpoint.real - power) / (self.rated_kva * 1e3))
        unit.inject(i)


ALL = (Resistor, Ideal, Coil, Damper, Delayed, Linked, Cubic, Lagging, Filter, Machine)
MODELS = {model.__name__.lower(): model for model in ALL}
BACKGROUND = [
    {"h": 1, "percent": 2, "angle_deg": 40, "sequence": "negative"},
    {"h": 5, "percent": 4, "angle_deg": 20},
    {"h": 7, "percent": 3, "angle_deg": -50},
]


def own_case(model, phases=3, z_ohm=0.2, **keys):
    nameplate = {"rated_kva": KVA, "rated_v": 400 if phases == 3 else 230, "phases": phases}
    converter = {"name": "C", "node": "A", "type": "own", "p_kw": 6, "q_kvar": 1}
    return {
        "max_harmonic": 13,
        "spectra": {"background": BACKGROUND},
        "cider_types": {"own": {"model": model, **nameplate, **keys}},
        "sources": [source(z_ohm=z_ohm, spectrum="background")],
        "ciders": [converter | ({"phases": "b"} if phases == 1 else {})],
    }

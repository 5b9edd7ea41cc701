"""The grid-following control of motulator 0.5 behind an LCL filter, as a model of one's own.

Run any command with it: python examples/own_model.py run examples/own-model.yaml
"""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

import hpfcli


class SampledControl(hpfcli.ConverterModel):
    """A PLL, and complex PI control of the bridge current with two degrees of freedom."""

    l1_mh: PositiveFloat
    c_uf: PositiveFloat
    l2_mh: PositiveFloat
    r_ohm: NonNegativeFloat = 0  # of each inductor
    dc_voltage_v: PositiveFloat
    sample_us: PositiveFloat = 100
    current_hz: PositiveFloat = 400
    pll_hz: PositiveFloat = 20

    def equations(self, unit: hpfcli.Unit) -> None:
        v_n, i_n, t_s = self.rated_v, self.rated_a, self.sample_us * 1e-6
        l1, c, l2 = self.l1_mh * 1e-3, self.c_uf * 1e-6, self.l2_mh * 1e-3
        i1 = unit.state("bridge current", i_n, "ac")
        v_c = unit.state("capacitor voltage", v_n, "ac", start=v_n)
        i2 = unit.state("grid current", i_n, "ac")
        frame, omega, v_seen = self.pll(unit)

        # Current control, in the PLL's frame. A sampled integrator lags by half a sample.
        alpha = 2 * np.pi * self.current_hz
        k_t = alpha * l1
        i_ref, i = unit.setpoint.conj() / v_n, i1 * frame.conj()
        integral = unit.state("current integrator", v_n, "dq")
        disturbance = unit.delay(integral, t_s / 2) - k_t * i + v_seen
        u_ref = k_t * (i_ref - i) + disturbance

        # Computing and modulating take 1.5 samples, and the reference is turned ahead by that.
        u = unit.delay(u_ref * frame * np.exp(1.5j * t_s * omega), 1.5 * t_s, "control delay")
        unit.slope(integral, (alpha + 1j * omega) * (u * frame.conj() - disturbance))
        unit.bridge(u, self.dc_voltage_v)

        unit.slope(i1, (u - v_c - self.r_ohm * i1) / l1)
        unit.slope(v_c, (i1 - i2) / c)
        unit.slope(i2, (v_c - unit.voltage - self.r_ohm * i2) / l2)
        unit.inject(i2)

    def pll(self, unit: hpfcli.Unit) -> tuple[hpfcli.Signal, ...]:
        """The frame exp(j theta), its speed, and the voltage's filtered magnitude."""
        alpha = 2 * np.pi * self.pll_hz
        angle = unit.state("PLL angle", 1)  # theta - omega t
        offset = unit.state("PLL frequency", alpha)
        v_seen = unit.state("PLL voltage", self.rated_v, start=self.rated_v)
        frame = unit.clock * np.exp(1j * angle)
        v = unit.voltage * frame.conj()
        error = v.imag / v_seen
        speed_up = offset + 2 * alpha * error
        unit.slope(angle, speed_up)
        unit.slope(offset, alpha**2 * error)
        unit.slope(v_seen, 2 * alpha * (v.real - v_seen))
        return frame, unit.omega + speed_up, v_seen


hpfcli.register_model("sampled", SampledControl)

if __name__ == "__main__":
    raise SystemExit(hpfcli.main())

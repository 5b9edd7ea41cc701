"""A converter's equations, written once. `docs/model.md` derives them.

Every array is [component, ..., converter, sample], and dq pairs are real: index 0 is d, 1 is q.
The equations are linear but for a few `terms`, which depend on a few `signals`:

    slopes, signals = linear(states, imposed, terms)
    terms = nonlinear(signals, setpoint)

`imposed` is the terminal voltage of a grid-following converter and the output current of a
grid-forming one. The states are the stages u_i, their controllers' integrals and, with a DC side,
`v_dc - V` and its integral. Only analytic operations appear, so that a complex step differentiates
them exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.ciders import CiderType

DC_RIPPLE = 1  # the place of `v_dc - V` among the signals


def times_j(dq: Array) -> Array:
    return np.array([-dq[1], dq[0]])


@dataclass(frozen=True)
class Equations:
    """Parameters in SI units, as [stage, converter, 1]. The DC link's have one stage or none."""

    omega: float
    forming: bool
    four_wire: bool
    rated_va: Array
    storage: Array
    loss: Array
    k_fb: Array
    t_fb: Array
    k_ft: Array
    dc: Array  # V, C, G, k_fb, t_fb, k_ft

    @classmethod
    def of(cls, types: Sequence[CiderType], frequency_hz: float, with_dc: bool) -> "Equations":
        stages = [[(s.storage, s.loss, s.k_fb, s.t_fb_s, s.k_ft) for s in t.stages] for t in types]
        links = [
            (d.voltage_v, d.c_uf * 1e-6, d.g_s, d.k_fb, d.t_fb_s, d.k_ft) if with_dc and d else ()
            for d in (kind.dc_link for kind in types)
        ]
        storage, loss, k_fb, t_fb, k_ft = np.array(stages).T[..., None]
        rated_va = np.array([[kind.rated_kva * 1e3] for kind in types])
        form = 2 * np.pi * frequency_hz, types[0].forming, types[0].wires == 4
        return cls(*form, rated_va, storage, loss, k_fb, t_fb, k_ft, np.array(links).T[..., None])

    def take(self, which: Array) -> "Equations":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken = {k: v[..., which, :] for k, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **taken)  # type: ignore[arg-type]

    @property
    def stages(self) -> int:
        return len(self.storage)

    @property
    def has_dc(self) -> bool:
        return len(self.dc) > 0

    @property
    def state_count(self) -> int:
        return 4 * self.stages + 2 * self.has_dc

    @property
    def term_count(self) -> int:
        return 5 if self.has_dc else 2

    def filter_slopes(self, u: Array, bridge: Array, imposed: Array) -> Array:
        """`X_i du_i/dt = u_{i-1} - u_{i+1} - R_i u_i` in each phase; u is [stage, phase]."""
        chain = np.concatenate([bridge[None], u, imposed[None]])
        return (chain[:-2] - chain[2:] - self.loss[:, None] * u) / self.storage[:, None]

    def controls(self, states: Array, imposed: Array, terms: Array) -> tuple[Array, Array, Array]:
        """The bridge voltage, the slopes of all states but the filter's, and the signals."""
        m = self.stages
        u, integrals = states[: 4 * m].reshape(2, m, 2, *states.shape[1:])
        reference = terms[:2]
        if self.has_dc:
            _, capacitance, _, k_fb, t_fb, _ = self.dc
            ripple, integral = states[4 * m :]
            reference = np.array([terms[0] + k_fb * (ripple + integral / t_fb), terms[1]])
        errors: list[Array] = []
        for i in reversed(range(m)):
            errors.insert(0, reference - u[i])
            reference = (
                self.k_fb[i] * (errors[0] + integrals[i] / self.t_fb[i])
                + self.k_ft[i] * (u[i + 1] if i + 1 < m else imposed)
                + self.loss[i] * reference
                + self.omega * self.storage[i] * times_j(reference)
            )
        if not self.has_dc:
            return reference, np.concatenate(errors), imposed[:1]
        slopes = np.concatenate([*errors, [terms[4] / capacitance, ripple]])
        signals = np.concatenate([imposed[:1], [ripple], reference, u[0]])
        return reference + terms[2:4], slopes, signals

    def linear(self, states: Array, imposed: Array, terms: Array) -> tuple[Array, Array]:
        """The slopes of all states in the dq frame, and the signals."""
        bridge, control_slopes, signals = self.controls(states, imposed, terms)
        u = states[: 2 * self.stages].reshape(self.stages, 2, *states.shape[1:])
        turning = self.omega * times_j(u.swapaxes(0, 1)).swapaxes(0, 1)
        slopes = self.filter_slopes(u, bridge, imposed) - turning
        return np.concatenate([*slopes, control_slopes]), signals

    def nonlinear(self, signals: Array, setpoint: Array) -> Array:
        """The reference of the last stage; with a DC side, also what its ripple adds to the
        bridge voltage, and the current into its capacitor."""
        p, q, v_d = setpoint.real[:, None], setpoint.imag[:, None], signals[0]
        if self.forming:
            return np.array([p + 0 * v_d, 0 * v_d])
        if not self.has_dc:
            return np.array([p / v_d, -q / v_d])
        volts, _, conductance, _, _, k_ft = self.dc
        _, ripple, ref_d, ref_q, i_d, i_q = signals
        v_dc = volts + ripple
        fed, depth = p / v_dc, ripple / volts
        charging = fed - (ref_d * i_d + ref_q * i_q) / volts - conductance * v_dc
        return np.array([k_ft * fed, -q / v_d, ref_d * depth, ref_q * depth, charging])

    def terms(self, states: Array, imposed: Array, setpoint: Array) -> Array:
        """The terms at given states. Some signals depend on the reference, hence two passes."""
        terms = np.zeros((self.term_count, *states.shape[1:]), states.dtype)
        for _ in range(1 + self.has_dc):
            terms = self.nonlinear(self.controls(states, imposed, terms)[2], setpoint)
        return terms

    def slopes(self, states: Array, imposed: Array, setpoint: Array) -> Array:
        return self.linear(states, imposed, self.terms(states, imposed, setpoint))[0]

    def output(self, states: Array) -> Array:
        """The injected current, or a grid-forming converter's terminal voltage."""
        return states[2 * self.stages - 2 : 2 * self.stages]

    def term_scales(self, nominal_v: Array, power_va: Array | float) -> Array:
        """Typical sizes of the terms, [converter, term]."""
        volts = np.sqrt(3) * nominal_v
        amps = power_va / volts
        return np.array([amps, amps, volts, volts, amps][: self.term_count]).T

    def sinusoidal_signals(self, v_d: Array, setpoint: Array) -> Array:
        """The signals on a clean, balanced grid, losses aside: [signal, converter, 1]."""
        if not self.has_dc:
            return v_d[None, :, None]
        outer: Array = v_d[:, None] + 0j
        inner: Array = (setpoint.conj() / v_d)[:, None]
        for i in reversed(range(self.stages)):
            outer, inner = inner, outer + (self.loss[i] + 1j * self.omega * self.storage[i]) * inner
        ripple = np.zeros_like(outer.real)
        return np.array([v_d[:, None], ripple, inner.real, inner.imag, outer.real, outer.imag])

"""The periodic solution of a fleet of converters."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, Form
from hpfcli.cider.linearise import Linearised
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.harmonics import Harmonics


@dataclass
class Orbit:
    """`signals` and `probes` are coefficients [converter, quantity, k], in each converter's own
    time: that in which its fundamental `voltage` has the angle 0.

    `reach` [converter, term] is each term's `relative_effects` at the edge of the band.
    """

    form: Form
    harmonics: Harmonics
    voltage: Array
    signals: Array
    probes: Array
    reach: Array

    def linearised(self, fleet: Fleet) -> Linearised:
        """At the signals' operating point, their harmonics aside."""
        return Linearised.at(fleet.equations, self.signals[..., 0], fleet.setpoint)

    def signals_at(self, clock: Array) -> Array:
        """[signal, converter, instant], where `clock` [converter or 1, instant] is exp(j w t)."""
        return self._sampled(self.signals, np.array(self.form.odd_signals, bool), clock)

    def probe_at(self, name: str, clock: Array) -> Array:
        rows = self.form.probe(name)
        return self._sampled(
            self.probes[:, rows], self.form.odd_rows[self.form.rows.probes][rows], clock
        )

    def _sampled(self, coefficients: Array, odd: Array, clock: Array) -> Array:
        harmonics, angle = self.harmonics, np.angle(clock)[:, None]
        waveforms = np.empty((*coefficients.shape[:2], clock.shape[1]))
        for which, orders in ((~odd, harmonics.k), (odd, harmonics.odd_k)):
            if which.any():
                waveforms[:, which] = (
                    2 * (coefficients[:, which] @ np.exp(1j * orders[:, None] * angle)).real
                )
        waveforms[:, ~odd] -= coefficients[:, ~odd, :1].real
        return waveforms.swapaxes(0, 1)

    def dc_voltages(self) -> Array | None:
        """RMS phasors [converter, order] in the grid's time, if the model has a DC link."""
        if not (rows := self.form.probe("dc_voltage")):
            return None
        k, link = self.harmonics.k, self.probes[:, rows[0]]
        phasors = np.zeros((len(link), k[-1] + 1), complex)
        phasors[:, k] = np.sqrt(2) * link * np.exp(1j * np.outer(np.angle(self.voltage), k))
        phasors[:, 0] = link[:, 0].real
        return phasors


def relative_effects(equations: Equations, responses: Array) -> Array:
    """[converter, row, ...] -> the largest response of a state or the output, over its size."""
    form = equations.form
    rated_a = np.outer(equations.rated_va / equations.nominal_v, np.ones(form.port_size))
    sizes = np.hstack([equations.sizes, rated_a])
    own = abs(responses[:, : form.rows.output.stop])
    return (own / sizes.reshape(*sizes.shape, *[1] * (own.ndim - 2))).max(axis=1)

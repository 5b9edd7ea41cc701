"""A converter's steady state on a clean, balanced grid."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, constants_of
from hpfcli.cider.linearise import Linearised, fundamentals, sinusoids, with_mirrors

_MOST_PASSES = 60
_MOST_HALVINGS = 10
# A longer step can end on another branch, such as half a turn of an angle further on.
_LONGEST_STEP = 1.0  # of a state's size


@dataclass(frozen=True)
class SteadyState:
    """`values` [converter, row] has the states, output, signals and probes: their means, or the
    coefficient of exp(j w t) of those that are odd."""

    model: Linearised
    response: Array  # the model's `operating_response`
    values: Array
    converged: Array

    def part(self, rows: slice) -> Array:
        return self.values[:, rows]

    @property
    def output(self) -> Array:
        """Its RMS phasor, which on three phases is `d + jq`."""
        output = self.part(self.model.equations.form.rows.output)
        return output @ [1, 1j] if output.shape[1] == 2 else np.sqrt(2) * output[:, 0]


def clean_steady_state(
    equations: Equations,
    imposed: Array,
    setpoint: Array,
    tolerance: float = 1e-9,
    fineness: int = 1,
) -> SteadyState:
    """By Newton's method, until no state moves by `tolerance` of its size.

    `imposed` is an RMS phasor by converter, which on three phases is `d + jq`.
    """
    form = equations.form
    states = equations.kinds.starts[equations.kind]
    port = imposed[:, None] / np.sqrt(2) + 0j
    if form.phases == 3:
        states, port = states.real, np.array([imposed.real, imposed.imag]).T
    known = np.concatenate([states, port], axis=1)[..., None]
    values = (equations.matrix[..., : known.shape[1]] @ known)[..., 0]
    values[:, form.rows.slopes] = states
    is_linear = not form.odd_signals
    for _ in range(_MOST_PASSES):
        newton = _NewtonStep(equations, port, setpoint, values, fineness)
        aim = newton.aim(values)
        moved = newton.distance(aim - values)
        if is_linear or not moved.max() > tolerance:
            break
        share = _LONGEST_STEP / np.maximum(moved, _LONGEST_STEP)
        if form.program.saturates:
            share = newton.shortened(share, values, aim - values)
        values = values + share[:, None] * (aim - values)
    return SteadyState(newton.model, newton.response, aim, (moved <= tolerance) | is_linear)


class _NewtonStep:
    def __init__(
        self, equations: Equations, port: Array, setpoint: Array, values: Array, fineness: int
    ) -> None:
        self.equations, self.port, self.setpoint = equations, port, setpoint
        signals = values[:, equations.form.rows.signals]
        self.model = Linearised.at(equations, signals, setpoint, fineness)
        self._gain, self.response = self.model.lifted_gain(), self.model.operating_response()

    def aim(self, values: Array) -> Array:
        """Where this linearisation leads from these values."""
        form, clock = self.equations.form, self.model.clock
        signals, odd = values[:, form.rows.signals], form.odd_rows[form.rows.signals]
        terms = self.equations.nonlinear(sinusoids(signals, odd, clock), self.setpoint, clock)
        linear = self._gain @ with_mirrors(signals, odd)[..., None]
        remainder = (
            fundamentals(terms, form.odd_columns[form.columns.terms], clock) - linear[..., 0]
        )
        inputs = np.concatenate([self.port, remainder, constants_of(self.setpoint)], axis=1)
        inputs = with_mirrors(inputs, form.odd_columns[form.columns.states.stop :])
        return (self.response @ inputs[..., None])[..., 0]

    def distance(self, step: Array) -> Array:
        of_states = step[:, self.equations.form.rows.slopes] / self.equations.sizes
        return abs(of_states).max(axis=1, initial=0)

    def shortened(self, share: Array, values: Array, step: Array) -> Array:
        """So that less is left to go after it. Full steps can jump across a saturation for ever."""
        whole = self.distance(step)
        for _ in range(_MOST_HALVINGS):
            trial = values + share[:, None] * step
            left = self.distance(self.aim(trial) - trial)
            too_long = (left > (1 - share / 4) * whole) & (left > 1e-6)
            if not too_long.any():
                break
            share = np.where(too_long, share / 2, share)
        return share

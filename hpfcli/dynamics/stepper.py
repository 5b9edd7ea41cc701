"""Advances the nonlinear system period by period, with Newton's method in each step."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.radau import STAGES, Model, Radau, Tangent
from hpfcli.rectifier.diodes import CORNER, DiodeModel
from hpfcli.ties import largest

_TOLERANCE = 1e-10
_ROUNDING_UP_TO = 1e-8
_ROUGH = 1e-5
_SWITCHING = 1e-6  # a step of this size may have turned a diode on or off
_ROUNDEST, _CORNERS = 1.0, 9
_RUNAWAY = 100  # times a state's rated current or voltage
_KEPT_BYTES = 2**30


class StepFailed(Exception):
    """`fleet` and `entry` name the converter that was furthest from its rating."""

    def __init__(self, time: float, fleet: int, entry: int) -> None:
        self.time, self.fleet, self.entry = time, fleet, entry


class Stepper:
    """Near the steady state each period is like the last, so its linearisations are kept and its
    stage values are the first guess."""

    def __init__(
        self,
        radau: Radau,
        models: list[Model],
        z: Array,
        states: list[Array],
    ) -> None:
        self.radau, self.models = radau, models
        self.scales = [model.scales for model in models]
        self._diodes = [model for model in models if isinstance(model, DiodeModel)]
        self.z, self.states = z, states
        self._tangents: dict[int, Tangent] = {}
        self._rises: dict[int, list[Array]] = {}
        size = len(radau.impedance) ** 2 + sum(x.size * len(x) * STAGES**2 for x in states)
        self._kept_steps = _KEPT_BYTES // (10 * size + 1)

    def period(self, inputs: Array) -> tuple[Array, list[Array]]:
        """The grid's and each fleet's waveforms, from inputs [unknown, step, stage]."""
        radau, grid_stages, fleet_stages = self.radau, [], []
        for step in range(len(radau.times)):
            z = radau.unloaded(self.z, inputs[:, step].ravel())
            if self.models:
                with np.errstate(all="ignore"):
                    stages = self._converter_stages(step, radau.to_imposed @ z)
                z += radau.per_output @ self._outputs(stages)
                self.states = [each[..., -1:] for each in stages]
                fleet_stages.append(stages)
            grid_stages.append(z.reshape(-1, STAGES))
            self.z = grid_stages[-1][:, -1]
        states = [np.concatenate(each, axis=-1) for each in zip(*fleet_stages, strict=True)]
        return np.concatenate(grid_stages, axis=-1), states

    def _outputs(self, stages: list[Array]) -> Array:
        pairs = zip(self.models, stages, strict=True)
        return np.concatenate([x[model.output].swapaxes(0, 1).ravel() for model, x in pairs])

    def _converter_stages(self, step: int, unloaded: Array) -> list[Array]:
        rises = self._rises.get(step) or [np.zeros(STAGES)] * len(self.models)
        guess = [first + rise for first, rise in zip(self.states, rises, strict=True)]
        found = self._newton(step, unloaded, guess, self._tangents.get(step))
        if found is None and self._diodes:
            found = self._from_round_corners(step, unloaded)
        if found is None or max(each.max() for each in self._excursions(found[0])) > _RUNAWAY:
            excursions = self._excursions(self.states)
            fleet = largest([each.max() for each in excursions])
            raise StepFailed(float(self.radau.times[step, 0]), fleet, largest(excursions[fleet]))
        stages, tangent = found
        self._rises[step] = [x - first for x, first in zip(stages, self.states, strict=True)]
        if step < self._kept_steps:
            self._tangents[step] = tangent
        return stages

    def _from_round_corners(self, step: int, unloaded: Array) -> tuple[list[Array], Tangent] | None:
        """Newton's method can cycle among the diodes' states, unless the corners start round."""
        stages = [first + np.zeros(STAGES) for first in self.states]
        for corner in np.geomspace(_ROUNDEST, CORNER, _CORNERS):
            for model in self._diodes:
                model.corner = corner
            found = self._newton(step, unloaded, stages, None, is_rough=corner > 1.01 * CORNER)
            stages = found[0] if found else stages
        return found

    def _newton(
        self,
        step: int,
        unloaded: Array,
        stages: list[Array],
        tangent: Tangent | None,
        is_rough: bool = False,
    ) -> tuple[list[Array], Tangent] | None:
        """The stage values and the last linearisation, or None if it does not converge."""
        radau, models, times = self.radau, self.models, self.radau.times[step]
        last = np.inf
        splits = np.cumsum([len(model.angle) * model.width for model in models])[:-1]
        for _ in range(25):
            at_terminals = (unloaded + radau.impedance @ self._outputs(stages)).reshape(-1, STAGES)
            imposed = [
                each.reshape(-1, model.width, STAGES).swapaxes(0, 1)
                for model, each in zip(models, np.split(at_terminals, splits), strict=True)
            ]
            points = list(zip(models, stages, imposed, strict=True))
            try:
                tangent = tangent or Tangent(
                    radau, models, [m.jacobian(x, u, times) for m, x, u in points]
                )
            except np.linalg.LinAlgError:
                break
            alone = []
            for (model, x, u), first, inverse in zip(
                points, self.states, tangent.inverses, strict=True
            ):
                rates = (x - first) @ radau.differentiate.T
                residual = model.slopes(x, u, times) - model.mass[:, None, None] * rates
                alone.append(inverse @ residual.swapaxes(0, 1).reshape(len(inverse), -1, 1))
            moves = [
                each.reshape(len(each), -1, STAGES).swapaxes(0, 1)
                for each in tangent.solve(alone, 0)[0]
            ]
            stages = [x + move for x, move in zip(stages, moves, strict=True)]
            size = np.max(
                [abs(move / scale).max() for move, scale in zip(moves, self.scales, strict=True)]
            )
            if not np.isfinite(size):
                break
            # Behind a large impedance, rounding alone keeps the steps above the tolerance.
            if size < (_ROUGH if is_rough else _TOLERANCE) or last / 2 < size < _ROUNDING_UP_TO:
                return stages, tangent
            if size > 0.03 * last or (self._diodes and size > _SWITCHING):
                tangent = None
            last = size
        return None

    def _excursions(self, states: list[Array]) -> list[Array]:
        """By converter, its largest AC state against the rated value."""
        triples = zip(self.models, states, self.scales, strict=True)
        return [abs(x / scale)[m.is_ac].max(axis=(0, 2)) for m, x, scale in triples]

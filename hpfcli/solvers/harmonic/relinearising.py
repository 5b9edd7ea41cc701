"""The iteration with rectifiers, which falls back on Newton's method.

Bridges with no line choke short their node while they commutate. If two do so at once, or across
a capacitor, the plain iteration hardly contracts, and their switching is too rough for Anderson's
extrapolation. Newton's method then takes over. If it fails too, it is led there from a solution
with chokes, which are taken out step by step.
"""

from collections.abc import Callable

import numpy as np

from hpfcli.anderson import Outcome, fixed_point
from hpfcli.arrays import Array, split_into
from hpfcli.case.findings import some_of
from hpfcli.errors import NoSolutionError
from hpfcli.solvers.harmonic.injectors import Injector
from hpfcli.solvers.harmonic.rectifiers import SHARP_PU, RectifierInjector

_TOLERANCE_PU = 1e-7  # the band's own error is far larger
_ON_THE_WAY_PU = 1e-5
_HOPELESS_PU = 0.1  # no matter of commutation: the power cannot be carried
_STEPS_AT_ONCE, _MOST_STEPS = 30, 150
_MOST_SETBACKS = 3  # steps that gain nothing, however short
_HISTORY = 80
_REDUCTION = 0.01  # asked of the residual in each step
_SHARES = 0.5 ** np.arange(7)
_FIRST_CHOKE_PU, _LAST_CHOKE_PU = 0.05, 3e-5

Mapping = Callable[[Array], Array]


class RectifierIteration:
    """`step` maps the states of the `injectors`, which have these `shapes`, to the next ones.
    `respond` gives the voltages that their currents cause, and `node_of` is by conductor."""

    def __init__(
        self,
        step: Mapping,
        injectors: list[Injector],
        shapes: list[tuple[int, ...]],
        respond: Callable[[list[Array]], list[Array]],
        node_of: Array,
    ) -> None:
        self._step, self._injectors, self._shapes = step, injectors, shapes
        self._respond, self._node_of = respond, node_of
        self._rectifiers = {
            place: each
            for place, each in enumerate(injectors)
            if isinstance(each, RectifierInjector)
        }
        self._iterations = self._newton_steps = 0

    def solve(self, first: Array, with_newton: bool) -> Outcome:
        x, change = self._plain(first, _TOLERANCE_PU)
        if with_newton and _TOLERANCE_PU < _size(change) < _HOPELESS_PU:
            self._add_chokes(0)
            x, change = self._newton(x, _TOLERANCE_PU)
        if with_newton and not _size(change) <= _TOLERANCE_PU:
            change = self._from_chokes(first, change)
        iterations = self._iterations + self._newton_steps
        return Outcome(_size(change) <= _TOLERANCE_PU, iterations, _size(change), change)

    def _plain(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        """The best argument, and what the map changes of it."""
        watched = _Best(self._step, x)
        outcome = fixed_point(watched, x, tolerance, 60, 150, patience=15)
        self._iterations += outcome.iterations
        if outcome.converged:
            return watched.argument, outcome.change
        return watched.argument, self._step(watched.argument) - watched.argument

    def _from_chokes(self, first: Array, failed: Array) -> Array:
        """The last change, or `failed` if the lack of chokes is not what stands in the way."""
        reached, ratio = _FIRST_CHOKE_PU, 1 / 3
        self._add_chokes(reached)
        x, change = self._plain(first, _ON_THE_WAY_PU)
        if _size(change) < _HOPELESS_PU:
            x, change = self._newton(x, _ON_THE_WAY_PU)
        if not _size(change) <= _ON_THE_WAY_PU:
            return failed
        while ratio < 0.9 and self._newton_steps < _MOST_STEPS:
            choke = reached * ratio if reached * ratio > _LAST_CHOKE_PU else 0
            tolerance = _ON_THE_WAY_PU if choke else _TOLERANCE_PU
            self._add_chokes(choke)
            trial, change = self._newton(x, tolerance)
            if not _size(change) <= tolerance:
                ratio = np.sqrt(ratio)
            elif not choke:
                return change
            else:
                x, reached = trial, choke
        if reached < SHARP_PU and any(each.is_sharp.any() for each in self._rectifiers.values()):
            raise NoSolutionError(self._too_sharp(reached))
        return failed

    def _too_sharp(self, choke_pu: float) -> str:
        sharp = [each for each in self._rectifiers.values() if each.is_sharp.any()]
        names = dict.fromkeys(
            each.group.names[i] for each in sharp for i in each.is_sharp.nonzero()[0]
        )
        listed = some_of([f"'{name}'" for name in names])
        return (
            f"no steady state was found for rectifier {listed}, though there is one with "
            f"{100 * choke_pu:.2g} % more line reactance. Bridges with almost no inductance "
            "between them are beyond the method: give that of their leads, as ac_choke_percent "
            "or l_ac_mh."
        )

    def _add_chokes(self, per_unit: float) -> None:
        for each in self._rectifiers.values():
            each.add_choke(per_unit)

    def _newton(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        change = self._step(x) - x
        setbacks = 0
        for _ in range(_STEPS_AT_ONCE):
            if not _size(change) > tolerance or setbacks == _MOST_SETBACKS:
                break
            self._newton_steps += 1
            direction = self._newton_direction(x, _size(change))
            # The residual itself is nearly blind to a current that circulates between bridges.
            distance = np.linalg.norm(self._settled(change))
            for share in _SHARES:
                trial = x + share * direction
                change = self._step(trial) - trial
                if np.linalg.norm(self._settled(change)) < distance:
                    break
            else:
                setbacks += 1
            x = trial
        return x, change

    def _newton_direction(self, x: Array, residual: float) -> Array:
        """To the solution with the bridges held at their tangents. The rest is smooth."""
        from hpfcli.solvers.harmonic.loops import Loops

        for each in self._rectifiers.values():
            each.linearise()
            each.follows_tangent = True
        self._loops = Loops(list(self._rectifiers.values()), self._node_of, self._voltages)
        smooth = _Best(lambda y: y + self._settled(self._step(y) - y), x)
        fixed_point(smooth, x, _REDUCTION * residual, _HISTORY, _HISTORY)
        for each in self._rectifiers.values():
            each.follows_tangent = False
        return smooth.argument - x

    def _voltages(self, group: int, current: Array) -> list[Array]:
        currents = [np.zeros_like(each.constant) for each in self._injectors]
        currents[list(self._rectifiers)[group]] = current
        voltages = self._respond(currents)
        return [voltages[place] for place in self._rectifiers]

    def _settled(self, change: Array) -> Array:
        parts = split_into(change, self._shapes)
        settled = self._loops.settled([parts[place] for place in self._rectifiers])
        for place, part in zip(self._rectifiers, settled, strict=True):
            parts[place] = part
        return np.concatenate([part.ravel() for part in parts])


def _size(change: Array) -> float:
    return float(abs(change.view(float)).max())


class _Best:
    """A map that keeps the `argument` with the least residual so far."""

    def __init__(self, mapping: Mapping, first: Array) -> None:
        self._mapping, self.argument, self._least = mapping, first, np.inf

    def __call__(self, argument: Array) -> Array:
        value = self._mapping(argument)
        if (size := float(np.linalg.norm(value - argument))) < self._least:
            self.argument, self._least = argument, size
        return value

"""A converter's impedance against frequency, beside the grid's at its terminal."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.ciders import Cider
from hpfcli.cider.pade import without_delays
from hpfcli.errors import Fault, InputError
from hpfcli.grid.converters import Fleet
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.interface import Interface, through_others
from hpfcli.solvers.small_signal import linearised
from hpfcli.solvers.solution import Solution
from hpfcli.studies.admittance import equations_of, fleet_entry
from hpfcli.studies.roots import refined, sign_changes
from hpfcli.studies.stability import NEUTRAL_PER_S
from hpfcli.ties import largest

MAX_POINTS = 20_000
LOWEST_ORDER, HIGHEST_ORDER = 1e-4, 2000
_FIRST_HZ = 1.0
_DEFAULT_ORDERS = 100, 1000  # the least and the most at which the curve ends by default
_MOST_ADDED = 3000  # points, where the curves turn quickly
_IDEAL = 1e-9  # per unit: an impedance below it is a short circuit, and an admittance an open one
_LOSSLESS = 1e-9  # of an admittance: a real part below it is rounding
_UNDAMPED_DEG = 1e-4  # a margin below it is that of a loop with no loss
_NARROWEST_HZ = 1e-3  # a band or a gap below it is a pole or a zero on the axis
_DELAY_TO_ORDER, _DELAY_ERROR = 100, 1e-4


class Point(NamedTuple):
    """One component at one frequency, as admittances in siemens.

    `own` is the converter's with no voltage at any other frequency, and `looped` with those that
    its mirror currents raise in the grid. `below` and `above` are those currents for each volt, two
    orders away. `least` is the least conductance over all mixtures with the mirror voltages.
    """

    own: complex
    looped: complex
    grid: complex
    below: complex
    above: complex
    least: float


@dataclass(frozen=True)
class Band:
    """Where the converter is not passive: by itself, or only counted `with_mirror`."""

    component: str
    with_mirror: bool
    from_hz: float
    to_hz: float


@dataclass(frozen=True)
class Crossing:
    """Where the grid's impedance is as large as the converter's, the mirror's loop included."""

    component: str
    frequency_hz: float
    impedance_ohm: float
    converter_angle_deg: float
    grid_angle_deg: float
    margin_deg: float


@dataclass
class Curves:
    """`Point`s by frequency. An ideal source's impedance is 0, and an open circuit's NaN."""

    own_ohm: Array
    looped_ohm: Array
    grid_ohm: Array
    below_s: Array
    above_s: Array
    least_s: Array


@dataclass
class ConverterImpedance:
    """`curves` has each component at `frequencies_hz`, of which the user `asked` for some.

    `growth_alone_per_s` is the real part of the converter's least damped mode on an ideal source
    or, if it `holds_voltage`, with no load.
    """

    cider: Cider
    fundamental_hz: float
    frequencies_hz: Array
    asked: Array
    curves: dict[str, Curves]
    bands: list[Band]
    crossings: list[Crossing]
    holds_voltage: bool
    growth_alone_per_s: float
    left_out: list[str]

    @property
    def stable_alone(self) -> bool:
        return self.growth_alone_per_s <= NEUTRAL_PER_S

    @property
    def least_margin(self) -> Crossing | None:
        if not self.crossings:
            return None
        return self.crossings[largest([-each.margin_deg for each in self.crossings], noise=1e-3)]

    @property
    def grid_kind(self) -> str:
        """`ideal`, `open` or `finite`."""
        ohms = np.array([each.grid_ohm for each in self.curves.values()])
        return "open" if np.isnan(ohms).all() else "finite" if ohms.any() else "ideal"


def curve_frequencies(
    case: Case,
    name: str,
    from_hz: float | None = None,
    to_hz: float | None = None,
    step_hz: float | None = None,
) -> Array:
    """Needs no solve. With no step, they are dense at low frequencies and near the fundamental."""
    fundamental = case.frequency_hz
    to_hz = to_hz or max(
        _default_end(case, name), min(2 * (from_hz or 0), HIGHEST_ORDER * fundamental)
    )
    from_hz = from_hz or min(step_hz or _FIRST_HZ, to_hz)
    span = f"a curve from {from_hz:g} to {to_hz:g} Hz"
    lowest, highest = LOWEST_ORDER * fundamental, HIGHEST_ORDER * fundamental
    if not (lowest <= from_hz <= highest and to_hz <= highest):
        raise InputError(f"{span} is past the limits of {lowest:g} and {highest:,g} Hz")
    if from_hz > to_hz:
        raise InputError(Fault(f"{span} runs backwards", hint="swap --from-hz and --to-hz"))
    if not step_hz:
        return _graded(from_hz, to_hz, fundamental)
    if not (steps := (to_hz - from_hz) / step_hz + 1e-9) < MAX_POINTS:
        message = f"{span} in steps of {step_hz:g} Hz is past the limit of {MAX_POINTS:,} points"
        raise InputError(Fault(message, hint="widen --step-hz, or leave it out"))
    return np.unique(np.round(from_hz + step_hz * np.arange(int(steps) + 1), 9))


def _default_end(case: Case, name: str) -> float:
    """Twice the filter's resonance, and where the delay is three quarters of a period."""
    form, parameters = equations_of(case, name)
    prompt = np.flatnonzero([not state.is_delayed for state in form.states])
    modes = np.linalg.eigvals(parameters.matrix[0][np.ix_(prompt, prompt)])
    delays = parameters.delays_s[0, form.delayed]
    hertz = max([0, *(abs(modes.imag) / np.pi), *(0.75 / delays)])
    orders = 10 * np.ceil(hertz / case.frequency_hz / 10 - 1e-6)
    return float(np.clip(orders, *_DEFAULT_ORDERS)) * case.frequency_hz


def _graded(from_hz: float, to_hz: float, fundamental: float) -> Array:
    beside = np.geomspace(1e-3, 1, 37)
    orders = [
        np.geomspace(1e-4, 1, 49),
        np.concatenate([1 - beside, 1 + beside]),
        1.02 ** np.arange(400) - 1,
        np.arange(2.0, _DEFAULT_ORDERS[0]),
    ]
    hertz = np.round(np.concatenate(orders) * fundamental, 3)
    inside = hertz[(hertz > from_hz) & (hertz < to_hz) & (hertz != fundamental)]
    if len(inside) < 100:
        inside = np.append(inside, np.round(np.linspace(from_hz, to_hz, 101)[1:-1], 9))
    return np.unique([from_hz, *inside, to_hz])


class _Sampler:
    """Solves the grid once for each frequency that is asked for."""

    def __init__(self, solution: Solution, fleet: Fleet, entry: int, progress: Progress) -> None:
        self._interface = Interface(solution, fleet, entry)
        self._fundamental_hz = solution.network.case.frequency_hz
        self._known: dict[float, dict[str, Point]] = {}
        self._progress, self.stage = progress, "Impedance"
        self.components = ["positive", "negative"] if fleet.form.phases == 3 else ["single-phase"]

    def at(self, hertz: float) -> dict[str, Point]:
        if hertz not in self._known:
            self._progress(f"{self.stage}: {hertz:.0f} Hz")
            sides = self._interface.sides(hertz / self._fundamental_hz)
            self._known[hertz] = {
                name: self._point(*sides, channel) for channel, name in enumerate(self.components)
            }
        return self._known[hertz]

    def _point(self, converter: Array, grid: Array, channel: int) -> Point:
        width, bands = self._interface.channels.shape[1], len(self._interface.shifts)
        own = width * (bands // 2) + channel
        below = above = None
        if bands > 1:
            # A positive sequence is mirrored into a negative one below it, and the reverse.
            below, above = {"positive": (1, None), "negative": (None, 2 * width)}.get(
                self.components[channel], (0, 2)
            )
        mixed = [each for each in (below, own, above) if each is not None]
        block = converter[np.ix_(mixed, mixed)]
        least = np.linalg.eigvalsh(block + block.conj().T)[0] / 2
        in_grid = through_others(grid, own)
        return Point(
            converter[own, own],
            converter[own, own] + through_others(grid + converter, own) - in_grid,
            self._idealised(grid[own, own] + in_grid),
            np.nan if below is None else converter[below, own],
            np.nan if above is None else converter[above, own],
            0.0 if abs(least) < _LOSSLESS * abs(block).max() else least,
        )

    def _idealised(self, admittance: complex) -> complex:
        per_unit = abs(admittance) / self._interface.base_s
        return 0j if per_unit < _IDEAL else np.inf if per_unit > 1 / _IDEAL else admittance

    def watched(self, hertz: float) -> Array:
        """What the samples must follow closely."""
        return np.array([(p.own, p.looped, p.grid) for p in self.at(hertz).values()])

    def curves(self, component: str, frequencies: Array) -> Curves:
        points = np.array([self.at(hertz)[component] for hertz in frequencies.tolist()])
        own, looped, grid, below, above, least = points.T
        return Curves(_ohms(own), _ohms(looped), _ohms(grid), below, above, least.real)


def _ohms(siemens: Array) -> Array:
    finite = np.isfinite(siemens) & (siemens != 0)
    return np.divide(1, siemens, out=np.where(siemens == 0, np.nan, 0j), where=finite)


def converter_impedance(
    result: Result,
    name: str,
    frequencies: Array | None = None,
    progress: Progress = ignore_progress,
) -> ConverterImpedance:
    """Bands and crossings are sought over the span of `frequencies`, however few those are."""
    case, solution = result.case, result.solution
    asked = curve_frequencies(case, name) if frequencies is None else frequencies
    place, entry = fleet_entry(solution.network, name)
    fleet = solution.network.fleets[place]
    sampler = _Sampler(solution, fleet, entry, progress)
    first = np.union1d(asked, _graded(asked.min(), asked.max(), case.frequency_hz))
    every = refined(sampler.watched, first, _MOST_ADDED)
    curves = {component: sampler.curves(component, every) for component in sampler.components}

    sampler.stage = "Locating bands and crossings"
    kinds = (False,) if fleet.form.holds_voltage else (False, True)
    bands = [
        band
        for with_mirror in kinds
        for component in curves
        for band in _bands(sampler, component, with_mirror, every)
    ]
    crossings = [each for component in curves for each in _crossings(sampler, component, every)]
    cider = case.ciders[fleet.branches.owner[entry]]
    return ConverterImpedance(
        cider,
        case.frequency_hz,
        every,
        np.isin(every, asked),
        curves,
        bands,
        crossings,
        fleet.form.holds_voltage,
        _growth_alone(solution, fleet, entry),
        case.cider_types[cider.type].left_out(),
    )


def _bands(sampler: _Sampler, component: str, with_mirror: bool, frequencies: Array) -> list[Band]:
    def passivity(hertz: float) -> float:
        point = sampler.at(hertz)[component]
        conductance = point.least if with_mirror else point.own.real
        return float(conductance / (abs(point.own) or 1) + _LOSSLESS)

    edges = [hertz for hertz, _ in sign_changes(passivity, frequencies)]
    first, last = frequencies[[0, -1]].tolist()
    edges = [first] * (passivity(first) < 0) + edges + [last] * (passivity(last) < 0)
    if last - first > _NARROWEST_HZ:
        edges = _without_close_pairs(edges)
    return [
        Band(component, with_mirror, *ends) for ends in zip(edges[::2], edges[1::2], strict=True)
    ]


def _without_close_pairs(edges: list[float]) -> list[float]:
    kept: list[float] = []
    for edge in edges:
        if kept and edge - kept[-1] < _NARROWEST_HZ:
            kept.pop()
        else:
            kept.append(edge)
    return kept


def _loop_gain(sampler: _Sampler, component: str, hertz: float) -> float:
    """Its size, mapped from -1 for none to 1 for no bound, and so 0 at a crossing."""
    point = sampler.at(hertz)[component]
    return float(np.arctan2(abs(point.looped), abs(point.grid)) * 4 / np.pi - 1)


def _crossings(sampler: _Sampler, component: str, frequencies: Array) -> list[Crossing]:
    found = []
    for hertz, rising in sign_changes(partial(_loop_gain, sampler, component), frequencies):
        point = sampler.at(hertz)[component]
        if not np.isclose(abs(point.looped) / (abs(point.grid) or np.nan), 1, rtol=0.01):
            continue  # a jump, as where a measured device's table ends
        converter_deg, grid_deg = (-np.degrees(np.angle([point.looped, point.grid]))).tolist()
        margin = _margin(grid_deg - converter_deg, rising)
        ohms = float(1 / abs(point.grid))
        found.append(Crossing(component, hertz, ohms, converter_deg, grid_deg, margin))
    return found


def _margin(apart_deg: float, rising: bool) -> float:
    """The angle between the loop gain and -1, given the grid's angle less the converter's.

    Past 180 degrees the gain has gone round -1. That is a growing mode only if it has -1 to its
    right, which depends on whether its size is `rising` there.
    """
    size = abs(180 - abs(apart_deg))
    if size < _UNDAMPED_DEG:
        return 0.0
    return -size if (apart_deg > 180 if rising else apart_deg < -180) else size


def _growth_alone(solution: Solution, fleet: Fleet, entry: int) -> float:
    model = linearised(fleet, solution)
    rational = without_delays(fleet.equations.take([entry]), _DELAY_TO_ORDER, _DELAY_ERROR)
    alone = replace(model, equations=rational, gains=model.gains[[entry]])
    states = alone.port_model().state_space()[0]
    return float(np.linalg.eigvals(states).real.max(initial=-np.inf))

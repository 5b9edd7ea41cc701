"""The generic design of an inverter: textbook rules, around whatever its type gives.

`docs/generic-design.md` has the reasons. Quantities are in SI units, unless a name says `pu`.
"""

from copy import deepcopy
from dataclasses import dataclass
from math import pi, sqrt
from typing import Any, NamedTuple

Keys = dict[str, Any]


@dataclass(frozen=True)
class Choices:
    """What designers settle differently. The defaults make the generic design."""

    switching_factor: float = 1
    delay_periods: float = 0.75
    dead_time_percent: float = 2
    dead_time_band_percent: float = 12
    dc_reserve_percent: float = 8
    inductor_factor: float = 1
    capacitor_percent: float = 5
    l2_over_l1: float = 0.4
    resistor_share: float = 0.5
    delay_lag_rad: float = 0.25
    integral_hz: float = 20
    feedforward: float = 0.5
    feedforward_hz: float = 20
    resonant_gain: float = 3
    pll_hz: float = 5
    power_hz: float = 3
    dc_storage_factor: float = 1
    dc_loop_hz: float = 3
    frequency_droop_percent: float = 2
    voltage_droop_percent: float = 5
    virtual_resistance_pu: float = 0.15


GENERIC_CHOICES = Choices()

# The bridge
_FASTEST_HZ, _FASTEST_UP_TO_VA, _FALL_WITH_RATING = 16e3, 10e3, 0.3
_FEWEST_PULSES = 60  # in a period of the fundamental
_MOST_RAISED_HZ = 50e3
_SWITCHING_OVER_RESONANCE = 2
_LONGEST_DEAD_TIME_S, _LONGEST_DELAY_S = 7e-6, 2e-3
_LONGEST_DELAY_PERIODS = 1.5
_OVERVOLTAGE = 1.1
_USUAL_DC_OVER_PEAK = 1.3

# The filter
_RIPPLE = 0.2  # peak to peak, of the rated peak current
_X_OVER_R = 20
_LEAST_GAIN_PU, _MOST_FOR_GAIN_PU = 0.5, 0.25
_LEAST_FORMING_PU = 0.15
_LOW_VOLTAGE_V, _TRANSFORMER_PU = 1000, 0.06
_LOWEST_RESONANCE_ORDER = 10
_UNDAMPED_BELOW_CRITICAL, _LARGEST_CAPACITOR_PU = 0.6, 0.15
_RESISTOR_OVER_KP = 0.6

# The control
_MOST_LOOP_OVER_L1 = 2
_WEAK_GRID_PU = 1 / 3
_RESONANT_WIDTH_HZ, _RESONANT_TERMS_AT_FULL_GAIN = 2, 2
_DC_STORAGE_S = {3: 0.01, 1: 0.03}  # by phases
_DC_INTEGRAL_BELOW_CROSSOVER = 4
_DROOP_FILTER_HZ, _SLOW_DROOP_FILTER_HZ, _VIRTUAL_RESISTANCE_HZ = 30, 15, 3


class _Base(NamedTuple):
    """The nameplate of one unit."""

    va: float
    volts: float
    phases: int
    omega: float

    @property
    def ohm(self) -> float:
        return self.volts**2 / self.va

    @property
    def henry(self) -> float:
        return self.ohm / self.omega

    @property
    def farad(self) -> float:
        return 1 / (self.ohm * self.omega)

    @property
    def peak_a(self) -> float:
        return self.va / self.volts * sqrt(2 / self.phases)


def complete(given: Keys, frequency_hz: float, choices: Choices = GENERIC_CHOICES) -> Keys:
    """The keys of a type, with all that were left out."""
    return _Design(deepcopy(given), frequency_hz, choices).completed()


def _fill(keys: Keys, key: str, value: float, unit: float = 1) -> float:
    """What is given, or else `value` to four digits. The key counts in this `unit`."""
    return keys.setdefault(key, float(f"{value / unit:.4g}")) * unit


def _ringing_henry(l1: float, l2: float) -> float:
    """What the capacitor rings with on a stiff grid. An LC filter has only L1."""
    return l1 * l2 / (l1 + l2) if l2 else l1


def _lacks_damping(rd: float, l1: float, l2: float, c: float) -> bool:
    """Whether a resistor is below half of the generic one."""
    return rd < GENERIC_CHOICES.resistor_share / 2 * sqrt(_ringing_henry(l1, l2) / c)


class _Design:
    """Each method fills in one part, from what is given and from the parts before it."""

    def __init__(self, keys: Keys, frequency_hz: float, choices: Choices) -> None:
        self.keys, self.choices = keys, choices
        one_unit_va = 1e3 * keys["rated_kva"] / keys.get("parallel", 1)
        omega = 2 * pi * frequency_hz
        self.base = _Base(one_unit_va, keys["rated_v"], keys.get("phases", 3), omega)
        self.is_forming = keys.get("control") == "grid-forming"
        self.filter = keys.setdefault("filter", {})
        self.control = keys.setdefault("droop" if self.is_forming else "current_control", {})
        # To the current, a virtual resistance is a proportional gain.
        self.given_gain = self.control.get("resistance_ohm" if self.is_forming else "kp_ohm", 0)
        self.given_rd = self.filter.get("rd_ohm")

    def completed(self) -> Keys:
        self._topology()
        self._timing()
        self._dead_time()
        self._inductors()
        self._capacitor()
        self._dc_voltage()
        if self.is_forming:
            self._droop()
        else:
            self._current_control()
            self._active_damping()
            self._resonant_terms()
            self._outer_loops()
        self._damping_resistor()
        if self.keys.get("dc_control") is not None:
            self._dc_link()
        return self.keys

    def _topology(self) -> None:
        """`l1_mh` with nothing of a second inductor is an L or LC filter."""
        given = self.filter
        if ("l1_mh" in given or given.get("c_uf") == 0) and not given.get("r2_ohm"):
            given.setdefault("l2_mh", 0.0)
        if "l1_mh" in given and given.get("l2_mh") == 0 and not self.given_rd:
            given.setdefault("c_uf", 0.0)

    def _timing(self) -> None:
        self.f_sw = _fill(self.keys, "switching_hz", self._switching_hz())
        delay = min(self.choices.delay_periods / self.f_sw, _LONGEST_DELAY_S)
        self.t_d = _fill(self.keys, "delay_us", delay, 1e-6)
        # With no delay, the switching itself still bounds the current loop.
        self.loop_delay = max(self.t_d, GENERIC_CHOICES.delay_periods / self.f_sw)

    def _switching_hz(self) -> float:
        """What is usual at this rating, unless a given filter, gain or delay tells otherwise."""
        usual = _FASTEST_HZ * min(_FASTEST_UP_TO_VA / self.base.va, 1) ** _FALL_WITH_RATING
        least = _FEWEST_PULSES * self.base.omega / (2 * pi)
        hz = max(usual, least, min(self._needed_by_given_filter_hz(), _MOST_RAISED_HZ))
        if t_d := 1e-6 * self.keys.get("delay_us", 0):
            hz = min(hz, _LONGEST_DELAY_PERIODS / t_d)
        return hz * self.choices.switching_factor

    def _needed_by_given_filter_hz(self) -> float:
        l1, l2 = (1e-3 * self.filter.get(key, 0) for key in ("l1_mh", "l2_mh"))
        if not l1:
            return 0
        periods = GENERIC_CHOICES.delay_periods
        crossover = self.given_gain / min(l1 + l2, _MOST_LOOP_OVER_L1 * l1)
        needs = [self._ripple_henry_hz() / l1, crossover * periods / GENERIC_CHOICES.delay_lag_rad]
        if c := 1e-6 * self.filter.get("c_uf", 0):
            resonance_hz = 1 / (2 * pi * sqrt(_ringing_henry(l1, l2) * c))
            needs.append(_SWITCHING_OVER_RESONANCE * resonance_hz)
            if self.given_rd is not None and _lacks_damping(self.given_rd, l1, l2, c):
                needs.append(4 * periods * resonance_hz / _UNDAMPED_BELOW_CRITICAL)
        return max(needs)

    def _ripple_henry_hz(self) -> float:
        """L1 times the switching frequency, at the usual ripple."""
        v_dc = self.keys.get("dc_voltage_v", _USUAL_DC_OVER_PEAK * sqrt(2) * self.base.volts)
        return v_dc / (8 * _RIPPLE * self.base.peak_a)

    def _dead_time(self) -> None:
        legs = 2 if self.base.phases == 1 else 1  # a single phase loses it twice
        usual = min(self.choices.dead_time_percent / 100 / legs / self.f_sw, _LONGEST_DEAD_TIME_S)
        self.dead_share = self.f_sw * _fill(self.keys, "dead_time_us", usual, 1e-6)
        _fill(self.keys, "dead_time_band_percent", self.choices.dead_time_band_percent)

    def _inductors(self) -> None:
        base = self.base
        self.l1 = _fill(self.filter, "l1_mh", self._bridge_henry(), 1e-3)
        transformer = _TRANSFORMER_PU * base.henry if base.volts > _LOW_VOLTAGE_V else 0
        l2 = max(self.choices.l2_over_l1 * self.l1, transformer)
        self.l2 = _fill(self.filter, "l2_mh", l2, 1e-3)
        r1 = _fill(self.filter, "r1_ohm", base.omega * self.l1 / _X_OVER_R)
        r2 = _fill(self.filter, "r2_ohm", base.omega * self.l2 / _X_OVER_R)
        self.inductance = self.l1 + self.l2
        self.drop_pu = abs(complex(r1 + r2, base.omega * self.inductance)) / base.ohm
        # Above the resonance the control sees L1 alone, so a large L2 buys it no more gain.
        loop_henry = min(self.inductance, _MOST_LOOP_OVER_L1 * self.l1)
        self.usual_gain = self.choices.delay_lag_rad / self.loop_delay * loop_henry

    def _bridge_henry(self) -> float:
        """L1 holds the ripple, and with L2 it bears the gain that the control needs."""
        base, crossover = self.base, GENERIC_CHOICES.delay_lag_rad / self.loop_delay
        least_pu = min(_LEAST_GAIN_PU * base.omega / crossover, _MOST_FOR_GAIN_PU)
        least = base.henry * (_LEAST_FORMING_PU if self.is_forming else least_pu)
        share = 1 if self.filter.get("l2_mh") == 0 else 1 / (1 + GENERIC_CHOICES.l2_over_l1)
        usual = max(self._ripple_henry_hz() / self.f_sw, share * least)
        return self.choices.inductor_factor * max(usual, share * self.given_gain / crossover)

    def _capacitor(self) -> None:
        base, ringing = self.base, _ringing_henry(self.l1, self.l2)
        most = 1 / ((_LOWEST_RESONANCE_ORDER * base.omega) ** 2 * ringing)
        c = min(self.choices.capacitor_percent / 100 * base.farad, most)
        if self.given_rd is not None and _lacks_damping(self.given_rd, self.l1, self.l2, c):
            # The control must damp it, which it can only well below the critical frequency.
            resonance = _UNDAMPED_BELOW_CRITICAL * pi / (2 * self.loop_delay)
            c = max(c, min(1 / (resonance**2 * ringing), _LARGEST_CAPACITOR_PU * base.farad))
        self.c = _fill(self.filter, "c_uf", c, 1e-6)

    def _dc_voltage(self) -> None:
        """Enough for rated reactive current into a grid at its highest voltage."""
        peak = sqrt(2) * self.base.volts * (_OVERVOLTAGE + self.drop_pu)
        reserve = self.choices.dc_reserve_percent / 100 + 2 * self.dead_share
        self.v_dc = _fill(self.keys, "dc_voltage_v", peak * (1 + reserve))

    def _current_control(self) -> None:
        base, control, choices = self.base, self.control, self.choices
        control.setdefault("feedback", "converter")
        self.kp = _fill(control, "kp_ohm", self.usual_gain)
        # A weak grid slows the current loop. Where kp is low, all around it must give way.
        weak_ohm = base.omega * self.inductance + _WEAK_GRID_PU * base.ohm
        self.pace = min(self.kp / weak_ohm, 1)
        _fill(control, "ki_ohm_per_s", self.kp * 2 * pi * choices.integral_hz * self.pace)
        _fill(control, "feedforward", choices.feedforward * self.pace**2)
        _fill(control, "feedforward_hz", choices.feedforward_hz)

    def _active_damping(self) -> None:
        """Grid feedback plus kp on the capacitor's current damps as converter feedback does."""
        gain = 0.0
        if self.c and not self.given_gain:
            gain = self.kp if self.control["feedback"] == "grid" else 0
            rd = self.given_rd
            if rd is not None and _lacks_damping(rd, self.l1, self.l2, self.c):
                # This keeps the filter passive on both sides of the critical frequency.
                gain -= self.kp * (2 * self.t_d / pi) ** 2 / (self.l1 * self.c)
        _fill(self.control, "damping_ohm", gain)

    def _damping_resistor(self) -> None:
        rd = 0.0
        if self.c:
            rd = self.choices.resistor_share * sqrt(_ringing_henry(self.l1, self.l2) / self.c)
            if self.control.get("feedback") == "grid":
                rd = max(rd, _RESISTOR_OVER_KP * (self.kp - self.control["damping_ohm"]))
        _fill(self.filter, "rd_ohm", rd)

    def _resonant_terms(self) -> None:
        """Away from its order a term acts by gain times width, so that product is bounded."""
        terms = self.control.setdefault("resonant", [])
        for term in terms:
            share = min(_RESONANT_TERMS_AT_FULL_GAIN / len(terms), 1)
            gain = self.choices.resonant_gain * self.kp * share * self.pace
            product = gain * _RESONANT_WIDTH_HZ
            width_hz = max(term.get("width_hz", 0), _RESONANT_WIDTH_HZ)
            kr = _fill(term, "kr_ohm", product / width_hz)
            _fill(term, "width_hz", min(_RESONANT_WIDTH_HZ, product / kr))

    def _outer_loops(self) -> None:
        _fill(self.keys, "pll_hz", self.choices.pll_hz * self.pace**2)
        _fill(self.keys, "power_hz", self.choices.power_hz * self.pace**2)

    def _dc_link(self) -> None:
        base, link = self.base, self.keys["dc_control"]
        joules = self.choices.dc_storage_factor * _DC_STORAGE_S[base.phases] * base.va
        crossover = 2 * pi * self.choices.dc_loop_hz * self.pace**2
        corner = crossover / _DC_INTEGRAL_BELOW_CROSSOVER
        dc_per_ac_a = base.volts / self.v_dc
        given_kp = max(link.get("kp_a_per_v", 0), link.get("ki_a_per_v_s", 0) / corner)
        c = max(2 * joules / self.v_dc**2, given_kp * dc_per_ac_a / crossover)
        c = _fill(link, "c_uf", c, 1e-6)
        # Beside a given integral gain, this much damps the loop critically.
        for_integral = 2 * sqrt(link.get("ki_a_per_v_s", 0) * c / dc_per_ac_a)
        kp = _fill(link, "kp_a_per_v", max(crossover * c / dc_per_ac_a, for_integral))
        corner = min(corner, kp * dc_per_ac_a / c / _DC_INTEGRAL_BELOW_CROSSOVER)
        _fill(link, "ki_a_per_v_s", kp * corner)

    def _droop(self) -> None:
        """On a stiff grid the loops' gain is droop over reactance, so a small filter gets less."""
        base, droop, choices = self.base, self.control, self.choices
        size = min(self.inductance / base.henry / _LEAST_FORMING_PU, 1)
        usual = min(choices.virtual_resistance_pu * base.ohm * size, self.usual_gain)
        resistance = _fill(droop, "resistance_ohm", usual)
        _fill(droop, "resistance_hz", _VIRTUAL_RESISTANCE_HZ)
        # A slow measurement and a large virtual resistance both make the power lag its angle.
        filter_hz = _fill(self.keys, "power_hz", _DROOP_FILTER_HZ)
        lag = max(_SLOW_DROOP_FILTER_HZ / filter_hz, resistance / (2 * self.drop_pu * base.ohm), 1)
        _fill(droop, "frequency_percent", choices.frequency_droop_percent * size / lag)
        _fill(droop, "voltage_percent", choices.voltage_droop_percent * size)

"""Transformers, autotransformers and regulators, at the taps they were solved with."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hpfcli.case.schema.connection import GROUND
from hpfcli.importers.draft import Draft, Entry, Unsupported
from hpfcli.importers.opendss.element import Element, End, numbers_in

Pairs = dict[tuple[int, int], complex]  # short-circuit impedances in per cent, by two windings

_SUFFIXES = {(0, 1): "", (0, 2): "13", (1, 2): "23"}
_LEAST_TAP, _MOST_TAP = 0.5, 2


@dataclass
class _Winding:
    """`end` has its phases, then its star point. On two or three phases `kv` is line to line."""

    end: End
    is_delta: bool
    kv: float
    tap: float

    def turns(self, key: str, volts: float) -> Entry:
        if _LEAST_TAP <= self.tap <= _MOST_TAP:
            return {key: volts, "tap": None if self.tap == 1 else self.tap}
        return {key: volts * self.tap}


def add_transformer(draft: Draft, element: Element) -> None:
    connections = element.text("conns").strip("[]").replace(",", " ").split()
    kvs, taps, resistances = (numbers_in(element.text(key)) for key in ("kvs", "taps", "%rs"))
    windings = [
        _Winding(replace(end, labels=end.labels[: element.phases + 1]), kind[0] == "d", kv, tap)
        for end, kind, kv, tap in zip(element.ends, connections, kvs, taps, strict=True)
    ]
    frequency_pu = draft.data["frequency_hz"] / element.number("basefreq")
    reactances = numbers_in(element.text("xscarray"))
    pairs = {
        (i, j): complex(resistances[i] + resistances[j], x * frequency_pu)
        for (i, j), x in zip(combinations(range(len(windings)), 2), reactances, strict=False)
    }
    if connections[0].startswith("s"):
        pairs = _without_series_winding(draft, element, windings, pairs)
    magnetising, loss = element.number("%imag") / frequency_pu, element.number("%noloadloss")
    entry = {"rated_kva": numbers_in(element.text("kvas"))[0]} | _leakage_keys(pairs)
    entry |= {
        "no_load_loss_percent": loss or None,
        "magnetising_percent": magnetising or None,
        "magnetising_winding": 2 if loss or magnetising else None,
        "antifloat_ppm": element.number("ppm_antifloat") or None,
        "constant_xr": element.flag("xrconst") or None,
    }
    for unit in _units(element, windings, entry):
        draft.add("transformers", element.name, unit)
    if element.kind == "transformer":
        neutrals = zip(*(numbers_in(element.text(key)) for key in ("rneut", "xneut")), strict=True)
        for winding, (r, x) in zip(windings, neutrals, strict=True):
            _ground_star_point(draft, element.name, winding, r, x * frequency_pu)


def _leakage_keys(pairs: Pairs) -> Entry:
    keys: Entry = {}
    for pair, z in pairs.items():
        if pair in _SUFFIXES:
            keys |= {f"r{_SUFFIXES[pair]}_percent": z.real, f"x{_SUFFIXES[pair]}_percent": z.imag}
        else:
            row = {"between": [pair[0] + 1, pair[1] + 1], "r_percent": z.real, "x_percent": z.imag}
            keys.setdefault("further_pairs", []).append(row)
    is_odd = any(z.real < 0 or z.imag <= 0 for z in pairs.values())
    return keys | {"equivalent": is_odd or None}


def _units(element: Element, windings: list[_Winding], entry: Entry) -> list[Entry]:
    """One of three phases if its connections allow, and else one for each leg."""
    first, second = windings[:2]
    phases = element.phases
    # A delta coil runs to the next phase, or to the one before so that the low side lags.
    high = first if first.kv >= second.kv else second
    leads = element.text("leadlag") in ("lead", "euro")
    direction = -1 if first.is_delta != second.is_delta and high.is_delta != leads else 1
    if phases == 3 and all(map(_has_distinct_conductors, windings)):
        return [entry | {"windings": [_three_coils(w, first, direction) for w in windings]}]
    units = []
    for leg in range(phases):
        following = (leg + direction) % max(phases, 3) if phases > 1 else 1
        coils = [
            _coil(w.end, leg, following if w.is_delta else phases, is_first=w is first)
            | w.turns(
                "voltage_v", w.kv * 1e3 / (3**0.5 if phases in (2, 3) and not w.is_delta else 1)
            )
            for w in windings
        ]
        units.append(entry | {"rated_kva": entry["rated_kva"] / phases, "windings": coils})
    return units


def _has_distinct_conductors(winding: _Winding) -> bool:
    used = winding.end.labels[: 3 if winding.is_delta else 4]
    return len(set(used)) == len(used)


def _three_coils(winding: _Winding, first: _Winding, direction: int) -> Entry:
    end = winding.end
    entry = (
        end.delta(end.labels[:3]) if winding.is_delta else end.wye(end.labels[:3], end.labels[3])
    )
    clock = direction * (winding.is_delta - first.is_delta) % 12
    return entry | winding.turns("voltage_ll_v", winding.kv * 1e3) | {"clock": clock or None}


def _coil(end: End, first: int, second: int, is_first: bool) -> Entry:
    start, finish = end.labels[first], end.labels[second]
    if start == finish:
        raise Unsupported("a winding is short-circuited")
    if start == GROUND and not is_first:
        return end.between(finish, start) | {"clock": 6}
    return end.between(start, finish)


def _without_series_winding(
    draft: Draft, element: Element, windings: list[_Winding], pairs: Pairs
) -> Pairs:
    """The series and common coils in a row act as one wye winding on the common one's star point.

    That replaces the first of the `windings`. These are the impedances that go with it.
    """
    series, common = windings[:2]
    if common.is_delta:
        raise Unsupported("its common winding is a delta")
    own_kv = series.kv - common.kv or series.kv * 1e-4
    pairs = _between_coils(pairs, common.kv / own_kv)
    turns = own_kv * series.tap + common.kv * common.tap
    share = common.kv * common.tap / turns
    high, star = series.end, common.end.labels[-1]
    if star != GROUND and high.node != common.end.node:
        link = {"from": high.node, "to": common.end.node, "to_phases": [star]}
        star = element.all_buses.spare(high.node)
        draft.add("switches", f"{element.name}.star", link | {"phases": [star]})
    end = replace(high, labels=[*high.labels[:-1], star])
    windings[0] = _Winding(end, False, series.kv, round(turns / series.kv, 12))
    draft.note("autotransformers, each as the wye-wye transformer that acts the same", element.name)
    # Per turn, its voltage is the series coil's and the common one's, weighted by their turns.
    joined = {(0, 1): (1 - share) ** 2 * pairs[0, 1]}
    for other in range(2, len(windings)):
        mixed = (1 - share) * pairs[0, other] + share * pairs[1, other]
        joined[0, other] = mixed - share * (1 - share) * pairs[0, 1]
    return pairs | joined


def _between_coils(pairs: Pairs, common_per_series: float) -> Pairs:
    """The engine converts the impedance to the common coil, and the reactance to a tertiary."""
    ratio = common_per_series
    converted = {(0, 1): pairs[0, 1] * (1 + ratio) ** 2}
    if (0, 2) in pairs:
        weights = [ratio * (1 + ratio), 1 + ratio, -ratio]
        x = np.dot(weights, [pairs[pair].imag for pair in _SUFFIXES])
        converted[0, 2] = complex(pairs[0, 2].real, x)
    return pairs | converted


def _ground_star_point(draft: Draft, name: str, winding: _Winding, r: float, x: float) -> None:
    """A negative resistance means none. No impedance at all is a micro-ohm, as in the engine."""
    end = winding.end
    if not winding.is_delta and r >= 0 and end.labels[-1] != GROUND:
        impedance = {"r_ohm": r if r or x else 1e-6, "x_ohm": x}
        draft.add("groundings", name, {"node": end.node, "conductor": end.labels[-1], **impedance})

"""Transformers and regulators, at the taps they were solved with."""

from hpfcli.case.schema.connection import GROUND
from hpfcli.importers.draft import Draft, Entry, Unsupported
from hpfcli.importers.opendss.element import Element, End, numbers_in


def add_transformer(draft: Draft, element: Element, spare: dict[str, int]) -> None:
    count, phases = len(element.buses), element.phases
    if count > 3 or phases > 3:
        raise Unsupported("it has more than three windings or phases")
    ends = [element.end(w, spare) for w in range(count)]
    kvs, taps, resistances = (numbers_in(element.text(key)) for key in ("kvs", "taps", "%rs"))
    deltas = [
        word.startswith("d") for word in element.text("conns").strip("[]").replace(",", " ").split()
    ]
    reactances = numbers_in(element.text("xscarray"))
    magnetising, loss = element.number("%imag"), element.number("%noloadloss")
    entry: Entry = {"rated_kva": numbers_in(element.text("kvas"))[0]}
    for (i, j), suffix, x in zip(
        ((0, 1), (0, 2), (1, 2)), ("", "13", "23"), reactances, strict=False
    ):
        entry |= {f"r{suffix}_percent": resistances[i] + resistances[j], f"x{suffix}_percent": x}
    entry |= {
        "no_load_loss_percent": loss or None,
        "magnetising_percent": magnetising or None,
        "magnetising_winding": 2 if loss or magnetising else None,
        "antifloat_ppm": element.number("ppm_antifloat") or None,
        "constant_xr": element.flag("xrconst") or None,
    }

    # A delta coil runs to the next phase, or to the one before so that the low side lags.
    high = 0 if kvs[0] >= kvs[1] else 1
    leads = element.text("leadlag") in ("lead", "euro")
    direction = -1 if deltas[0] != deltas[1] and deltas[high] != leads else 1
    volts = [
        kv * 1e3 / (1 if delta or phases == 1 else 3**0.5)
        for kv, delta in zip(kvs, deltas, strict=True)
    ]
    turns = [{"tap": None if tap == 1 else tap} for tap in taps]
    if phases == 3 and all(
        len(set(end.labels[: 4 - d])) == 4 - d for end, d in zip(ends, deltas, strict=True)
    ):
        windings = [
            (end.delta(end.labels[:3]) if delta else end.wye(end.labels[:3], end.labels[3]))
            | {"voltage_ll_v": kv * 1e3, "clock": direction * (delta - deltas[0]) % 12 or None}
            | turn
            for end, delta, kv, turn in zip(ends, deltas, kvs, turns, strict=True)
        ]
        draft.add("transformers", element.name, entry | {"windings": windings})
    else:
        entry["rated_kva"] /= phases
        for leg in range(phases):
            windings = [
                _coil(end, leg, (leg + direction) % 3 if delta and phases > 1 else phases, w)
                | {"voltage_v": volts[w]}
                | turns[w]
                for w, (end, delta) in enumerate(zip(ends, deltas, strict=True))
            ]
            draft.add("transformers", element.name, entry | {"windings": windings})
    transformers = element.dss.Transformers
    transformers.Name(element.name)
    for w, end in enumerate(ends):
        transformers.Wdg(w + 1)
        if not deltas[w]:
            _ground_star_point(draft, element.name, end, transformers.Rneut(), transformers.Xneut())


def _coil(end: End, first: int, second: int, winding: int) -> Entry:
    start, finish = end.labels[first], end.labels[second]
    if start == finish:
        raise Unsupported("a winding is short-circuited")
    if start == GROUND and winding:
        return end.between(finish, start) | {"clock": 6}
    return end.between(start, finish)


def _ground_star_point(draft: Draft, name: str, end: End, r: float, x: float) -> None:
    """A negative resistance means none. No impedance at all is a micro-ohm, as in the engine."""
    if r >= 0 and end.labels[-1] != GROUND:
        impedance = {"r_ohm": r if r or x else 1e-6, "x_ohm": x}
        draft.add("groundings", name, {"node": end.node, "conductor": end.labels[-1], **impedance})

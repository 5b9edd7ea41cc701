"""The single-line diagram as a figure. Its coordinates are points, from the top left."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpfcli.case.schema import Case
from hpfcli.report.diagram.layout import Layout, Placed, sheets
from hpfcli.report.diagram.shading import Shading
from hpfcli.report.diagram.symbols import LENGTH, LETTERS, STROKES
from hpfcli.report.diagram.tree import Bus, Item, bus_trees, is_transformer
from hpfcli.report.plots.style import WIDTH_INCH, NotebookFigure, short, styled

_WIDTH = 72 * WIDTH_INCH
_WIDEST_COLUMN = 105
_OVERHANG = 12
_FONT, _LEADING, _LETTER = 7.5, 9, 4.5
_KEY_ROW, _KEY_COLUMNS = 26, 6
_INK, _OFF = "#222222", "#b4b4b4"
_NOT_IN_KEY = ("line", "tie", "path", "more nodes")
_BANKS = ("capacitor bank", "detuned bank", "filter")


def diagram_sheets(case: Case, shading: Shading) -> list[Layout]:
    roots = bus_trees(case)
    buses = [bus for root in roots for bus in root.walk()]
    worst = shading.worst_first([bus.name for bus in buses])
    banks = {bus.name for bus in buses if any(item.symbol in _BANKS for item in bus.items)}
    fed = {bus.name for bus in buses if is_transformer(bus.feed)}
    first = [worst[0], *([case.pcc.node] if case.pcc else [])]
    first += [name for name in worst if name in banks][:3]
    first += [name for name in worst if name in fed][:3]
    return sheets(roots, list(dict.fromkeys(first + worst)))


def level_text(nominal_ln_v: float) -> str:
    """Line to line."""
    volts = float(f"{nominal_ln_v * 3**0.5:.3g}")
    return f"{volts / 1e3:g} kV" if volts >= 1000 else f"{volts:g} V"


@styled
def diagram_figure(
    layout: Layout, shading: Shading, levels: Mapping[str, str], pcc: str | None
) -> Figure:
    items = [x for each in layout.buses for x in (each.bus.feed, *each.bus.items) if x]
    symbols = [x for x in dict.fromkeys(item.symbol for item in items) if x not in _NOT_IN_KEY]
    key_rows = -(-len(symbols) // _KEY_COLUMNS)
    height = layout.depths_pt[-1] + _KEY_ROW * (key_rows + 1) + 14
    figure = NotebookFigure((WIDTH_INCH, height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(-height, 0))
    axes.set_axis_off()
    sheet = _Sheet(axes, layout, shading)
    for placed in layout.buses:
        bus = placed.bus
        is_new_level = placed.row == 0 or is_transformer(bus.feed)
        notes = [levels.get(bus.name, "") * is_new_level, "PCC" * (bus.name == pcc != "PCC")]
        sheet.bus(placed, [shading.text(bus.name), *notes])
    sheet.key(symbols, -layout.depths_pt[-1] - 12, any(item.is_off for item in items))
    sheet.finish()
    return figure


class _Sheet:
    def __init__(self, axes: Any, layout: Layout, shading: Shading) -> None:
        self._axes, self._layout, self._shading = axes, layout, shading
        self._column = min(_WIDEST_COLUMN, (_WIDTH - 50) / layout.columns)
        self._left = max(24, (_WIDTH - self._column * (layout.columns - 0.4)) / 2)
        self._strokes: list[tuple[Any, str, float]] = []

    def _x(self, column: int) -> float:
        return self._left + self._column * column

    def _text(self, x: float, y: float, text: str, room: float, **style: Any) -> None:
        most = max(int(room / _LETTER), 4)
        self._axes.text(x, y, short(text, most), **{"fontsize": _FONT, "va": "center", **style})

    def _wire(self, x: float, top: float, bottom: float, colour: str) -> None:
        self._strokes.append(([(x, top), (x, bottom)], colour, 0.9))

    def _bar(self, left: float, right: float, y: float, colour: str, width: float = 4) -> None:
        self._strokes.append(([(left, y), (right, y)], colour, width))

    def _symbol(self, name: str, x: float, top: float, colour: str) -> None:
        self._strokes += [(each + np.array([x, top]), colour, 0.9) for each in STROKES[name]]
        if name in LETTERS:
            self._text(x, top - 11.5, LETTERS[name], 20, ha="center", fontsize=9, color=colour)

    def bus(self, placed: Placed, notes: list[str]) -> None:
        bus, depths = placed.bus, self._layout.depths_pt
        x, y = self._x(placed.first), -depths[placed.row]
        room = self._column * placed.room - 8
        if bus.feed:
            self._feed(bus.feed, x, -depths[placed.row - 1] if placed.row else None, y, room)
        for item, column in zip(bus.items, placed.columns, strict=True):
            self._item(item, self._x(column), y)
        self._bar(
            x - _OVERHANG, self._x(placed.last) + _OVERHANG, y, self._shading.colour(bus.name)
        )
        notes = list(filter(None, notes))
        while len(notes) > 1 and len(", ".join(notes)) * _LETTER > 1.1 * room:
            del notes[0]  # the share, which the colour tells as well
        self._labels(bus, ", ".join(notes), x + 4, y, room)

    def _labels(self, bus: Bus, note: str, x: float, y: float, room: float) -> None:
        self._text(x, y + 8 + _LEADING * bool(note), bus.name, room * 0.9, fontweight="bold")
        if note:
            self._text(x, y + 8, note, room * 1.1)

    def _feed(self, item: Item, x: float, top: float | None, bottom: float, room: float) -> None:
        colour = _OFF if item.is_off else _INK
        start = bottom + LENGTH + 38 if top is None else top - (4 if item.symbol == "line" else 9)
        if is_transformer(item) and top is not None:
            start = top - 16
        if top is not None:
            self._wire(x, top, start, colour)
        self._symbol(item.symbol, x, start, colour)
        self._wire(x, start - LENGTH, bottom, colour)
        lines = [text for text in item.text if text][:4]
        first = start - LENGTH / 2 + _LEADING * (len(lines) - 1) / 2
        aside = 14 if item.symbol == "source" else 9
        for place, text in enumerate(lines):
            self._text(x + aside, first - _LEADING * place, text, room - 2, color=colour)

    def _item(self, item: Item, x: float, y: float) -> None:
        colour = _OFF if item.is_off else _INK
        self._wire(x, y, y - 9, colour)
        self._symbol(item.symbol, x, y - 9, colour)
        if item.nodes:
            for offset in (15, 20, 25):
                self._bar(x - 9, x + 9, y - offset, self._shading.colour(*item.nodes), 2.5)
        for place, text in enumerate(filter(None, item.text)):
            below = y - LENGTH - 16 - _LEADING * place
            self._text(x, below, text, self._column - 2, ha="center", color=colour)

    def key(self, symbols: list[str], top: float, has_off: bool) -> None:
        width = (_WIDTH - 10) / _KEY_COLUMNS
        self._bar(4, _WIDTH - 4, top + 6, "#dddddd", 0.6)
        for place, name in enumerate(symbols):
            row, column = divmod(place, _KEY_COLUMNS)
            x, y = 16 + width * column, top - _KEY_ROW * row
            self._symbol(name, x, y, _INK)
            self._text(x + 15, y - LENGTH / 2, name.capitalize(), width)
        y = top - _KEY_ROW * -(-len(symbols) // _KEY_COLUMNS) - 10
        self._text(6, y, self._shading.title, width)
        entries = self._shading.legend([each.bus.name for each in self._layout.buses])
        for place, (label, colour) in enumerate(entries.items()):
            x = 100 + 78 * place
            self._bar(x, x + 16, y, colour)
            self._text(x + 20, y, label, width)
        if has_off:
            self._text(_WIDTH - 6, y, "Pale: out of service", width, ha="right", color="#888888")

    def finish(self) -> None:
        lines, colours, widths = zip(*sorted(self._strokes, key=lambda x: x[2]), strict=True)
        self._axes.add_collection(LineCollection(lines, colors=colours, linewidths=widths))

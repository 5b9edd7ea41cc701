"""Where the buses of a diagram go: in rows from the supply down, and in columns."""

from copy import deepcopy
from dataclasses import dataclass, replace

from hpfcli.report.diagram.tree import Bus, Item, is_transformer, pruned

MOST_COLUMNS = 14
MOST_HEIGHT_PT = 780
_ROOMY_COLUMNS = 6
_MOST_BUSES, _MOST_SHEETS = 120, 4
_FEWER = (40, 28, 20, 14, 10, 7, 5, 3, 1)
_PLAIN_ROW_PT, _SYMBOL_ROW_PT, _TRANSFORMER_ROW_PT = 32, 54, 74
_LABEL_PT = 20


@dataclass
class Placed:
    """A bus is fed at its `first` column and reaches to its `last`. `columns` are its items'."""

    bus: Bus
    row: int
    first: int
    last: int
    columns: list[int]
    room: int = 1  # columns up to the next thing in the row above


@dataclass
class Layout:
    """`depths_pt[row]` is how far down a row's busbars are, and ends with the bottom."""

    buses: list[Placed]
    columns: int
    depths_pt: list[float]
    is_whole: bool = True

    @property
    def fits(self) -> bool:
        return self.columns <= MOST_COLUMNS and self.depths_pt[-1] <= MOST_HEIGHT_PT


def sheets(roots: list[Bus], by_interest: list[str]) -> list[Layout]:
    """The whole grid if a few pages hold it, and else one with the first nodes."""
    if len(by_interest) <= _MOST_BUSES and (whole := _on_several_sheets(deepcopy(roots))):
        return whole
    for count in _FEWER:
        wanted = set(by_interest[:count])
        shown = [root for root in roots if any(bus.name in wanted for bus in root.walk())]
        layout = _layout([pruned(root, wanted) for root in shown])
        if layout.fits:
            break
    layout.is_whole = False
    return [layout]


def _on_several_sheets(roots: list[Bus]) -> list[Layout]:
    """Cuts off the largest branch that fits a page, until the rest does too."""
    further: list[list[Bus]] = []
    while not _layout(roots).fits:
        pairs = [(bus, child) for root in roots for bus in root.walk() for child in bus.children]
        pairs.sort(key=lambda pair: -len(list(pair[1].walk())))
        parent, branch = next((x for x in pairs if _layout([x[1]]).fits), (None, None))
        if parent is None or branch is None or not (branch.children or branch.items):
            return []
        sheet = next((each for each in further if _layout([*each, branch]).fits), [])
        further += [] if sheet else [sheet]
        if len(further) == _MOST_SHEETS:
            return []
        sheet.append(branch)
        number = 2 + next(place for place, each in enumerate(further) if each is sheet)
        parent.children = [each for each in parent.children if each is not branch]
        parent.items.insert(0, Item("tie", [f"to {branch.name}", f"sheet {number}"]))
        feed = branch.feed or Item("line", [])
        branch.feed = replace(feed, text=[f"from {parent.name}", *feed.text])
    return [_layout(each) for each in (roots, *further)]


def _layout(roots: list[Bus]) -> Layout:
    placed: list[Placed] = []
    taken: dict[int, int] = {}  # by row, the first free column
    for root in roots:
        _append(_subtree(root, 0), placed, taken)
    columns = max(taken.values())
    for each in placed:
        others = [x.first for x in placed if x.row == each.row]
        others += [column for x in placed if x.row == each.row - 1 for column in x.columns]
        each.room = min([x for x in others if x > each.first], default=columns + 1) - each.first
    heights = [_PLAIN_ROW_PT] * (max(taken) + 1)
    for each in placed:
        feed = each.bus.feed
        if feed and (feed.symbol != "line" or not each.row):
            is_tall = is_transformer(feed) or not each.row
            height = _TRANSFORMER_ROW_PT if is_tall else _SYMBOL_ROW_PT
            heights[each.row] = max(heights[each.row], height)
        if each.bus.items:
            # In narrow columns, an item's text must stand clear above the next bus's.
            is_tight = columns > _ROOMY_COLUMNS and any(x.row == each.row + 1 for x in placed)
            height = _SYMBOL_ROW_PT + _LABEL_PT * is_tight
            heights[each.row + 1] = max(heights[each.row + 1], height)
    return Layout(placed, columns, [sum(heights[: row + 1]) for row in range(len(heights))])


def _subtree(bus: Bus, row: int) -> tuple[list[Placed], dict[int, int]]:
    """With the bus in column 0. The deepest branch goes straight down."""
    placed: list[Placed] = []
    taken: dict[int, int] = {}
    branches = [_subtree(child, row + 1) for child in bus.children]
    firsts = [_append(each, placed, taken) for each in sorted(branches, key=lambda x: -len(x[1]))]
    free = taken.get(row + 1, 0)
    columns = list(range(free, free + len(bus.items)))
    last = max([0, *firsts, *columns])
    taken[row] = last + 1
    if columns:
        taken[row + 1] = columns[-1] + 1
    return [Placed(bus, row, 0, last, columns), *placed], taken


def _append(
    branch: tuple[list[Placed], dict[int, int]], placed: list[Placed], taken: dict[int, int]
) -> int:
    """Move a branch as far left as what is there allows. Returns its first column."""
    own, needs = branch
    lefts = {row: min(_starts(own, row)) for row in needs}
    shift = max(taken.get(row, 0) - left for row, left in lefts.items())
    for each in own:
        each.first, each.last = each.first + shift, each.last + shift
        each.columns = [column + shift for column in each.columns]
    placed += own
    taken.update({row: free + shift for row, free in needs.items()})
    return shift


def _starts(placed: list[Placed], row: int) -> list[int]:
    items = [column for each in placed if each.row == row - 1 for column in each.columns]
    return items + [each.first for each in placed if each.row == row]

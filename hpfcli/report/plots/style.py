"""One look for all figures, and turning them into files."""

import io
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hpfcli.arrays import Array
from hpfcli.output.files import Files

Arguments = ParamSpec("Arguments")

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
ALARM = "#D55E00"
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SCALE = "viridis"
ORDER_LABEL = "Harmonic order"
WIDTH_INCH = 8.6
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x^2$ is just a name
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def in_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return render(self, "figure", "png")


def panels(rows: int, columns: int, height_inch: float, **shared: Any) -> tuple[Figure, Any]:
    figure = NotebookFigure((WIDTH_INCH, height_inch), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def bars(axes: Any, positions: Array, heights: Array, width: float, **style: Any) -> None:
    """As one path, which draws many times faster than a rectangle for each."""
    x = positions[:, None] + width * np.array([-0.5, -0.5, 0.5, 0.5])
    y = heights[:, None] * np.array([0, 1, 1, 0])
    style = {"facecolor": style.pop("color"), "linewidth": 0, **style}
    drawn = PolyCollection(list(np.stack([x, y], axis=-1)), **style)
    drawn.sticky_edges.y.append(0)
    axes.add_collection(drawn)
    axes.autoscale_view()


def short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def order_axis(axes: Any) -> None:
    axes.set_xlabel(ORDER_LABEL)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def plain_log(axis: Any) -> None:
    """The default labels of a logarithmic axis are formulas, which are switched off."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_y(axes: Any) -> None:
    """Call after plotting. At least two labels stay in view."""
    low, high = axes.dataLim.intervaly
    if high < 20 * low:
        middle = (low * high) ** 0.5
        axes.set_ylim(middle / 10, middle * 10)
    axes.set_yscale("log")
    plain_log(axes.yaxis)


def legend_on_top(figure: Figure, *axes: Any, columns: int = 6) -> None:
    entries = {
        label: handle
        for each in axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=min(len(entries), columns)
        )


def render(figure: Figure, name: str, file_format: str) -> bytes:
    content = io.BytesIO()
    metadata = {
        "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
        "pdf": {"CreationDate": None},
    }
    # The salt keeps the ids of several figures on one page apart, and the same from run to run.
    with rc_context(_STYLE | {"svg.hashsalt": name}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=file_format, dpi=130, metadata=metadata.get(file_format))
    return content.getvalue()


def figure_files(figures: Mapping[str, Figure], file_format: str) -> Files:
    return {
        f"{name}.{file_format}": render(each, name, file_format) for name, each in figures.items()
    }

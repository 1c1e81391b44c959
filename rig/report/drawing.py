"""What all figures share: style, layout, thinning of long signals, and rendering."""

import io
import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from rig.report.markup import number, printable

Array = NDArray[Any]

# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#1f2933", "#9aa5b1", "#e4e7eb"

_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": PALE,
    "grid.linewidth": 0.5,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "golfrig",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
# Inches. Fixed margins take a third of the time of matplotlib's layout engine, and align all figures.
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 9.6, 0.8, 0.2, 0.45, 0.5, 0.18
_BUCKETS = 1000
_LONGEST_TITLE = 48

# matplotlib's settings belong to the process, and a server may write two reports at once.
_settings = threading.Lock()
_new_figure: ContextVar[Callable[..., Figure]] = ContextVar("new_figure", default=Figure)


@dataclass(frozen=True)
class Units:
    """The words for a rotary or a linear axis."""

    position: str = "rad"

    @property
    def coordinate(self) -> str:
        return "angle" if self.position == "rad" else "position"

    @property
    def effort(self) -> str:
        return "torque" if self.position == "rad" else "force"

    @property
    def effort_unit(self) -> str:
        return "N·m" if self.position == "rad" else "N"


@contextmanager
def styled(new_figure: Callable[..., Figure] = Figure) -> Iterator[None]:
    """Our style in place of the user's matplotlibrc, for drawing and for rendering."""
    with _settings, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        _new_figure.set(new_figure)
        yield


def panels(
    title: str, across: str, *rows: tuple[str, float], shared: bool = True
) -> tuple[Figure, list[Axes]]:
    """Axes above each other on a `shared` abscissa. A row is a label and a height in inches."""
    gap = _GAP if shared else _GAP + _BOTTOM
    heights = [height for _, height in rows]
    total = sum(heights) + gap * (len(rows) - 1) + _TOP + _BOTTOM
    figure = _new_figure.get()(figsize=(_WIDTH, total))
    margins = {
        "left": _LEFT / _WIDTH,
        "right": 1 - _RIGHT / _WIDTH,
        "top": 1 - _TOP / total,
        "bottom": _BOTTOM / total,
        "hspace": gap / float(np.mean(heights)),
    }
    grid = figure.subplots(
        len(rows), sharex=shared, squeeze=False, height_ratios=heights, gridspec_kw=margins
    )
    axes = list(grid[:, 0])
    for panel, (label, _) in zip(axes, rows, strict=True):
        panel.set_ylabel(label)
        panel.yaxis.set_label_coords(-0.064, 0.5)
        panel.locator_params(axis="y", nbins=5)
    axes[-1].set_xlabel(across)
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE // 2]}…{title[1 - _LONGEST_TITLE // 2 :]}"
    figure.text(_LEFT / _WIDTH, 1 - 0.25 / total, printable(title), weight="bold", va="center")
    return figure, axes


def with_legend(figure: Figure) -> Figure:
    """One row at the top right, where it hides no data."""
    found = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if found:
        figure.legend(
            found.values(),
            found.keys(),
            loc="center right",
            bbox_to_anchor=(1 - _RIGHT / _WIDTH, 1 - 0.24 / figure.get_figheight()),
            ncols=len(found),
            borderaxespad=0,
            borderpad=0,
            handlelength=1.5,
            handletextpad=0.5,
            columnspacing=1.2,
            fontsize=8,
        )
    return figure


def trace(panel: Axes, time: Array, values: Array, colour: str, **style: Any) -> None:
    """A signal as a line, broken where nothing was measured for a while."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    if len(time) < 2:
        panel.plot(time, values, color=colour, marker=".", **style)
        return
    steps = np.diff(time)
    gaps = np.flatnonzero(steps > max(20 * np.median(steps), (time[-1] - time[0]) / _BUCKETS))
    kept = np.union1d(extremes(values), np.concatenate([gaps, gaps + 1]))
    breaks = np.searchsorted(kept, gaps + 1)
    x, y = (np.insert(array[kept].astype(float), breaks, np.nan) for array in (time, values))
    panel.plot(x, y, color=colour, **style)


def scaled(quantity: str, values: Array, unit: str) -> tuple[str, Array]:
    """An axis label and the values, with the prefix that keeps the ticks short."""
    peak = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    power = 2 if unit.endswith("²") else 1
    steps = sum(0 < peak ** (1 / power) * 1e3**step < 0.1 for step in range(2))
    return f"{quantity} ({('', 'm', 'µ')[steps]}{unit})", values * 1e3 ** (power * steps)


def extremes(values: Array) -> NDArray[np.intp]:
    """Indices of both ends, and of the lowest and highest value in each of a thousand stretches."""
    if len(values) <= 2 * _BUCKETS:
        return np.arange(len(values))
    size = -(-len(values) // _BUCKETS)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(rows))
    ends = [0, len(values) - 1]
    return np.unique(np.concatenate([ends, starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]))


def shade(axes: Sequence[Axes], spans: Iterable[tuple[float, float]], label: str, colour: str) -> None:
    for panel, (begin, end) in itertools.product(axes, spans):
        panel.axvspan(begin, end, color=colour, alpha=0.18, linewidth=0, label=label)


def logarithmic(panel: Axes, axis: str) -> None:
    """matplotlib's own labels for such a scale are mathtext, which is switched off."""
    panel.set(**{f"{axis}scale": "log"})
    ticks = panel.xaxis if axis == "x" else panel.yaxis
    low, high = ticks.get_view_interval()
    write = number if low > 1e-4 and high < 1e6 else _power_of_ten
    ticks.set_major_formatter(FuncFormatter(lambda value, _: write(value)))
    ticks.set_minor_formatter(NullFormatter())
    if axis == "y":
        panel.tick_params(axis="y", which="minor", left=False)


def _power_of_ten(value: float) -> str:
    return "10" + str(round(np.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def rendered(figure: Figure, file_format: str) -> bytes:
    """Without a date or an address, so that equal data give equal files."""
    metadata = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type")), "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, metadata=metadata.get(file_format))
    return buffer.getvalue()

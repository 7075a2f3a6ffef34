"""What every plot shares. Figures are made without pyplot, so they need no display and leave no state."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from scrappage.reporting.cells import one_line

# Okabe and Ito's colours, which stay apart under each kind of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, MUTED, GREY, SHADE = "#1A1A1A", "#666666", "#BDBDBD", "#F2F2F2"
SMALL = 8
WIDTH, HEIGHT = 5.0, 3.5  # Inches.

_DASHES = ((0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (9, 2)), (0, (3, 1, 1, 1, 1, 1)))
_LONGEST_LABEL = 34
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


class _ShownAxes(Axes):
    """Axes that show their figure in a notebook, as pyplot would have done."""

    def _repr_png_(self) -> bytes:
        return _saved(self, "png", 120)


def axes_for(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The caller's axes, or new ones. Only those given a `size` pay for fitting their margins to their labels."""
    if ax is None:
        figure = Figure(size or (WIDTH, HEIGHT), layout="constrained" if size else None)
        ax = figure.add_subplot(axes_class=_ShownAxes)
        if size is None:
            figure.subplots_adjust(left=0.135, right=0.975, bottom=0.135, top=0.925)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9, length=3)
    return ax


def label_axes(ax: Axes, x: str, y: str = "", *, per_cent: bool = False, whole_x: bool = True) -> None:
    ax.set_xlabel(x, fontsize=9.5)
    ax.set_ylabel(y, fontsize=9.5)
    if whole_x:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    if per_cent:
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def strokes(lead: bool = False) -> Iterator[dict[str, Any]]:
    """Line styles that differ in dash as well as colour, for printing in grey. The `lead` one is solid blue."""
    if lead:
        yield {"color": BLUE, "linewidth": 1.8}
    for colour, dashes in zip(cycle((RED, GREEN, PINK, ORANGE, SKY, INK)), cycle(_DASHES)):
        yield {"color": colour, "linestyle": dashes, "linewidth": 1.4}


def shortened(text: object) -> str:
    line, half = one_line(text), _LONGEST_LABEL // 2
    return line if len(line) <= _LONGEST_LABEL else f"{line[:half]}…{line[1 - half :]}"


def legend(ax: Axes, loc: str = "best", **options: Any) -> None:
    """Labels are shown as they are: matplotlib would typeset "$x$", and drop "_x"."""
    drawn = [*ax.lines, *ax.collections, *ax.patches]
    handles = [each for each in drawn if not str(each.get_label()).startswith("_child")]
    handles = [each for each in handles if each.get_label() not in ("", "_nolegend_")]
    settings = {"frameon": False, "fontsize": SMALL, "labelspacing": 0.3, "handlelength": 2.4} | options
    box = ax.legend(handles, ["-"] * len(handles), loc=loc, **settings)  # type: ignore[call-overload]
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set(text=shortened(handle.get_label()), parse_math=False)


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """One row for each name, the first at the top."""
    ax.set_yticks(range(len(names)), [shortened(name) for name in names], parse_math=False, fontsize=SMALL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def rows_size(count: int) -> tuple[float, float]:
    return WIDTH, max(HEIGHT, 0.8 + 0.165 * count)


def mark_data(ax: Axes, youngest: float, oldest: float) -> None:
    """Shade the ages at which a curve is an extrapolation. Call it once the limits are set."""
    left, right = ax.get_xlim()
    if youngest > 0:
        ax.axvspan(left, youngest, color=SHADE, linewidth=0, zorder=0)
    if oldest < right:
        ax.axvspan(oldest, right, color=SHADE, linewidth=0, zorder=0)
        ax.axvline(oldest, color=MUTED, linewidth=0.6, zorder=1)
    where = min((oldest - left) / (right - left), 1)
    text = f"data end at age {oldest:g}" + " →" * (oldest > right)
    align = "right" if where > 0.8 else "left" if where < 0.2 else "center"
    ax.text(where, 1.015, text, transform=ax.transAxes, ha=align, va="bottom", fontsize=SMALL, color=MUTED)


def _saved(ax: Axes, format: str, dpi: int) -> bytes:
    buffer, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        figure.savefig(buffer, format=format, dpi=dpi, metadata=_UNDATED[format])
    return buffer.getvalue()


def image(draw: Callable[[], Axes], format: str) -> bytes:
    """A figure's file, the same whatever the user's matplotlib settings. Text stays text, and fonts embed."""
    fixed = {"svg.hashsalt": "scrappage", "svg.fonttype": "none", "pdf.fonttype": 42}
    with matplotlib.style.context(["default", fixed]):
        return _saved(draw(), format, 300)

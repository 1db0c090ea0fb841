"""The look that all charts share."""

import io
import math
import re
import textwrap
import warnings
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from clvmodels.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's blue and orange, which every kind of colour vision tells apart.
ACTUAL, EXPECTED = "#0072B2", "#E69F00"
INK, FAINT = "#33404d", "#dde3e9"
# In inches: narrow enough to be read on a phone. The title has the strip above the body.
_BEYOND_THE_FONT = re.compile(r"[^\x00-\u052f\u2010-\u2027\u20a0-\u20b5\u20b8-\u20ba\u2212]")
_WIDTH, _BODY, _TITLE = 4.6, 3.0, 0.5


def canvas(title: str, x: str, y: str) -> tuple["Figure", "Axes"]:
    """Margins are fixed, as a layout engine would draw everything twice."""
    from matplotlib.ticker import MaxNLocator

    height = _BODY + _TITLE
    figure = _figure_class()(figsize=(_WIDTH, height), facecolor="white")
    figure.set_label(title)
    figure.suptitle(textwrap.fill(title, 52), x=0.02, ha="left", size=10.5, weight="bold", color=INK, parse_math=False)
    axes = figure.add_axes((0.15, 0.52 / height, 0.81, (_BODY - 0.8) / height), facecolor="white")
    axes.set_xlabel(x, color=INK, size=10, parse_math=False)
    axes.set_ylabel(y, color=INK, size=10, parse_math=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(INK)
    axes.tick_params(length=0, pad=4, labelsize=9.5, labelcolor=INK)
    axes.grid(axis="y", color=FAINT)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: short(value))
    return figure, axes


def legend(axes: "Axes", columns: int = 2) -> None:
    spacing = {"borderaxespad": 0, "columnspacing": 1.0, "handlelength": 1.4, "handletextpad": 0.5}
    found = axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, labelcolor=INK, **spacing
    )
    for text in found.get_texts():
        text.set_parse_math(False)


def date_axis(axes: "Axes") -> None:
    """At most four labels, on the first days of months or, for a short span, on any days."""
    low, high = axes.get_xlim()
    days = np.arange(math.ceil(low), math.floor(high) + 1).astype("datetime64[D]")
    months = days[days == days.astype("datetime64[M]")].astype("datetime64[M]")
    if len(months) < 2:
        ticks = days[:: math.ceil(len(days) / 3)]
    else:
        step = next((n for n in (1, 2, 3, 6, 12) if len(months) <= 4 * n), 12 * math.ceil(len(months) / 60))
        ticks = months[months.astype(np.int64) % step == 0].astype("datetime64[Y]" if step >= 12 else "datetime64[M]")
    axes.set_xticks(ticks.astype("datetime64[D]").astype(np.int64), ticks.astype(str))


def blues(count: int) -> list[str]:
    """From dark to light."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(colormaps["Blues"](0.95 - 0.6 * place / max(count - 1, 1))) for place in range(count)]


def paired_bars(axes: "Axes", labels: list[str], actual: Floats, expected: Floats, name: str = "Forecast") -> None:
    places = range(len(labels))
    axes.bar([place - 0.2 for place in places], actual, 0.4, color=ACTUAL, label="Actual")
    axes.bar([place + 0.2 for place in places], expected, 0.4, color=EXPECTED, label=name)
    axes.set_xticks(places, labels, parse_math=False)
    legend(axes)


def short(value: float) -> str:
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size * 0.9995:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


def percent(value: float, _: object = None) -> str:
    return f"{value:.0%}"


def in_money(label: str, currency: str) -> str:
    return f"{label} ({currency})" if currency else label


def body_as_svg(figure: "Figure") -> bytes:
    """For a page that sets the title itself, from the figure's label."""
    from matplotlib import rc_context
    from matplotlib.text import Text
    from matplotlib.transforms import Bbox

    figure.suptitle("")
    file, body = io.BytesIO(), Bbox.from_bounds(0, 0, _WIDTH, _BODY)
    # The font lacks the scripts of Asia. A chart that has them keeps its text as text, for the browser to draw.
    foreign = any(_BEYOND_THE_FONT.search(each.get_text()) for each in figure.findobj(Text))
    with rc_context({"svg.fonttype": "none" if foreign else "path"}), warnings.catch_warnings():
        if foreign:
            warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        figure.savefig(file, format="svg", bbox_inches=body, metadata={"Date": None})
    return file.getvalue()


@cache
def _figure_class() -> type["Figure"]:
    from matplotlib.figure import Figure

    class Chart(Figure):
        def _repr_png_(self) -> bytes:
            """A notebook shows a plain Figure only once pyplot has been started."""
            file = io.BytesIO()
            self.savefig(file, format="png", dpi=130)
            return file.getvalue()

    return Chart

"""The look that all charts share."""

import io
import textwrap
from functools import cache
from typing import TYPE_CHECKING

from clvmodels.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's blue and orange, which every kind of colour vision tells apart.
ACTUAL, EXPECTED = "#0072B2", "#E69F00"
INK, FAINT = "#33404d", "#dde3e9"
# In inches: narrow enough to be read on a phone. The title has the strip above the body.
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


def legend(axes: "Axes") -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0, labelcolor=INK)


def paired_bars(axes: "Axes", labels: list[str], actual: Floats, expected: Floats) -> None:
    places = range(len(labels))
    axes.bar([place - 0.2 for place in places], actual, 0.4, color=ACTUAL, label="Actual")
    axes.bar([place + 0.2 for place in places], expected, 0.4, color=EXPECTED, label="Forecast")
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
    from matplotlib.transforms import Bbox

    figure.suptitle("")
    file = io.BytesIO()
    figure.savefig(file, format="svg", bbox_inches=Bbox.from_bounds(0, 0, _WIDTH, _BODY), metadata={"Date": None})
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

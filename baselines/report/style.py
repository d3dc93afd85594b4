"""What the figures share."""

import io

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from baselines.runs.record import Run

OPTIMAL = "0.1"
AGENT = "tab:red"
REFERENCE = "0.7"
NARROW = 5.6  # Inches at which the text still reads on a phone.
_PAIRS = (0, 2, 4, 6, 8, 10, 12, 16, 18)  # The dark and light pairs of tab20, without its greys.


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure, which pyplot knows nothing of."""
        return to_png(self)


def new_figure(width: float, height: float, **margins: float) -> Figure:
    """Fixed margins draw twice as fast, which counts for figures that a report has dozens of."""
    figure = _ShownFigure(figsize=(width, height), layout=None if margins else "constrained")
    if margins:
        figure.subplots_adjust(**margins)
    return figure


def to_png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def literal(text: str, longest: int = 40) -> str:
    """A user's text, short enough to leave room for the plot, and never read as mathematics."""
    short = text if len(text) <= longest else f"{text[: longest - 16]}…{text[-15:]}"
    return short.replace("$", r"\$")


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False)


def colour_of(run: Run, runs: list[Run], light: bool = False) -> ColorType:
    """One hue for each agent among `runs`."""
    if not run.is_agent:
        return OPTIMAL if run.agent == "optimal" else REFERENCE
    agents = list(dict.fromkeys(r.agent for r in runs if r.is_agent))
    pair = _PAIRS[agents.index(run.agent) % len(_PAIRS)]
    return colormaps["tab20"](pair + light)

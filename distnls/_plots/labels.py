"""Words and legends that all plots share."""

from typing import Any

from matplotlib.axes import Axes


def plain(text: Any) -> str:
    """Matplotlib reads $ as the start of a formula, and hides a label that starts with _."""
    return str(text).replace("$", r"\$").lstrip("_")


def finish(axes: Axes, **legend: Any) -> None:
    axes.legend(fontsize="small", **legend)
    axes.grid(alpha=0.25)

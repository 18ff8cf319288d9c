"""The course's colours and Matplotlib settings."""

import sys
import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import matplotlib as mpl
from cycler import cycler

# The hues are Okabe and Ito's, which stay distinct under the common kinds of colour blindness.
COLOURS: Mapping[str, str] = MappingProxyType(
    {
        "truth": "#000000",
        "measurement": "#808080",
        "prediction": "#E69F00",
        "filter": "#0072B2",
        "smoother": "#009E73",
    }
)
CYCLE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (7, 3.2),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    # An opaque background keeps black lines and labels legible on a dark page.
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.prop_cycle": cycler(color=CYCLE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.titlesize": 10,
    "axes.xmargin": 0.02,
    "font.size": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "grid.color": "#E5E5E5",
    "image.cmap": "cividis",
}


def use_style() -> None:
    """Give every later figure the course's size, colours and type."""
    mpl.rcParams.update(_SETTINGS)
    if "ipykernel" in sys.modules:
        import matplotlib.pyplot as plt
        from matplotlib_inline.config import InlineBackend

        inline: Any = InlineBackend.instance()
        # Cropping would draw each figure twice and give each a different width.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # its own
            inline.print_figure_kwargs = {"bbox_inches": None}
            inline.figure_formats = {"retina"}
        if "inline" in plt.get_backend():  # there is no window to redraw after each cell
            plt.uninstall_repl_displayhook()


def colour_of(role: str) -> str:
    """Return the colour of a role, or say which roles there are."""
    if role not in COLOURS:
        raise ValueError(
            f"role must be one of {', '.join(COLOURS)}; got {role!r}. "
            "For any other curve pass color= and label=."
        )
    return COLOURS[role]

"""What the figures share: colours, axes, and text that plotly cannot take for markup."""

import html
from typing import Any

from cpsched.support.text import plain

Spec = dict[str, Any]
"""A trace or a part of a layout, as plotly takes it."""

INK, MUTED, GRID = "#1c2733", "#66727f", "#e8ecf0"
LOAD, EXCESS, AVAILABILITY = "#3f7fbf", "#e8663c", "#1e9160"
BEFORE, PRICE, WINDOW, RECHARGE = "#8b96a2", "#8a63c4", "#dde4ec", "#f2b134"
LIMIT, INCOME = "#b3203c", "#c98a00"
LEVEL = "#17707a"
# Fills are opaque and light, so that any line in front of them can be read.
LOAD_FILL, EXCESS_FILL, PRICE_FILL = "#a9c8e6", "#f7b79e", "#efeaf7"
CHARGE_FILL, DISCHARGE_FILL = "#9fd8d6", "#e9b3d6"
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"


def escape(text: str, longest: int = 120) -> str:
    """Plotly reads tags in any text, and TeX between dollar signs in a notebook."""
    shown = plain(text)
    if len(shown) > longest:  # the end often holds the number that tells names apart
        shown = f"{shown[: longest - 9]}…{shown[-8:]}"
    return html.escape(shown, quote=False).replace("$", "&#36;")


def axis(**settings: Any) -> Spec:
    return {
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
        "ticklabelstandoff": 3,
        "exponentformat": "none",
        "separatethousands": True,
        "tickfont": {"color": MUTED, "size": 11},
        **settings,
    }


def axis_title(text: str) -> Spec:
    return {"text": text, "font": {"color": MUTED, "size": 12}, "standoff": 8}


def base_layout(height: int, top: int, bottom: int) -> Spec:
    return {
        "template": "none",
        "height": height,
        "margin": {"t": top, "b": bottom, "l": 60, "r": 24},
        "font": {"family": FONT, "color": INK, "size": 12},
        "hoverlabel": {"bgcolor": "white", "bordercolor": BEFORE, "font": {"color": INK}, "align": "left"},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    }

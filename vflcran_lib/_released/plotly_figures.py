"""Plotly figures, kept for programs written against earlier releases. No chapter uses them."""

import html
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from IPython.display import HTML

from .. import radio
from ..design import uplink_designs
from ..errors import InputError
from ..experiments.grids import Grid
from ..plots.series import AXES, METRICS, band, place_columns, split_series
from ..plots.style import BLUE, GREEN, GREY
from ..settings import Settings

_SYMBOLS = {"o": "circle", "s": "square", "^": "triangle-up", "v": "triangle-down", "*": "star"}
_DASHES = {"-": "solid", ":": "dot", "-.": "dashdot"}
_LARGEST_BUBBLE = 38  # pixels across
_MAP_WIDTH, _MAP_CONTROLS = 600, 150  # pixels; the title, legend and slider add to its height
_AXIS = {"gridcolor": "#E6E6E6", "zeroline": False, "automargin": True, "fixedrange": True}
_LAYOUT = {
    "template": "none",
    "font": {"size": 12, "color": "#222222"},
    "dragmode": False,  # so that a finger on the figure still scrolls the page
    "margin": {"l": 10, "r": 30, "t": 50, "b": 10},  # half of the last tick stands in the margin
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}
_WITHOUT_PLOTLY = "This page has not loaded plotly.js. Replace embed(figure, ...) by figure.show()."


def explore_sweep(table: pd.DataFrame, grid: Grid) -> go.Figure:
    """Return a sweep's medians with a menu of metrics. The legend hides and shows the schemes."""
    axis = place_columns(table)[0]
    lines = [line for line in split_series(table, grid, axis) if not line.level]

    def view(metric: str) -> tuple[dict[str, Any], dict[str, Any]]:
        bands = [band(line.rows, axis, metric) for line in lines]
        noisy = pd.concat(b["median"] for b, line in zip(bands, lines, strict=True) if line.noisy)
        logarithmic = noisy.min() > 0 and noisy.max() > 5 * noisy.min()
        traces = {
            "y": [b["median"].tolist() for b in bands],
            "customdata": [b[["low", "high"]].to_numpy().tolist() for b in bands],
        }
        return traces, {
            "yaxis.type": "log" if logarithmic else "linear",
            "yaxis.title.text": METRICS[metric],
            "yaxis.autorange": True,
        }

    views = [view(metric) for metric in METRICS]
    first, scale = views[0]
    figure = go.Figure(layout=_LAYOUT)
    for line, y, spread in zip(lines, first["y"], first["customdata"], strict=True):
        style, name = line.style, html.escape(line.label, quote=False)
        symbol = _SYMBOLS.get(style["marker"], "diamond")
        if "fillstyle" in style:
            symbol += "-open"
        figure.add_scatter(
            x=sorted(set(line.rows[axis].tolist())),
            y=y,
            customdata=spread,
            name=name,
            mode="lines+markers" if style["marker"] else "lines",
            marker={"symbol": symbol, "size": 1.6 * style.get("markersize", 5)},
            line={"color": style["color"], "dash": _DASHES.get(style["linestyle"], "dash")},
            hovertemplate="%{fullData.name}<br>at %{x}: <b>%{y:.4g}</b><br>"
            "band %{customdata[0]:.4g} to %{customdata[1]:.4g}<extra></extra>",
        )
    buttons = [
        {"label": label, "method": "update", "args": list(args)}
        for label, args in zip(METRICS.values(), views, strict=True)
    ]
    figure.update_layout(
        height=540,
        updatemenus=[
            {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        ],
        legend={"orientation": "h", "x": 0, "xref": "container", "y": 0, "yref": "container"},
        xaxis_title=AXES.get(axis, axis),
        yaxis={"tickformat": ".4~g", "nticks": 7},
    )
    figure.plotly_relayout(scale)
    return figure


def explore_bits(settings: Settings, capacities_mbps: Sequence[float], trial: int = 0) -> go.Figure:
    """Return one network's map, with a slider for the capacity and a bubble of bits per antenna.

    Filled bubbles are the joint design's, and rings those of Baseline 2's uniform quantiser.
    """
    if not capacities_mbps or math.inf in capacities_mbps:
        raise InputError("capacities_mbps must be finite: unlimited bits cannot be drawn")
    network = radio.place_network(settings, trial)
    if np.isnan(network.server_positions).any():
        title = "No map: a file of channels holds no positions"
        return go.Figure(layout=_LAYOUT).update_layout(title=title, height=120)
    channels = radio.draw_channels(network, "uplink")
    link: dict[str, Any] = {"power": settings.uplink_watts, "noise": settings.noise_watts}
    link["fronthaul"] = settings.fronthaul
    bits, titles = [], []
    for mbps in capacities_mbps:
        capacity = settings.replace(capacity_mbps=mbps).capacity_bits
        both = uplink_designs(channels, capacity=capacity, schemes=["joint", "baseline2"], **link)
        joint, uniform = both["joint"], both["baseline2"]
        shares = [
            radio.uplink_antenna_bits(channels, d.quantization, **link) for d in (joint, uniform)
        ]
        bits.append(np.reshape(shares, (2, -1)))
        titles.append(
            f"Noise variance: joint {joint.noise_variance:.4g}, "
            f"uniform {uniform.noise_variance:.4g}"
        )
    sizes = _LARGEST_BUBBLE * np.sqrt(np.array(bits) / np.max(bits))
    steps = [
        {"marker.size": size.round(1).tolist(), "customdata": [share.T.round(2).tolist()] * 2}
        for size, share in zip(sizes, bits, strict=True)
    ]

    radius = settings.radius_m
    angles = 2 * np.pi * np.arange(settings.antennas) / settings.antennas
    offsets = 0.07 * radius * np.column_stack([np.cos(angles), np.sin(angles)])
    x, y = (network.server_positions[:, None] + offsets).reshape(-1, 2).T.tolist()
    names = [f"Server {n}, antenna {m}" for n, m in np.ndindex(channels.shape[:2])]
    figure = go.Figure(layout=_LAYOUT)
    bubbles: dict[str, dict[str, Any]] = {
        "Joint design": {"color": BLUE, "opacity": 0.6},
        "Uniform quantiser": {"color": GREEN, "symbol": "circle-open", "line": {"width": 1.5}},
    }
    for (name, marker), size in zip(bubbles.items(), steps[0]["marker.size"], strict=True):
        figure.add_scatter(
            x=x,
            y=y,
            name=name,
            text=names,
            marker=marker | {"size": size},
            customdata=steps[0]["customdata"][0],
            hovertemplate="%{text}<br>joint: %{customdata[0]:.1f} bits<br>"
            "uniform: %{customdata[1]:.1f} bits<extra></extra>",
        )
    for name, places, marker in (
        ("Edge server", network.server_positions, {"color": "black", "symbol": "triangle-up"}),
        ("Device", network.device_positions, {"color": GREY, "size": 4}),
    ):
        x, y = places.T.tolist()
        figure.add_scatter(x=x, y=y, name=name, marker=marker, hoverinfo="skip")
    figure.update_traces(mode="markers")
    disc = {"x0": -radius, "y0": -radius, "x1": radius, "y1": radius}
    figure.add_shape(type="circle", fillcolor="#F4F4F4", line_width=0, layer="below", **disc)
    slider = [
        {"label": f"{mbps:g}", "method": "update", "args": [step, {"title.text": title}, [0, 1]]}
        for mbps, step, title in zip(capacities_mbps, steps, titles, strict=True)
    ]
    frame = {"range": [-1.1 * radius, 1.1 * radius], "visible": False}
    figure.update_layout(
        height=_MAP_WIDTH + _MAP_CONTROLS,
        margin={"t": 85, "l": 20, "r": 20},
        title={"text": titles[0], "font": {"size": 13}, "y": 0.97},
        legend={"orientation": "h", "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
        sliders=[{"steps": slider, "currentvalue": {"prefix": "Capacity: ", "suffix": " Mbps"}}],
        xaxis=frame,
        yaxis=frame | {"scaleanchor": "x"},
    )
    return figure


class _Embedded(HTML):
    """HTML that also carries its figure in the form that JupyterLab and VS Code draw."""

    def __init__(self, data: str, figure: go.Figure) -> None:
        super().__init__(data)
        self.figure = figure

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return {"application/vnd.plotly.v1+json": json.loads(self.figure.to_json())}


def embed(figure: go.Figure, name: str, caption: str) -> HTML:
    """Return `figure` as HTML for a page that has loaded plotly.js. `name` becomes its id."""
    name, caption = html.escape(name), html.escape(caption)
    frame, box, drawn = "margin: 0; width: 100%", "width: 100%", figure
    if figure.layout.yaxis.scaleanchor:  # a map is square, so its height must follow its width
        frame += f"; max-width: {_MAP_WIDTH}px; margin: auto; container-type: inline-size"
        box += f"; height: calc(100cqw + {_MAP_CONTROLS}px)"
        drawn = go.Figure(figure).update_layout(height=None)
    return _Embedded(
        f'<figure style="{frame}"><div id="{name}" style="{box}"></div>'
        f"<figcaption>{caption}</figcaption></figure>\n<script>\n"
        f'if (window.Plotly) Plotly.newPlot("{name}", {{...{drawn.to_json()}, '
        "config: {responsive: true, displayModeBar: false}});\n"
        f'else document.getElementById("{name}").textContent = "{_WITHOUT_PLOTLY}";\n</script>',
        figure,
    )

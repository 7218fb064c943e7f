"""A network's map with controls. Its script only shows states that the library has computed."""

import base64
import io
import json
import math
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from vflcran_lib import radio
from vflcran_lib._support import checks
from vflcran_lib.errors import InputError
from vflcran_lib.plots.series import METRICS, place_columns
from vflcran_lib.plots.style import SKY, literal, scheme_label, scheme_style
from vflcran_lib.settings import Settings

from .network_map import draw_network

# A slider's label, and its unit.
_SLIDERS = {
    "servers": ("Edge servers", ""),
    "antennas": ("Antennas each", ""),
    "capacity_mbps": ("Fronthaul", " Mbps"),
    "uplink_power_dbm": ("Device power", " dBm"),
}
_WHOSE = {"joint": " (our search)", "combine_first": " (beyond the paper)"}
_NOISE = ["uplink_variance_p10", "uplink_variance", "uplink_variance_p90"]


@dataclass(frozen=True, repr=False)
class Explorer:
    """What a notebook displays: `html` where scripts run, and else the still `png`."""

    html: str
    png: str  # in base64

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {"text/html": self.html, "image/png": self.png, "text/plain": "<Interactive map>"}


def _label(scheme: str) -> str:
    return scheme_label(scheme) + _WHOSE.get(scheme, "")


def _places(network: radio.Network, positions: np.ndarray) -> list[list[float]]:
    """Return `positions` in radii of the disc. A file of channels gives none."""
    scaled = positions / network.settings.radius_m
    return [] if np.isnan(scaled).any() else scaled.round(3).tolist()


def _outcome(state: pd.Series) -> list[str]:
    """Return the loss and the accuracy as text. Outside the stored runs they are bounds."""
    loss, accuracy = state["train_loss"], state["test_accuracy"]
    signs = {-1: ("≤ ", "≥ "), 0: ("", ""), 1: ("> ", "< ")}[state["outside"]]
    digits = 3 if loss < 1 else 1
    return [f"{signs[0]}{loss:.{digits}f}", f"{signs[1]}{accuracy:.1%}"]


def _packed(state: pd.Series) -> list[Any]:
    noise = [float(f"{value:.3g}") for value in state[_NOISE]]
    outcome = [*_outcome(state), state["outside"]] if "train_loss" in state else []
    return [np.round(state["bits"], 1).tolist(), list(state["stragglers"]), noise, *outcome]


def _draw_state(ax: Axes, network: radio.Network, state: pd.Series) -> None:
    draw_network(ax, network, stragglers=state["stragglers"], legend=False)
    if not _places(network, network.server_positions):
        return
    areas = 600 * np.array(state["bits"]) / (max(state["bits"]) or 1)
    x, y = network.server_positions.T
    ax.scatter(x, y, s=areas, color=SKY, alpha=0.5, lw=0, clip_on=False)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    look: dict[str, Any] = {"ha": "center", "size": 8, "path_effects": halo, "zorder": 6}
    for place, bits in zip(network.server_positions, state["bits"], strict=True):
        ax.annotate(f"{bits:.1f}", place, (0, -13), textcoords="offset points", **look)
    ax.set_axis_off()
    ax.set_title(literal(_label(state["scheme"])), size=9)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, handletextpad=0)


def _still(rivals: pd.DataFrame, network: radio.Network, title: str) -> str:
    """Draw the first scheme's map, beside the noise of all."""
    figure = Figure(figsize=(7, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_state(left, network, rivals.iloc[0])
    for row, (_, state) in enumerate(rivals.iterrows()):
        style = scheme_style(state["scheme"]) | {"markersize": 7}
        right.plot(state[_NOISE], [-row] * 3, **style | {"linestyle": "-", "markevery": [1]})
        text = literal(_label(state["scheme"]))
        if "train_loss" in state:
            text += "\nexpect loss {}, accuracy {}".format(*_outcome(state))
        right.text(0, 0.17 - row, text, size=8, va="bottom", transform=right.get_yaxis_transform())
    right.set(xscale="log", xlabel=METRICS["uplink_variance"], yticks=[])
    right.set_ylim(0.6 - len(rivals), 0.8)
    right.spines["left"].set_visible(False)
    figure.suptitle(title, size=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=170)
    return base64.b64encode(picture.getvalue()).decode()


def explore_network(states: pd.DataFrame, settings: Settings, trial: int = 0) -> Explorer:
    """Return the map of `studies.explorer.states`, with a slider per axis and a choice of scheme.

    It opens on the state nearest to `settings`. Loss and accuracy are shown if `states` has been
    through `studies.lookup.expected`. The result needs no server, and loads no other file.
    """
    names, schemes = place_columns(states), list(states["scheme"].unique())
    checks.known_names("slider", names, _SLIDERS)
    axes = {name: sorted(set(states[name].tolist())) for name in names}
    order = pd.MultiIndex.from_product([*axes.values(), schemes], names=[*names, "scheme"])
    if not len(order) == len(states) == len(states.drop_duplicates(order.names)):
        raise InputError("states must hold each combination of its settings and schemes once")
    states = states.set_index(order.names).loc[order].reset_index()
    opening = {n: min(axes[n], key=lambda v: abs(v - getattr(settings, n))) for n in names}
    shown = settings.replace(**opening)
    largest = {"servers": axes["servers"][-1]} if "servers" in axes else {}
    network = radio.place_network(shown.replace(**largest), trial)
    sliders, positions = [], []
    for name, values in axes.items():
        label, unit = _SLIDERS[name]
        start = values.index(opening[name])
        sliders.append(
            {"label": label, "unit": unit, "name": name, "values": values, "start": start}
        )
        positions.append(f"{label}: {opening[name]:g}{unit}")
    noise = np.log10(states[_NOISE].to_numpy())
    data = {
        "sliders": sliders,
        "schemes": [[name, _label(name), scheme_style(name)["color"]] for name in schemes],
        "antennas": shown.antennas,
        "width": f"{2 * shown.radius_m:,g} m",
        "devices": _places(network, network.device_positions),
        "servers": _places(network, network.server_positions),
        "fullBits": round(max(map(sum, states["bits"])), 1),
        "decades": [math.floor(noise.min()), math.floor(noise.max()) + 1],
        "states": [_packed(state) for _, state in states.iterrows()],
    }
    title = ", ".join(positions)
    rivals = states[(states[names] == pd.Series(opening)).all(axis=1)]
    png = _still(rivals, radio.place_network(shown, trial), title)
    alt = f"A map of devices and edge servers, and each scheme's uplink noise. {title}."
    packed = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    css, script = (
        (files(__package__) / f"explorer.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    # The script replaces the still, which stays where scripts are off or a notebook is untrusted.
    return Explorer(
        f'<div class="vfl-explorer"><img alt="{escape(alt)}" src="data:image/png;base64,{png}">'
        f'<script type="application/json">{packed}</script></div>'
        f"<style>{css}</style><script>{script}</script>",
        png,
    )
